"""The calls at the top of the package: one for each job."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, Union, cast

from ..core.errors import MissingDependencyError, OptionError
from ..core.progress import SILENT, Progress
from .catalogue import workflow_named
from .keywords.kinds import PathLike, RasterLike, keywords_of
from .keywords.of_jobs import ChangeOptions, CoregisterOptions, RegisterOptions

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..geodata.points import ControlPoints
    from .georeference import Georeference
    from .results import ChangeResult, RegistrationResult, Result
    from .run import Listener

Function = TypeVar("Function", bound=Callable[..., Any])
Points = Union[PathLike, "ControlPoints"]

_LAYER_ENDINGS = (".gpkg", ".shp", ".geojson", ".fgb", ".gml", ".sqlite")
HOW_TO_GET_GDAL = (
    "Elastic Registration needs GDAL's Python bindings, which pip cannot install by itself. With "
    "conda, run 'conda install -c conda-forge gdal'. On Debian or Ubuntu, run 'sudo apt install "
    "python3-gdal python3-scipy', and make your virtual environment with '/usr/bin/python3 -m venv "
    "--system-site-packages'. On Windows, use conda or the OSGeo4W shell."
)


def _listing(options: type) -> Callable[[Function], Function]:
    """Ends a docstring with the reference of these keywords."""

    def document(function: Function) -> Function:
        entries = (f"{each.name}: {each.described}" for each in keywords_of(options).values())
        lines = (textwrap.fill(entry, 92, subsequent_indent="    ") for entry in entries)
        function.__doc__ = (
            f"{(function.__doc__ or '').rstrip()}\n\n    Further keywords:\n"
            + textwrap.indent("\n".join(lines), " " * 8)
        )
        return function

    return document


@_listing(RegisterOptions)
def register(
    input: RasterLike,
    output: PathLike,
    *,
    points: Points | None = None,
    progress: Progress = SILENT,
    **options: Unpack[RegisterOptions],
) -> RegistrationResult:
    """Fit a model to control points, and warp the image `input` to the file `output`.

    >>> result = register("scan.tif", "placed.tif", points="scan.points", sigma="sigma.tif")
    >>> result.expected_error, result.cv_rmse, result.warnings

    `points` is a file of control points in any format, a point layer, or the `points` of an
    earlier result. Without it, they are the image's own GCPs, or those in the `.points` file beside
    it. If the image has RPCs or a `geolocation`, they only correct that, and there may be none.
    `progress` holds two callbacks, to report the fraction done and to cancel.

    The outputs appear together, or not at all. Bad input raises an `ElasticError`, which names the
    cause and the remedy.
    """
    given = {"input": input, "output": output, **points_keyword(points, options), **options}
    return cast("RegistrationResult", run_job("register", progress=progress, **given))


@_listing(CoregisterOptions)
def coregister(
    input: RasterLike,
    reference: RasterLike,
    output: PathLike,
    *,
    points: Points | None = None,
    progress: Progress = SILENT,
    **options: Unpack[CoregisterOptions],
) -> RegistrationResult:
    """Find tie points, fit the best model, and warp the image `input` onto the `reference`.

    >>> result = coregister("2024.tif", "2019.tif", "aligned.tif", report="report.html")
    >>> result.expected_error, result.accepted, result.rejected

    The two may differ in date, sensor, bands, resolution and CRS. Matching starts from three or
    more seed `points`, or else from the image's georeferencing, or else it searches. The file
    `output` has the reference's grid. Images that cannot be matched raise a `MatchError`.
    """
    given: dict[str, Any] = {"input": input, "reference": reference, "output": output}
    given |= {**points_keyword(points, options), **options}
    return cast("RegistrationResult", run_job("coregister", progress=progress, **given))


@_listing(ChangeOptions)
def detect_change(
    before: RasterLike,
    after: RasterLike,
    *,
    progress: Progress = SILENT,
    **options: Unpack[ChangeOptions],
) -> ChangeResult:
    """Map the change between two registered images.

    >>> change = detect_change("2019.tif", "aligned.tif", change="change.tif")
    >>> change.changed_percent, change.changed_area, change.warnings

    They may differ in extent, grid and CRS: their overlap is compared. Only the outputs that are
    named are written. With `classes`, the result's `kinds` describe each kind of change.
    """
    found = run_job("detect_change", before=before, after=after, progress=progress, **options)
    return cast("ChangeResult", found)


def read_transform(path: PathLike) -> Georeference:
    """A transform that a registration saved. It places coordinates, and warps further rasters.

    >>> saved = read_transform("placed.json")
    >>> saved.forward([[120.5, 80.5]]), saved.sigma([[120.5, 80.5]])
    >>> saved.warp("classes.tif", "classes_placed.tif")
    """
    require_gdal()
    from ..geodata import transform_file
    from .georeference import Georeference

    return Georeference.of(transform_file.read_transform(str(path)))


def run_job(
    job: str, /, *, progress: Progress = SILENT, listener: Listener | None = None, **keywords: Any
) -> Result:
    """Any job by its name, such as "mosaic", with the parameters of its algorithm in lower case.

    >>> run_job("mosaic", inputs=["a.tif", "b.tif"], output="joined.tif", method="feather")

    `listener` gets each line of the log as it comes, and whether it is a warning.
    """
    workflow = workflow_named(job)
    require_gdal()
    from .results import result_of
    from .run import Run

    run = Run(workflow, keywords, progress, listener)
    return result_of(run, run.perform())


def require_gdal() -> None:
    try:
        from osgeo import gdal_array  # noqa: F401
    except ImportError as error:
        # Bindings that were built for another numpy are there, but cannot be imported.
        reason = "" if "osgeo" in str(error) else f" Here they fail with: {error}"
        raise MissingDependencyError(HOW_TO_GET_GDAL + reason) from None


def points_keyword(points: Points | None, others: Mapping[str, Any]) -> dict[str, Any]:
    """`gcps` for a layer or for points in memory, and `gcp_file` for any other file."""
    if points is None:
        return {}
    if others.get("gcps") or others.get("gcp_file"):
        raise OptionError("The points are given twice. Give one of points, gcps and gcp_file.")
    if not isinstance(points, (str, os.PathLike)):
        return {"gcps": points}
    is_layer = os.fspath(points).partition("|")[0].lower().endswith(_LAYER_ENDINGS)
    return {"gcps" if is_layer else "gcp_file": points}
