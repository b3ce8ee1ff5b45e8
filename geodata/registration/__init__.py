"""A transform tied to real images and coordinate systems.

`job` settles the CRSs and fits, and its names are offered here. `assessment` gives the errors in
ground metres, `suspects` the doubtful points, and `footprint` the outline. `reuse`, `vector_source`
and `world_file` apply the result to another raster, to features, and to an image that stays as it
is.
"""

from .job import Job, Registration, prepare

__all__ = ["Job", "Registration", "prepare"]
