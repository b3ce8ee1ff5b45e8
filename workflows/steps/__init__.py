"""What several jobs do alike, in the order of a registration.

`control_points` reads them, `fitting` makes them ready and builds the model, `warping` writes the
image within its `neatline`, and `accuracy` writes σ, the residuals and the report of the
`findings`. `dates` opens the two images of a comparison, and `change_layers` writes the polygons
and tables of their change.
"""
