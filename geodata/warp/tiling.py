"""An output worked through in tiles, on all cores."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeVar

import numpy as np

from ...core.geometry import Array
from ...core.progress import Progress
from ...core.support.parallel import core_count, in_parallel
from ...core.warp.cells import PositionField
from ...core.warp.draping import DrapedField
from ...core.warp.windows import Window
from ..coordinates.grid import Grid
from .geometry import GridPositions

Result = TypeVar("Result")

_REGION_SIDE = 2048  # Solved at once: a model takes many positions far faster than few.
_SMOOTH_REGION_SIDE = 4096  # Its cells are few. Small calls would hold the lock of the interpreter.
_SMALL_REGION_SIDE = 512
_FINE_TOLERANCE = 0.02  # Below it there may be a node for every pixel, so regions must be small.
_LARGE_BLOCK = 30 * 2**20
_MOST_WORKERS = 16  # Further threads would only wait for Python's lock, each with its memory.


def whole(grid: Grid) -> Window:
    return Window(0, 0, grid.width, grid.height)


def worker_count() -> int:
    return min(core_count(), _MOST_WORKERS)


def map_tiles(
    positions: GridPositions,
    side: int,
    work: Callable[[Window, Array], Result | None],
    progress: Progress,
) -> Generator[tuple[Window, Result | None], None, None]:
    """Each tile with `work(tile, its source positions)`, or with None if it has none.

    Close the iterator if it is not used up, which stops the threads.
    """
    output, quiet = whole(positions.grid), progress.quiet()
    region_side = _SMOOTH_REGION_SIDE if positions.is_smooth else _REGION_SIDE
    if positions.tolerance < _FINE_TOLERANCE:
        region_side = _SMALL_REGION_SIDE

    def solve(region: Window) -> tuple[Window, PositionField | DrapedField]:
        return region, positions.solve(region, quiet)

    def render(job: tuple[Window, PositionField | DrapedField]) -> tuple[Window, Result | None]:
        tile, field = job
        quiet.check()
        found = positions.over(field, tile)
        return tile, None if found is None else work(tile, found)

    # Once it has freed a block this large, glibc keeps the tiles' arrays for reuse. Otherwise it
    # asks the system for fresh pages for each tile, which takes a quarter of the time.
    np.empty(_LARGE_BLOCK, np.uint8)
    workers = worker_count() if output.area > side**2 else 1
    with closing(in_parallel(solve, output.tiles(region_side), min(workers, 4))) as fields:
        jobs = ((tile, field) for region, field in fields for tile in region.tiles(side))
        with closing(in_parallel(render, jobs, workers)) as tiles:
            done = 0
            for tile, result in tiles:
                yield tile, result
                done += tile.area
                progress.step(done / output.area)
