"""An image's own geometry, from its files to a job.

`geometry` is what is read, from `arrays` of positions or from `rpcs`. `finding` chooses among them.
`placing` settles the coordinate systems, tests the geometry against the points, and makes the job.
"""

from .finding import has_own_geometry, read_geometry
from .geometry import OwnGeometry
from .placing import prepare_geolocated

__all__ = ["OwnGeometry", "has_own_geometry", "prepare_geolocated", "read_geometry"]
