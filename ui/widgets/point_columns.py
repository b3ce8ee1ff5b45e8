"""The columns of the table of points, and what typing into one does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.errors import OptionError
from ...geodata.coordinates.crs import is_geographic
from ...geodata.coordinates.graticule import lon_lat_of
from ...geodata.points import CHECK, CONTROL, OFF, PIN
from ..canvas.view import convert
from ..state.document import Document
from ..text import tr
from .basic import is_angle, parse_coordinate, parse_number

RESIDUAL, HELD_OUT, NOTE = COMPUTED = ("residual", "held_out", "note")
TEXTS = ("id", "role", NOTE)


class Column(NamedTuple):
    """`key` is a field of a control point, or one of `COMPUTED`. `width` is in digits."""

    key: str
    title: str
    help: str
    width: int
    decimals: int | None = None


def role_names() -> dict[str, str]:
    return {CONTROL: tr("control"), CHECK: tr("check"), PIN: tr("pin"), OFF: tr("off")}


def columns_for(document: Document) -> list[Column]:
    """The errors come first, so that a narrow dock shows them without scrolling."""
    unit, lon_lat = "px" if document.fit.reference else "m", is_geographic(document.points.crs)
    east, north = (tr("Longitude"), tr("Latitude")) if lon_lat else (tr("East"), tr("North"))
    on_map = tr("On the map, in the CRS of the points.")
    on_image = tr("In pixels from the top-left corner of the image.")
    roles = tr(
        "A control point is fitted. A check point only tests the fit. A locally adaptive model "
        "passes exactly through a pin. A point that is off is ignored."
    )
    return [
        Column("id", tr("Id"), tr("Any text that no other point has."), 7),
        Column("role", tr("Role"), roles, 8),
        Column(
            RESIDUAL,
            tr("Residual, {unit}", unit=unit),
            tr("How far the fit puts the point from where you put it."),
            11,
        ),
        Column(
            HELD_OUT,
            tr("Left out, {unit}", unit=unit),
            tr("The leave-one-out error: the same distance, for a fit that did not see the point."),
            11,
        ),
        Column("col", tr("Column"), on_image, 9, 2),
        Column("row", tr("Row"), on_image, 9, 2),
        Column("x", east, on_map, 12, 7 if lon_lat else 2),
        Column("y", north, on_map, 12, 7 if lon_lat else 2),
        Column(
            "src_sigma",
            tr("σ image"),
            tr("How well the point is known on the image, in pixels on each axis. Optional."),
            8,
        ),
        Column(
            "tgt_sigma",
            tr("σ map"),
            tr("How well it is known on the map: in map units, or metres for lon/lat. Optional."),
            8,
        ),
        Column("z", tr("Height"), tr("In metres, for scanner models. Optional."), 8, 1),
        Column(NOTE, tr("Note"), tr("Why the point is suspected or was rejected."), 60),
    ]


def edited(document: Document, point_id: str, key: str, text: str) -> Document:
    value: object = text.strip()
    crs = document.points.crs
    if key == "id":
        if not value or (value != point_id and value in document.rows):
            raise OptionError(tr("The id '{id}' is empty or taken. Choose another.", id=value))
    elif key in ("x", "y") and is_angle(text) and crs and not is_geographic(crs):
        return _with_angle(document, point_id, key, text)
    elif key in ("x", "y"):
        value = parse_coordinate(text, key, crs)
    elif key != "role":
        value = number = parse_number(text)
        if number is None and key in ("col", "row"):
            raise OptionError(tr("A coordinate cannot be empty. Type a number."))
        if number is not None and number < 0 and key.endswith("sigma"):
            raise OptionError(tr("A σ of {value:g} is negative. Type 0 or more.", value=number))
    return document.changing({point_id}, **{key: value})


def _with_angle(document: Document, point_id: str, key: str, text: str) -> Document:
    """A longitude moves a projected point along its parallel, and a latitude along its meridian."""
    point, crs = document.point(point_id), document.points.crs
    datum = document.datum or lon_lat_of(crs)
    lon_lat = convert(np.array([point.x, point.y]), crs, datum)
    lon_lat["xy".index(key)] = parse_coordinate(text, key, datum)
    x, y = convert(lon_lat, datum, crs).tolist()
    if not np.isfinite(x):
        raise OptionError(tr("'{text}' has no place in the CRS of the points.", text=text[:40]))
    return document.changing({point_id}, x=x, y=y)
