"""Control points, with their ids, roles and CRS.

The names of `control_points` are offered here. `spread` says how positions lie on an image.
"""

from .control_points import (
    CHECK,
    CONTROL,
    OFF,
    PIN,
    ROLES,
    ControlPoint,
    ControlPoints,
    image_box,
    listed,
)

__all__ = [
    "CHECK",
    "CONTROL",
    "OFF",
    "PIN",
    "ROLES",
    "ControlPoint",
    "ControlPoints",
    "image_box",
    "listed",
]
