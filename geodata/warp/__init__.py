"""The one warp engine, and what is built on it: σ rasters and mosaics."""
