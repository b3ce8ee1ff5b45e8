"""The panorama correction and mosaics."""

from ..base import Algorithm
from .mosaic import Mosaic
from .panorama import CorrectPanorama

ALGORITHMS: tuple[type[Algorithm], ...] = (CorrectPanorama, Mosaic)
