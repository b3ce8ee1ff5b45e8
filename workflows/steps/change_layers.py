"""The polygons and tables of a change map."""

from __future__ import annotations

from contextlib import closing
from typing import Any

from ...core.change.patches import Patches
from ...core.change.results import ChangeMap
from ...core.geometry import Array
from ...geodata.change.polygons import Patch, trace_patches
from ...geodata.coordinates.grid import Grid
from ...geodata.vectors.layers import POLYGON, Feature, Layer, table_of
from ..run import Run

_AXIS_COLUMNS = ("first_eigenvalue", "second_eigenvalue", "slope", "offset", "correlation")


def write_polygons(
    run: Run, raster: str, grid: Grid, change: ChangeMap, classed: Patches | None
) -> None:
    """`raster` has the number of each patch. Those that are `classed` get a class and a score."""
    fields: dict[str, type] = {"id": int, "pixels": int, "area": float}
    if classed:
        fields |= {"class": int, "name": str, "score": float}

    def feature(patch: Patch) -> Feature:
        values: list[Any] = [patch.number, patch.pixels, patch.area]
        if classed:
            kind = change.classes[classed.classes[patch.number - 1] - 1]
            values += [kind.number, kind.name, classed.score[patch.number - 1]]
        return Feature(values, patch.outline)

    with closing(trace_patches(raster, grid, run.progress.part(0.6, 0.98))) as patches:
        run.write_layer("polygons", Layer(fields, POLYGON, grid.crs, lambda: map(feature, patches)))


def write_band_table(run: Run, change: ChangeMap, correlations: Array | None) -> None:
    """`correlations` are the canonical ones, if the components are MAD variates."""
    kinds: dict[str, type] = {"band": int, "band_after": int, **dict.fromkeys(_AXIS_COLUMNS, float)}
    rows = [
        [*numbers, *(getattr(axes, column) for column in _AXIS_COLUMNS)]
        for numbers, axes in zip(change.compared.band_numbers, change.axes)
    ]
    if correlations is not None:
        kinds.update(variate=int, canonical_correlation=float, variate_variance=float)
        for index, row in enumerate(rows):
            row += [index + 1, correlations[index], change.detector.variances[index]]
    run.write_layer("table", table_of(kinds, rows))


def write_class_table(run: Run, change: ChangeMap) -> None:
    """One row for each class and band, which suits a cube as well as a chart."""
    of_class = {"class": int, "name": str, "pixels": int, "area": float, "score": float}
    rows = (
        (each.number, each.name, each.pixels, each.area, each.score, numbers[0], before, after)
        for each in change.classes
        for numbers, before, after in zip(change.compared.band_numbers, each.before, each.after)
    )
    kinds = of_class | {"band": int, "before": float, "after": float}
    run.write_layer("class_table", table_of(kinds, rows))
