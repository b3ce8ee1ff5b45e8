"""Rasters taken through a geometry, tile by tile.

The `engine` reads a `source` at the positions of a `geometry`, through the `sampler`, onto an
`output_grid`, within a `neatline`, by `tiling`. A geometry is a registration, a `placement` or a
`panorama`. Built on that are the `mosaic`, the rasters of `sigma` and `distortion` with their
`isolines`, a report's `thumbnail`, and the neatline that a scan's `frame` suggests.
"""
