"""The groups of parameters that several algorithms have, in the order of a dialog.

The `image`, its `points` and their `reading_options`; `models` or saved `transforms`; the
`raster_output` with its `neatline` and `fill`; and the `registration_outputs`.
"""
