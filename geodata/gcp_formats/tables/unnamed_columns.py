"""What the columns of a table without a header are, from their values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.errors import FileError
from ....core.geometry import Array
from ...coordinates.crs import is_geographic
from ...points import CHECK
from ..listing import Listing
from ..meaning.source_coordinates import AS_WRITTEN, INCHES, MAP, NEGATIVE_ROWS, lies_on
from ..meaning.target_checks import could_be_degrees, could_be_pixels
from ..request import Request, setting
from .column_names import COORDINATES, Columns
from .numbers import Numbers, as_angle, is_number
from .records import is_role
from .rows import Row, Table

_SAMPLED_ROWS = 2000
# The first pair is called the source here. `is_target_first` settles that afterwards.
_LAYOUTS = {
    4: ["col row x y"],
    5: ["id col row x y", "col row x y enable", "col row x y z", "col row z x y"],
    6: ["id col row x y enable", "id col row x y z", "col row x y z enable", "id col row z x y"],
}


def guess_columns(table: Table, rows: Sequence[Row], decimal: str | None) -> Columns:
    sample = rows[:_SAMPLED_ROWS]
    width = max(len(row.cells) for row in sample)
    cells = [[row.cell(i) for row in sample] for i in range(width)]
    filled = [i for i in range(width) if any(cells[i])]
    numeric = [i for i in filled if 2 * sum(map(is_number, cells[i])) >= len(sample)]
    if len(numeric) > 4 and not all(map(is_number, cells[numeric[0]])):
        numeric = numeric[1:]  # Ids such as 1, 2, 2a.
    index: dict[str, int] = {}
    for place in (i for i in filled if i not in numeric):
        holds_roles = all(map(is_role, cells[place])) or CHECK in map(str.lower, cells[place])
        index.setdefault("role" if holds_roles else "id", place)
    numbers = Numbers.of((cell for i in numeric for cell in cells[i]), decimal)
    values = np.array(
        [
            [_value(cell, numbers, i, table.place(row)) for cell, row in zip(cells[i], sample)]
            for i in numeric
        ]
    )
    if len(numeric) > 6 and _are_residuals(*values[-3:]):
        numeric, values = numeric[:-3], values[:-3]
    layout = _choose([each.split() for each in _LAYOUTS.get(len(numeric), [])], values)
    if layout is None:
        raise FileError(
            f"It has no header, and what the {len(numeric)} numbers on {table.place(rows[0])} "
            "mean is not clear. A point needs four: two on the source and two on the target. Add "
            f"a header such as id,col,row,x,y, or name the columns with {setting('columns')}."
        )
    return Columns({**index, **dict(zip(layout, numeric))}, sided=False)


def is_target_first(listing: Listing, columns: Columns, request: Request) -> bool:
    """Whether the pair that was taken for the source, for coming first, is the target."""
    first, second = listing.points.source, listing.points.target
    image, crs = request.image, request.crs
    in_qgis_order = second[:, 1].max() <= 0 <= second[:, 0].min() and could_be_pixels(second)
    if "enable" in columns.index and in_qgis_order and not could_be_pixels(first):
        return True
    if image is not None:
        first_is_on_it = lies_on(image, first, AS_WRITTEN, NEGATIVE_ROWS)
        if first_is_on_it and not _only_degrees(first, second, crs):
            return False
        if lies_on(image, first, MAP, INCHES) and not (crs and could_be_pixels(second)):
            return False
        if lies_on(image, second, AS_WRITTEN, NEGATIVE_ROWS) and could_be_pixels(second):
            return not (is_geographic(crs) and could_be_degrees(second))
    if len(first) < 3 or not could_be_pixels(second) or could_be_degrees(second):
        return False
    if _only_degrees(first, second, crs):
        return True
    if could_be_pixels(first):
        return False
    raise FileError(
        f"On {listing.places[0]}, the second pair of coordinates looks like pixels and the first "
        "does not, but without a header the source comes first. Add a header such as x,y,col,row, "
        f"or name the columns with {setting('columns')}."
    )


def _only_degrees(first: Array, second: Array, crs: str) -> bool:
    either_way = could_be_degrees(second) or could_be_degrees(second[:, ::-1])
    return is_geographic(crs) and could_be_degrees(first) and not either_way


def _value(cell: str, numbers: Numbers, column: int, place: str) -> float:
    angle = as_angle(cell)
    return angle.degrees if angle else numbers.read(cell, f"On {place}, column {column + 1}")


def _are_residuals(dx: Array, dy: Array, length: Array) -> bool:
    return bool(np.allclose(np.hypot(dx, dy), length, rtol=0.01, atol=0.02))


def _choose(layouts: list[list[str]], values: Array) -> list[str] | None:
    """Of the layouts that the values allow, the usual one, unless another pairs them far better."""
    possible = [layout for layout in layouts if _allows(dict(zip(layout, values)))]
    if len(possible) < 2:
        return possible[0] if possible else None
    misfits = np.array([_misfit(dict(zip(layout, values))) for layout in possible])
    good = [
        layout for layout, misfit in zip(possible, misfits) if misfit <= 3 * misfits.min() + 0.01
    ]
    ids = values[0]
    if good[0][0] == "id" and good[-1][0] != "id":
        counts = _counts_up(ids) or 0 <= ids.min() <= ids.max() <= 3 * len(ids) + 10
        return good[0] if counts else None
    if possible[0][0] == "id" and _counts_up(ids):
        return next((layout for layout in good if layout[0] == "id"), possible[0])
    # Too few points to show whether a height follows the first pair or the second.
    if good[0][-1] == "z" and any(layout[-3] == "z" for layout in good):
        first_pair = values[-5:-3].T
        if could_be_degrees(first_pair) or not could_be_pixels(first_pair):
            return None
    return good[0]


def _counts_up(values: Array) -> bool:
    return len(values) > 2 and bool((np.diff(values) == 1).all())


def _allows(columns: dict[str, Array]) -> bool:
    ids, flags = columns.get("id"), columns.get("enable")
    if ids is not None and not (ids == np.round(ids)).all():
        return False
    if len(columns) == 4 and _counts_up(columns["col"]) and columns["col"][0] in (0, 1):
        return False  # These are ids, so a coordinate is missing.
    return flags is None or bool(np.isin(flags, (0, 1)).all() and flags.any())


def _misfit(columns: dict[str, Array]) -> float:
    """0 if an affine map joins the two pairs, and 1 if in some direction they are unrelated."""
    values = np.column_stack([columns[name] for name in COORDINATES])
    if not np.ptp(values, axis=0).all():
        return 1.0
    if len(values) < 5:
        return 0.0
    centred = values - values.mean(axis=0)
    source, target = np.linalg.qr(centred[:, :2])[0], np.linalg.qr(centred[:, 2:])[0]
    weakest = np.linalg.svd(source.T @ target, compute_uv=False)[-1]
    return float(np.sqrt(max(1 - weakest**2, 0)))
