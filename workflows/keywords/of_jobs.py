"""The keywords of each job. The annotations are read at run time, and must not be postponed."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypedDict

from ...core.accuracy.blunders import DEFAULT_THRESHOLD
from ...core.change.smoothing import MOST_SMOOTHING
from ...core.models.registry import DEFAULT_MODEL, MODEL_NAMES
from . import shared
from .kinds import (
    CRS,
    FILE,
    FILE_OUT,
    LAYER,
    LAYER_OUT,
    RASTER,
    RASTER_OUT,
    RASTERS,
    TEXTS,
    PathLike,
    RasterLike,
    about,
)


class _AnyModel(shared.ModelOptions, total=False):
    model: Annotated[str, about("The model to fit.", default=DEFAULT_MODEL, choices=MODEL_NAMES)]


class _PointsAlone(shared.Image, shared.Points, shared.Geolocation, shared.Relief, total=False):
    grid: Annotated[RasterLike, about("The raw image that the targets are pixels of.", RASTER)]
    samples: Annotated[int, about("Pixels in a scan line, if there is no image.", minimum=2)]


class _SavedTransform(TypedDict, total=False):
    transform: Annotated[PathLike, about("The JSON file that a fit wrote.", FILE)]


class _Registration(
    shared.Points,
    shared.Geolocation,
    shared.Relief,
    shared.Planes,
    shared.Warp,
    shared.RegistrationOutputs,
):
    pass


class RegisterOptions(_Registration, _AnyModel):
    pass


class Register(shared.Image, shared.RasterOutput, RegisterOptions):
    pass


class CoregisterOptions(_Registration, shared.Matching, total=False):
    tie_points: Annotated[PathLike, about("A layer of the tie points.", LAYER_OUT)]


class Coregister(shared.Images, shared.RasterOutput, CoregisterOptions):
    pass


class Match(
    shared.Images,
    shared.Points,
    shared.Matching,
    shared.Fill,
    shared.Geolocation,
    shared.Relief,
    total=False,
):
    output: Annotated[PathLike, about("The layer of tie points to write.", LAYER_OUT)]


class Fit(_PointsAlone, _AnyModel, shared.Planes, shared.FitOutputs):
    pass


class WorldFile(shared.Image, shared.Points, shared.FitOutputs, total=False):
    model: Annotated[Literal["affine", "similarity"], about("The fit.", default="affine")]
    target_crs: Annotated[shared.Crs, about("The world file's CRS. By default the points'.", CRS)]
    output: Annotated[PathLike, about("The world file. By default beside the image.", FILE_OUT)]


class WarpOptions(shared.Warp, total=False):
    target_crs: Annotated[shared.Crs, about("By default the grid's, or the transform's.", CRS)]


class ApplyToRaster(shared.Image, _SavedTransform, shared.RasterOutput, WarpOptions):
    pass


class ApplyToVector(_SavedTransform, total=False):
    input: Annotated[PathLike, about("The layer to move.", LAYER)]
    output: Annotated[PathLike, about("The layer to write.", LAYER_OUT)]
    coordinates: Annotated[
        Literal["automatic", "points", "drawn"],
        about("The layer's are the points' col and row, or as the image is drawn."),
    ]
    tolerance: Annotated[
        float, about("Source pixels by which an edge may stray.", default=0.1, minimum=0.001)
    ]
    estimate_sigma: Annotated[bool, about("Add the field sigma also for a model that has none.")]


class IndexSheets(TypedDict, total=False):
    inputs: Annotated[Sequence[RasterLike], about("The registered images.", RASTERS)]
    target_crs: Annotated[shared.Crs, about("By default that of the first image.", CRS)]
    output: Annotated[PathLike, about("The layer of their footprints to write.", LAYER_OUT)]


class ImportGcps(shared.Image, shared.Points, total=False):
    grid: Annotated[RasterLike, about("The image that the targets are on.", RASTER)]
    output: Annotated[PathLike, about("The point layer to write.", LAYER_OUT)]


class ExportGcps(shared.Image, shared.Points, total=False):
    output: Annotated[PathLike, about("The point file to write.", FILE_OUT)]
    format: Annotated[
        Literal["automatic", "qgis", "csv", "arcgis", "envi", "iiif", "vrt"],
        about("The output's format. Automatic goes by its ending."),
    ]
    source: Annotated[
        Literal["automatic", "as_written", "negative_rows"],
        about("The source coordinates to write."),
    ]
    iiif_image: Annotated[str, about("The address of the IIIF image service.")]


class CompareModels(_PointsAlone, shared.Plane, shared.Report, total=False):
    output: Annotated[PathLike, about("A table of the ranking.", LAYER_OUT)]


class FindBlunders(_PointsAlone, shared.Plane, shared.Report, total=False):
    threshold: Annotated[
        float,
        about("Times the usual error.", default=DEFAULT_THRESHOLD, minimum=1.5, maximum=20),
    ]
    output: Annotated[PathLike, about("A layer of the checked points.", LAYER_OUT)]


class Distortion(_SavedTransform, shared.Report, total=False):
    baseline: Annotated[PathLike, about("Another transform of the same image.", FILE)]
    baseline_model: Annotated[
        Literal["affine", "similarity", "quadratic"],
        about("Fitted to the same points, without a baseline.", default="affine"),
    ]
    pixel_size: Annotated[float, about("In the units of the transform's CRS.", minimum=0)]
    output: Annotated[PathLike, about("The raster of distortion to write.", RASTER_OUT)]
    deformed_grid: Annotated[PathLike, about("A layer of the source's grid.", LAYER_OUT)]
    contours: Annotated[PathLike, about("A layer of lines of equal displacement.", LAYER_OUT)]


class Panorama(shared.Image, shared.RasterOutput, shared.Scanner, shared.RasterFile):
    pass


class Mosaic(shared.RasterOutput, shared.OnGrid, total=False):
    inputs: Annotated[Sequence[RasterLike], about("The registered strips.", RASTERS)]
    method: Annotated[
        Literal["order", "feather", "lowest_sigma"], about("Where they overlap.", default="order")
    ]
    sigmas: Annotated[Sequence[RasterLike], about("Their σ rasters, in the same order.", RASTERS)]
    feather_width: Annotated[int, about("In output pixels.", default=50, minimum=1, maximum=1000)]
    target_crs: Annotated[shared.Crs, about("By default the grid's, or the first strip's.", CRS)]


class ChangeOptions(shared.Pair, total=False):
    method: Annotated[Literal["auto", "mad", "pca"], about("The detector.", default="auto")]
    sigma_before: Annotated[RasterLike, about("The σ raster of the earlier image.", RASTER)]
    sigma_after: Annotated[RasterLike, about("The σ raster of the later image.", RASTER)]
    sigma_limit: Annotated[float, about("Leave out pixels with a larger σ, in metres.", minimum=0)]
    threshold: Annotated[float, about("Of the score. By default it is found.", minimum=0)]
    min_patch: Annotated[int, about("Smaller patches are unchanged.", default=1, minimum=1)]
    iterations: Annotated[int, about("Rounds of reweighting. By default the method's.", minimum=0)]
    smoothing: Annotated[
        float,
        about(
            "Of the score, in pixels. By default the method's.", minimum=0, maximum=MOST_SMOOTHING
        ),
    ]
    change: Annotated[PathLike, about("A mask: 1 changed, 0 unchanged, 255 nodata.", RASTER_OUT)]
    classes: Annotated[PathLike, about("A raster of the kinds of change, by auto.", RASTER_OUT)]
    score: Annotated[PathLike, about("A raster of the score.", RASTER_OUT)]
    output: Annotated[PathLike, about("A raster of the change components.", RASTER_OUT)]
    polygons: Annotated[PathLike, about("A layer of the changed patches.", LAYER_OUT)]
    table: Annotated[PathLike, about("A table of each band's statistics.", LAYER_OUT)]
    class_table: Annotated[PathLike, about("A table of each kind's area and spectra.", LAYER_OUT)]


class DetectChange(shared.Dates, ChangeOptions):
    pass


class CompareImages(shared.Dates, shared.Pair, total=False):
    offset: Annotated[float, about("Added to the difference.", default=0)]
    overlay: Annotated[PathLike, about("A raster of both, in yellow and blue.", RASTER_OUT)]
    difference: Annotated[PathLike, about("A raster of after minus before.", RASTER_OUT)]


class CompareRegistrations(
    shared.Dates, shared.Bands, shared.GeolocationOptions, shared.Relief, shared.Planes, total=False
):
    """It also has all the keywords of `Points` for each date, ending in _before and _after."""

    geolocation_before: Annotated[RasterLike, about("Map x and y of the earlier pixels.", RASTER)]
    geolocation_after: Annotated[RasterLike, about("Map x and y of the later pixels.", RASTER)]
    models: Annotated[Sequence[str], about("By default the six of Wiemker et al. 1996.", TEXTS)]
    resampling: Annotated[shared.Resampling, about("For every model.", default="nearest")]
    pixel_size: Annotated[float, about("By default that of the coarser image.", minimum=0)]
    grid: Annotated[RasterLike, about("A raster whose grid to compare on.", RASTER)]
    output: Annotated[PathLike, about("A table of the ranking.", LAYER_OUT)]
