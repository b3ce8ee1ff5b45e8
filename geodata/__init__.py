"""Files, through GDAL. Each part imports only those before it. Read in this order:

- `files`: GDAL's errors, scratch folders, and outputs that appear whole or not at all.
- `coordinates`: CRSs and grids. `points`: control points as users keep them.
- `rasters`: an input, described once. `raster_output` and `vectors`: outputs that are read back.
- `gcp_formats`: the point files of other tools.
- `registration`: a transform tied to real images and CRSs, which `transform_file` saves.
- `warp`, `matching` and `change`: the work on pixels, in bounded memory. `dem`: the heights under
  an image. `sample`: the scene of the demo and the tutorial.
- `geolocation`: an image's own geometry, from its RPCs or a raster of positions.
"""
