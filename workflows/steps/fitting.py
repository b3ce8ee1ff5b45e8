"""From an image, its points and the scanner's keywords to a job and a model, or to a saved fit."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ...core.errors import FileError, OptionError
from ...core.geometry.scanner import Scanner
from ...core.geometry.terrain import Terrain
from ...core.models.base import Model
from ...core.models.registry import DEFAULT_MODEL, create_model, model_class
from ...geodata.coordinates.grid import Grid
from ...geodata.dem import read_terrain
from ...geodata.geolocation import OwnGeometry, has_own_geometry, prepare_geolocated, read_geometry
from ...geodata.points import ControlPoints
from ...geodata.rasters import Raster
from ...geodata.registration import Job, Registration
from ...geodata.transform_file import read_transform
from ..keywords.kinds import model_keywords
from ..run import Run
from .control_points import read_control_points


def read_job(run: Run, image: Raster | None, date: str = "", like: Job | None = None) -> Job:
    """`date` ends the names of the points' keywords. It has the CRSs of a job it is `like`."""
    reference = read_reference(run)
    points = read_control_points(run, image, date, required=not is_geolocated(run, image, date))
    geometry = read_own_geometry(run, image, points, reference, date)
    source = image.grid if image else Grid(*geometry.size) if geometry else None
    job = prepare_geolocated(
        points,
        geometry,
        source,
        reference=reference,
        target_crs=like.target_crs if like else run.crs("target_crs"),
        fit_crs=like.fit_crs if like else run.crs("fit_crs"),
        scanner=read_scanner(run, source),
        dem=run.raster("dem"),
        progress=run.progress.quiet(),
    )
    run.say(*job.points.notes)
    return job


def is_geolocated(run: Run, image: Raster | None, date: str = "") -> bool:
    is_own = image is not None and not run.value("ignore_geolocation") and has_own_geometry(image)
    return is_own or run.has(f"geolocation{date}")


def read_own_geometry(
    run: Run, image: Raster | None, points: ControlPoints, reference: Grid | None, date: str = ""
) -> OwnGeometry | None:
    """An image's own that cannot be read is done without, if there are points or a reference."""
    if not is_geolocated(run, image, date):
        return None
    given, usual = (
        run.raster(f"geolocation{date}"),
        points.crs or (reference.crs if reference else ""),
    )
    try:
        return read_geometry(image, given, run.crs("geolocation_crs"), usual, run.progress.quiet())
    except (FileError, OptionError) as error:
        if given or not (len(points) or run.has("reference")):
            raise
        run.warn(f"The image's own geometry is not used. {error}")
        return None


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
    """For the model. A geolocation has seen to the relief already."""
    dem = run.raster("dem") if job.geolocation is None else None
    return read_terrain(dem, job, run.progress.quiet()) if dem else None


def read_model(run: Run, name: str, job: Job) -> Model:
    """The named model, with the options among the keywords."""
    model = model_class(name)
    kinds = {option.name: option.kind for option in model.options()}
    given = [each for each in model_keywords() if run.has(each)]
    options = {each: _as_kind(run.value(each), kinds.get(each)) for each in given}
    if model.uses_terrain():
        options["terrain"] = read_dem(run, job)
    elif run.has("dem") and job.geolocation is None:
        run.warn(f"The {name} model does not use the elevation model.")
    chosen, points = create_model(name, **options), job.observations.without_repeats()
    if job.geolocation is None or len(points) >= chosen.fewest_points(points):
        return chosen
    if len(points):
        run.warn(
            f"The {chosen.label} model needs {chosen.minimum_points} points and has {len(points)}, "
            f"so {DEFAULT_MODEL} corrects {job.geolocation.origin} in its place."
        )
    return create_model(DEFAULT_MODEL)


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
