"""Raster outputs.

The `writer` fills a `geotiff_stream`, which `conversion` turns into one of the `formats`, with a
`border_value` where that has no mask. `check` then reads it back.
"""
