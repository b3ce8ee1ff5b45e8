"""An image's own geometry: a rough place on the map for every pixel, which points then correct.

A `lattice` holds the places, and `lookup` inverts it. `thinning` keeps it small, `gaps` bridges
what is missing in it, and `sight` carries it over terrain. `stage` joins them into the
`Geolocation` that a transform uses.
"""

from .lattice import Lattice
from .stage import Geolocation

__all__ = ["Geolocation", "Lattice"]
