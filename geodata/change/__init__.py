"""Two dates, streamed.

A `pair` is the `overlap` of two rasters, with their `reading`. `detection` and `difference` make
their rasters through `writing`, and keep `planes` between their passes. The change is put in
`classes`, shown in `close_ups`, and traced as `polygons`, with their `areas`. `ranking`
compares registrations by the change and the `discrepancies` that they leave.
"""
