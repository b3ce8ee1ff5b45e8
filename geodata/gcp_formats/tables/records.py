"""Rows of cells as points, once their columns are known."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Any

from ....core.errors import FileError
from ...points import CHECK, CONTROL, OFF, PIN, ROLES, ControlPoint, ControlPoints, listed
from ..listing import Listing
from ..request import Request, check_count, setting
from .column_names import COORDINATES, DEGREE, Columns
from .numbers import Numbers, as_angle, is_number
from .rows import Row, Table

_MEASURES = ("src_sigma", "tgt_sigma", "z", "score")
_YES = "1 1.0 1,0 true yes y t on x ok active enabled wahr ja vrai oui"
_NO = "0 0.0 0,0 -1 false no n f inactive disabled ignore ignored falsch nein faux non"
_ROLE_WORDS = {
    word: role
    for role, words in {
        CONTROL: f"control controlpoint gcp {_YES}",
        CHECK: "check checkpoint chk icp validation",
        PIN: "pin pinned",
        OFF: f"off {_NO}",
    }.items()
    for word in words.split()
}
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


def is_role(cell: str) -> bool:
    return _role_word(cell) is not None


def read_records(table: Table, rows: Sequence[Row], columns: Columns, request: Request) -> Listing:
    """A row with no coordinates is left out with a warning, and one with only some is refused."""
    check_count(len(rows))
    index = columns.index
    numeric = [index[name] for name in COORDINATES + _MEASURES if name in index]
    cells = (row.cell(i) for row in rows for i in numeric)
    reader = _Reader(columns, Numbers.of(cells, request.options.decimal))
    points, places, skipped = [], [], []
    for count, row in enumerate(rows):
        if count % 1000 == 0:
            request.progress.check()
        values = {name: row.cell(i) for name, i in index.items()}
        point = reader.point(values, table.place(row))
        if point is None:
            skipped.append(str(row.number))
        else:
            points.append(point)
            places.append(table.place(row))
    if skipped:
        reader.warnings["skipped"] = (
            f"Left out for want of coordinates: {table.unit} {listed(skipped)}."
        )
    listing = ControlPoints(tuple(points), warnings=tuple(reader.warnings.values()))
    return Listing(listing, places, in_degrees=reader.in_degrees or columns.target_kind == DEGREE)


class _Reader:
    """Reads one row at a time, and gathers one warning of each kind."""

    def __init__(self, columns: Columns, numbers: Numbers) -> None:
        self._labels = {name: columns.label(name) for name in columns.index}
        self._numbers = numbers
        self.warnings: dict[str, str] = {}
        self.in_degrees = False

    def point(self, values: dict[str, str], place: str) -> ControlPoint | None:
        if not any(is_number(values[axis]) for axis in COORDINATES):
            return None
        name = values.get("id", "")
        place += f" (id {name[:40]})" if name else ""
        role = self._role(values, place)
        if role == OFF and any(values[axis].lower() in _NO_VALUE for axis in COORDINATES):
            return None
        measures: dict[str, Any] = {
            key: self._measure(values, key, place)
            for key in _MEASURES
            if values.get(key, "").lower() not in _NO_VALUE
        }
        source, target = (
            self._pair(values, "col", "row", place),
            self._pair(values, "x", "y", place),
        )
        return ControlPoint(
            name, *source, *target, role, reason=values.get("reason", ""), **measures
        )

    def _pair(self, values: dict[str, str], x: str, y: str, place: str) -> tuple[float, float]:
        east, north = as_angle(values[x]), as_angle(values[y])
        pair = (
            east.degrees if east else self._number(values, x, place),
            north.degrees if north else self._number(values, y, place),
        )
        self.in_degrees |= bool(east or north) and x == "x"
        first, second = east.hemisphere if east else "", north.hemisphere if north else ""
        if first in ("N", "S") and second in ("E", "W"):
            self.warnings.setdefault(
                "swapped", f"On {place} the letters put latitude first, and it was read so."
            )
            return pair[1], pair[0]
        if first in ("N", "S") or second in ("E", "W"):
            raise FileError(
                f"On {place}, '{values[x]}' and '{values[y]}' are not a longitude and a latitude. "
                "Give one with E or W and one with N or S."
            )
        return pair

    def _number(self, values: dict[str, str], name: str, place: str) -> float:
        cell = values[name]
        value = self._numbers.read(cell, f"On {place}, {self._labels[name]}")
        if "thousands" not in self.warnings and self._numbers.has_thousands(cell):
            self.warnings["thousands"] = (
                f"'{cell}' on {place} was read as {value:.0f}, since other numbers have the other "
                f"decimal mark. If that is wrong, set {setting('decimal')}."
            )
        return value

    def _measure(self, values: dict[str, str], name: str, place: str) -> float:
        value = self._number(values, name, place)
        if value < 0 and name.endswith("sigma"):
            raise FileError(
                f"On {place}, {self._labels[name]} is {value:g}. A σ cannot be negative: correct "
                "it, or leave it empty."
            )
        return value

    def _role(self, values: dict[str, str], place: str) -> str:
        said = {}
        for name in ("role", "kind", "enable", "check"):
            if values.get(name):
                said[name] = _role_word(values[name])
                if said[name] is None:
                    choices = ", ".join(ROLES) if name in ("role", "kind") else "1, 0"
                    raise FileError(
                        f"On {place}, {self._labels[name]} is '{values[name][:40]}'. "
                        f"Use one of: {choices}."
                    )
        if said.pop("check", OFF) != OFF:
            said["check"] = CHECK
        return next((role for role in (OFF, CHECK, PIN) if role in said.values()), CONTROL)


def _role_word(cell: str) -> str | None:
    word = unicodedata.normalize("NFKC", cell).casefold().rstrip(".")
    return _ROLE_WORDS.get(word.replace(" ", "").replace("_", ""))
