"""Automatic tie points and co-registration."""

from ..base import Algorithm
from .coregister import Coregister
from .match import Match

ALGORITHMS: tuple[type[Algorithm], ...] = (Match, Coregister)
