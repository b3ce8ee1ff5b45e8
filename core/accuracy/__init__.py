"""How good a fit is, and how to improve it.

Read `cross_validation` first: `comparison` ranks the models by it, and `blunders` tests the points,
with `few_points` for the smallest sets. `error_surface` gives σ for any model, and `guidance` the
place for the next point. `coverage` and `distortion` describe the layout and the transform.
"""
