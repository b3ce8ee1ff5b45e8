"""Two dates, streamed.

A `pair` is the `overlap` of two rasters, with their `reading`. `detection` and `difference` make
their rasters through `writing`, and `polygons` traces the patches, with their `areas`. `ranking`
compares registrations by the change and the `discrepancies` that they leave.
"""
