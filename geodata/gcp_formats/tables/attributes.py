"""Points from the attributes of a layer, in whatever types its format gave them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from ....core.errors import FileError
from ...points import ControlPoint, ControlPoints, listed
from ..listing import naming, settle
from ..meaning.source_coordinates import LAYER
from ..request import Request, check_count
from .column_names import Columns
from .records import read_records
from .rows import Row, Table
from .table import read_table

Record = tuple[int, Sequence[Any], "tuple[float, float, float] | None"]
"""A feature's number, its attributes with None for NULL, and the x, y and z of its geometry."""

_TEXTS = ("id", "role", "reason")


def read_features(
    name: str, fields: Sequence[str], records: Iterable[Record], crs: str, request: Request
) -> ControlPoints:
    """A point layer. Its geometry is the target, and `crs` is its own CRS, or ""."""
    with naming(f"the layer '{name}'"):
        lower = [field.strip().lower() for field in fields]
        wanted = [key for key in ControlPoint._fields if key in lower and key not in ("x", "y")]
        if not {"col", "row"} <= set(wanted):
            raise FileError(
                f"It needs the fields col and row, for each point's place on the source, and has: "
                f"{listed(fields, 12) or 'none'}. Add or rename them."
            )
        rows, heights = [], {}
        places = [lower.index(key) for key in wanted]
        for number, values, position in records:
            cells = [_cell(values[i], key in _TEXTS) for key, i in zip(wanted, places)]
            x, y, z = position or (None, None, None)
            rows.append(Row(number, [*cells, _cell(x), _cell(y)]))
            heights[f"feature {number}"] = z
            check_count(len(rows))
        index = {key: place for place, key in enumerate([*wanted, "x", "y"])}
        columns = Columns(index, names=[*wanted, "geometry", "geometry"])
        listing = read_records(Table(rows, "feature"), rows, columns, request)
        points = _with_heights(listing.points, [heights[place] for place in listing.places])
        return settle(replace(listing, points=replace(points, crs=crs), convention=LAYER), request)


def read_attribute_table(
    name: str, fields: Sequence[str], records: Iterable[Record], request: Request
) -> ControlPoints:
    """A layer without geometry, whose fields are read as the columns of a file would be."""
    with naming(f"the layer '{name}'"):
        rows = [Row(-1, list(fields))]
        for number, values, _ in records:
            rows.append(Row(number, [_cell(value, True).strip() for value in values]))
            check_count(len(rows) - 1)
        return settle(read_table(Table(rows, "feature"), request), request)


def _cell(value: Any, is_text: bool = False) -> str:
    if not isinstance(value, float):
        text = "" if value is None else str(value)
        return text if is_text else text.strip()
    if is_text or not math.isfinite(value):
        return repr(value).removesuffix(".0")
    # With no decimal mark, a true number says nothing of the mark in the numbers that were typed.
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _with_heights(points: ControlPoints, heights: Sequence[float | None]) -> ControlPoints:
    """The geometry's z where the field has none, unless it is only a filler of zeros."""
    known = [z if z is not None and math.isfinite(z) else None for z in heights]
    if not any(known):
        return points
    pairs = zip(points, known)
    return points.with_points(p._replace(z=z) if p.z is None else p for p, z in pairs)
