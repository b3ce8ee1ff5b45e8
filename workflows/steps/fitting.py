"""From an image, its points and the scanner's keywords to a job and a model, or to a saved fit."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ...core.errors import OptionError
from ...core.geometry.scanner import Scanner
from ...core.geometry.terrain import Terrain
from ...core.models.base import Model
from ...core.models.registry import create_model, model_class
from ...geodata.coordinates.grid import Grid
from ...geodata.dem import read_terrain
from ...geodata.rasters import Raster
from ...geodata.registration import Job, Registration, prepare
from ...geodata.transform_file import read_transform
from ..keywords.kinds import model_keywords
from ..run import Run
from .control_points import read_control_points


def read_job(run: Run, image: Raster | None) -> Job:
    source = image.grid if image else None
    return prepare(
        read_control_points(run, image),
        source,
        reference=read_reference(run),
        target_crs=run.crs("target_crs"),
        fit_crs=run.crs("fit_crs"),
        scanner=read_scanner(run, source),
    )


def read_reference(run: Run) -> Grid | None:
    """The grid to align to."""
    raster = run.raster("grid")
    return None if raster is None else raster.on_map.grid


def read_scanner(run: Run, grid: Grid | None) -> Scanner:
    axis, samples = run.value("scan_axis"), run.value("samples")
    if grid is not None:
        samples = grid.width if axis == "rows" else grid.height
    return Scanner(run.value("field_of_view"), samples, run.value("sensor"), axis)


def read_dem(run: Run, job: Job) -> Terrain | None:
    dem = run.raster("dem")
    return read_terrain(dem, job, run.progress.quiet()) if dem else None


def read_model(run: Run, name: str, job: Job) -> Model:
    """The named model, with the options among the keywords."""
    model = model_class(name)
    kinds = {option.name: option.kind for option in model.options()}
    given = [each for each in model_keywords() if run.has(each)]
    options = {each: _as_kind(run.value(each), kinds.get(each)) for each in given}
    if model.uses_terrain():
        options["terrain"] = read_dem(run, job)
    elif run.has("dem"):
        run.warn(f"The {name} model does not use the elevation model.")
    return create_model(name, **options)


def read_registration(run: Run, name: str = "transform") -> Registration:
    if isinstance(given := run.value(name), Registration):
        return Registration(given.job, given.transform)
    path = run.input_file(name)
    if not path:
        raise OptionError(f"{name.upper()} is empty. Give the TRANSFORM file that a fit wrote.")
    return read_transform(path)


def _as_kind(value: Any, kind: str | None) -> Any:
    """A number again, where it came as text: one keyword serves models that read it differently."""
    if kind in ("integer", "number") and isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value
