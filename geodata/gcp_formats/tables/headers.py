"""Where the points of a table start, and what its columns are."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ....core.errors import FileError, OptionError
from ...points import listed
from ..request import Request, setting
from .column_names import COORDINATES, Columns, count_axes, name_columns
from .numbers import is_number
from .rows import Row, Table, count_numbers
from .unnamed_columns import guess_columns

_MOST_ROWS_ABOVE = 200
_MOST_COLUMNS = 1000
_FIRST_WORDS = {"source", "map", "target", "from", "to", "image", "old", "new", "residual"}


def find_columns(table: Table, request: Request, usual: str | None) -> tuple[Columns, list[Row]]:
    """The columns, and the rows from the first point on."""
    rows = list(table.rows)
    if any(len(row.cells) > _MOST_COLUMNS for row in rows):
        raise FileError(f"It has over {_MOST_COLUMNS:,} columns. Check that it is the right file.")
    start = _first_point(rows)
    end = rows[start].number if start < len(rows) else float("inf")
    above = sorted(rows[:start] + [row for row in table.comments if row.number < end])
    above = above[-_MOST_ROWS_ABOVE:]
    if request.options.columns:
        return _given_columns(request.options.columns), rows[start:]
    header = _find_header(above, table.spaced, request.crs)
    if header is not None:
        number, columns = header
        # Below the header, a row with any coordinate is a point, if a damaged one.
        damaged = [
            row for row in rows[:start] if row.number > number and has_coordinate(row, columns)
        ]
        _refuse_second_header(table, rows[start:], columns, request.crs)
        return columns, damaged + rows[start:]
    if start == len(rows):
        raise FileError(
            "No line has the four coordinates of a point. Check that it is a point file, and "
            "that it is complete."
        )
    if usual:
        return _given_columns(usual), rows[start:]
    for row in above[-2:]:
        if row in rows[:start] and count_axes(row.cells) >= 2:
            raise FileError(
                f"The header on {table.place(row)} ({listed(row.cells, 12)}) does not name both a "
                "source and a target. Use names such as col, row, x, y, or give the columns with "
                f"{setting('columns')}."
            )
    points = [row for row in rows[start:] if count_numbers(row.cells) >= 2]
    return guess_columns(table, points, request.options.decimal), rows[start:]


def _first_point(rows: Sequence[Row]) -> int:
    start = next((i for i, row in enumerate(rows) if count_numbers(row.cells) >= 3), len(rows))
    while 0 < start < len(rows):
        cells = rows[start - 1].cells
        if len(cells) != len(rows[start].cells) or count_numbers(cells) < 2:
            break
        start -= 1
    return start


def has_coordinate(row: Row, columns: Columns) -> bool:
    return any(is_number(row.cell(columns.index[name])) for name in COORDINATES)


def _find_header(above: Sequence[Row], spaced: bool, crs: str) -> tuple[int, Columns] | None:
    for position in reversed(range(len(above))):
        number, names = above[position]
        spellings = [names]
        if position:
            spellings.append(_under_groups(above[position - 1].cells, names))
        if spaced:
            spellings.insert(0, _joined_words(names))
        found = [columns for each in spellings if (columns := name_columns(each, crs))]
        if found:
            return number, max(found, key=lambda columns: columns.sided)
    return None


def _under_groups(groups: Sequence[str], names: Sequence[str]) -> list[str]:
    """The names of a header in two rows, where "Source" stands once above "X" and "Y"."""
    joined, last = [], ""
    for group, name in itertools.zip_longest(groups[: len(names)], names):
        last = group or last
        joined.append(f"{last} {name}".strip())
    return joined


def _joined_words(words: Sequence[str]) -> list[str]:
    """Names such as "Source X" that were cut at their space."""
    names: list[str] = []
    for word in words:
        last = names[-1].lower() if names else ""
        is_unit = bool(last) and word.startswith(("(", "["))
        if is_unit or (last in _FIRST_WORDS and word.upper() in ("X", "Y")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _refuse_second_header(table: Table, rows: Sequence[Row], columns: Columns, crs: str) -> None:
    for row in rows:
        if not has_coordinate(row, columns) and name_columns(row.cells, crs) not in (None, columns):
            raise FileError(
                f"A second header on {table.place(row)} differs from the first. Keep one table."
            )


def _given_columns(text: str) -> Columns:
    separator = "," if "," in text else ";" if ";" in text else None
    names = [name.strip() for name in text.split(separator)]
    columns = name_columns(names)
    if columns is None or not columns.sided:
        raise OptionError(
            f"The columns '{text}' do not name a source and a target. List them in order, with "
            "col, row, x and y among them and a dash for others, as in: id, col, row, -, x, y."
        )
    return replace(columns, names=())
