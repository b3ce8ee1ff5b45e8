"""Between QGIS and the jobs.

On the way in, `keywords` translates the parameters, with `raster_layers`, `vector_layers` and
`conversions`. The `run` does the job. On the way out it writes `vector_files`, replaces files under
`open_layers` in the `main_thread`, and sees to their `loading`, `stacking` and `restyling`.
"""
