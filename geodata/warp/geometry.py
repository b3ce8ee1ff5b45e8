"""What the engine needs of a warp, and how that becomes positions on an output grid."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...core.geometry import Array, Box, is_finite
from ...core.progress import Progress
from ...core.warp.cells import PositionField
from ...core.warp.draping import DrapedField
from ...core.warp.footprint import LATTICE_NODES, Footprint
from ...core.warp.nodes import NodeSolver
from ...core.warp.positions import FIRST_SIDE, PositionSolver
from ...core.warp.windows import Window
from ..coordinates.crs import unwrap
from ..coordinates.grid import Grid
from ..registration import Registration

# A grid that passes the image by this share of its width was only rounded.
_EDGE_SHARE = 0.01


class Geometry(Protocol):
    """(M, 2) source pixels to the output's map coordinates and back. NaN for no answer."""

    def forward(self, source: Array, /) -> Array: ...

    def inverse(self, positions: Array, /) -> Array: ...


class GridPositions:
    """The source positions of the pixels of `grid`, within `tolerance` source pixels."""

    def __init__(self, geometry: Geometry, source: Box, grid: Grid, tolerance: float) -> None:
        self.grid, self.tolerance = grid, tolerance
        # Cells are counted from the map's origin, not the grid's, so that grids which share
        # their pixels share their cells too. The odd offset keeps round numbers off the tie.
        origin = np.floor(grid.to_pixels(np.zeros((1, 2)))[0] + 0.37)
        self._shift = (-origin % FIRST_SIDE).astype(int)
        self._middle = float(grid.bounds.centre[0])
        lattice = source.even_lattice(LATTICE_NODES)
        placed = geometry.forward(lattice.reshape(-1, 2))
        self._wraps = _needs_wrapping(placed, grid)
        image = self._to_cells(placed)
        self.footprint = Footprint(lattice, image.reshape(lattice.shape))
        landmarks, folds, backward, smooth = np.zeros((0, 2, 2)), np.zeros((0, 2)), False, False
        self._draped = self._draped_field(geometry, source)
        if isinstance(geometry, Registration):
            mapping = geometry.transform.mapping
            backward, smooth = mapping.backward, mapping.is_smooth
            smooth &= geometry.transform.geolocation is None
            landmarks = self._landmarks(geometry)
            folds = np.array([fold.source for fold in geometry.transform.folds]).reshape(-1, 2)
        self.is_smooth = smooth and not len(folds)
        nodes = NodeSolver(
            lambda cells: geometry.inverse(self._to_map(cells)),
            None if backward else lambda pixels: self._to_cells(geometry.forward(pixels)),
        )
        self._solver = PositionSolver(
            nodes, source, self.footprint, landmarks, folds, tolerance, smooth
        )

    def touches(self, window: Window) -> bool:
        """False if the image is certainly not in the window."""
        return (self._draped or self.footprint).touches(self._shifted(window))

    def solve(self, region: Window, progress: Progress) -> PositionField | DrapedField:
        return self._draped or self._solver.solve(self._shifted(region), progress)

    def over(self, field: PositionField | DrapedField, window: Window) -> Array | None:
        """(2, rows, cols) positions of a window of the region that `field` was solved for."""
        return field.over(self._shifted(window))

    def _draped_field(self, geometry: Geometry, source: Box) -> DrapedField | None:
        if not isinstance(geometry, Registration) or (drape := geometry.transform.drape) is None:
            return None

        def to_ground(cells: Array) -> Array:
            return geometry.job.from_output(self._to_map(cells))

        return DrapedField(drape, to_ground, source, self.tolerance, max(self.footprint.reduction))

    def _landmarks(self, registration: Registration) -> Array:
        seen = registration.transform.observations
        if registration.transform.mapping.backward:
            target = registration.job.to_output(seen.target)
            source = registration.inverse(target)
        else:
            source, target = seen.source, registration.forward(seen.source)
        if (own := registration.transform.geolocation) is not None:
            source = np.vstack([source, own.kinks])
            target = np.vstack([target, registration.forward(own.kinks)])
        pairs = np.stack([self._to_cells(target), source], axis=1)
        return pairs[is_finite(pairs).all(axis=1)]

    def _shifted(self, window: Window) -> Window:
        col, row = (self._shift + window[:2]).tolist()
        return window._replace(col=col, row=row)

    def _to_map(self, cells: Array) -> Array:
        return self.grid.to_map(cells - self._shift)

    def _to_cells(self, positions: Array) -> Array:
        if self._wraps:
            positions = unwrap(positions, self.grid.crs, self._middle)
        return self.grid.to_pixels(positions) + self._shift


def _needs_wrapping(placed: Array, grid: Grid) -> bool:
    """Whether a whole turn of the globe brings the image onto a part of the grid that it misses.

    Otherwise positions must run on past 180°, or the solver would jump between a world map's edges.
    """
    x, bounds = placed[is_finite(placed), 0], grid.bounds
    if not len(x):
        return True
    turned = unwrap(placed, grid.crs, float(bounds.centre[0]))[is_finite(placed), 0]
    slack = _EDGE_SHARE * bounds.width
    falls_short = bounds.xmin < x.min() - slack or bounds.xmax > x.max() + slack
    return bool(falls_short and (turned != x).any())
