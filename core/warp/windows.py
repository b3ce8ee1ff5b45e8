"""Rectangles of whole pixels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple


class Window(NamedTuple):
    """In the order that GDAL's reading functions take."""

    col: int
    row: int
    width: int
    height: int

    @property
    def area(self) -> int:
        return self.width * self.height

    def tiles(self, side: int) -> Iterator[Window]:
        """Squares that cover it, row by row, cut off at its right and lower edges."""
        for row in range(self.row, self.row + self.height, side):
            for col in range(self.col, self.col + self.width, side):
                yield Window(col, row, side, side).within(self)

    def grown(self, margin: int) -> Window:
        col, row, width, height = self
        return Window(col - margin, row - margin, width + 2 * margin, height + 2 * margin)

    def aligned(self, side: int) -> Window:
        """Grown until its edges lie on multiples of `side`."""
        col, row = self.col // side * side, self.row // side * side
        right = -(-(self.col + self.width) // side) * side
        bottom = -(-(self.row + self.height) // side) * side
        return Window(col, row, right - col, bottom - row)

    def within(self, other: Window) -> Window:
        """The part inside `other`, which may have no area."""
        col, row = max(self.col, other.col), max(self.row, other.row)
        right = min(self.col + self.width, other.col + other.width)
        bottom = min(self.row + self.height, other.row + other.height)
        return Window(col, row, max(right - col, 0), max(bottom - row, 0))

    def slices_in(self, other: Window) -> tuple[slice, slice]:
        """Its rows and columns in an array that holds `other`."""
        col, row = self.col - other.col, self.row - other.row
        return slice(row, row + self.height), slice(col, col + self.width)
