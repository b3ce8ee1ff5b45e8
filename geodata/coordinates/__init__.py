"""Where things are.

`crs` converts and measures, `crs_area` knows what a CRS is meant for, and `wrapping` settles where
a map cuts the world open. A `grid` is a raster's size and place, and a `graticule` a sheet's
meridians and parallels.
"""
