"""The groups of keywords that several jobs have.

Choices stand in the order of Processing's lists, so only append. The annotations are read at run
time, and must not be postponed.
"""

from collections.abc import Sequence
from typing import Annotated, Literal, TypedDict, Union

from .kinds import (
    CRS,
    EXTENT,
    FILE,
    FILE_OUT,
    INTEGERS,
    LAYER,
    LAYER_OUT,
    RASTER,
    RASTER_OUT,
    TEXTS,
    PathLike,
    RasterLike,
    about,
)

Crs = Union[str, int]
Resampling = Literal["nearest", "bilinear", "cubic", "lanczos", "average"]
PointFormat = Literal[
    "automatic", "table", "qgis", "arcgis", "iiif", "gdal", "ozi", "mapinfo", "envi", "grass",
    "command",
]  # fmt: skip
PointSource = Literal[
    "automatic", "as_written", "negative_rows", "bottom_left", "one_based", "map", "inches",
    "negated_map",
]  # fmt: skip


class Points(TypedDict, total=False):
    gcp_file: Annotated[PathLike, about("A file of control points, in any format.", FILE)]
    gcps: Annotated[PathLike, about("A point layer with the fields col and row.", LAYER)]
    gcp_crs: Annotated[Crs, about("The CRS of points that name none, such as EPSG:4326.", CRS)]
    gcp_crs_override: Annotated[Crs, about("The CRS of points that name a wrong one.", CRS)]
    gcp_swap_axes: Annotated[bool, about("The targets have their northing or latitude first.")]
    gcp_format: Annotated[PointFormat, about("The point file's format.")]
    gcp_source: Annotated[PointSource, about("How the points' source coordinates are meant.")]
    gcp_columns: Annotated[str, about("A table's columns in order, as in 'id, col, row, x, y'.")]
    gcp_part: Annotated[str, about("The number or name of a sheet, or of a map in a IIIF page.")]
    gcp_encoding: Annotated[str, about("The point file's text encoding, such as cp1250.")]
    gcp_decimal: Annotated[Literal["automatic", "point", "comma"], about("Its decimal mark.")]
    gcp_dpi: Annotated[float, about("Pixels to the inch, for points in inches.", minimum=0.001)]


class Scanner(TypedDict, total=False):
    field_of_view: Annotated[float, about("The full angle across a scanner strip, in degrees.")]
    sensor: Annotated[Literal["whiskbroom", "pushbroom"], about("Its kind.", default="whiskbroom")]
    scan_axis: Annotated[Literal["rows", "columns"], about("Its scan lines.", default="rows")]


class Relief(Scanner, total=False):
    dem: Annotated[RasterLike, about("An elevation model under the image, in any CRS.", RASTER)]


class GeolocationOptions(TypedDict, total=False):
    geolocation_crs: Annotated[Crs, about("By default the file's, points' or reference's.", CRS)]
    ignore_geolocation: Annotated[bool, about("Leave the image's RPCs or geolocation unused.")]


class Geolocation(GeolocationOptions, total=False):
    geolocation: Annotated[RasterLike, about("A raster of each pixel's map x and y.", RASTER)]


class Plane(TypedDict, total=False):
    fit_crs: Annotated[Crs, about("The plane to fit in. By default the output's CRS.", CRS)]


class Planes(Plane, total=False):
    target_crs: Annotated[Crs, about("The output's CRS. By default the grid's or points'.", CRS)]


class ModelOptions(TypedDict, total=False):
    """Only the types are given here. The help and the checks are each model's own."""

    degree: int
    smoothing: float
    delta: float
    trend: str
    neighbours: int
    exponent: float
    min_distance: float
    anisotropy: float
    spacing: Union[float, str]
    signal: float
    length: float
    covariance: str
    terms: Union[str, Sequence[int]]
    sections: int
    focal_length: float
    origin: Union[str, Sequence[float]]


class Fill(TypedDict, total=False):
    keep_fill: Annotated[bool, about("Take an untagged border or gaps of one value for ground.")]


class RasterFile(Fill, total=False):
    resampling: Annotated[Resampling, about("Nearest keeps every value.", default="nearest")]
    expand_palette: Annotated[bool, about("Turn a palette into RGB, to resample it smoothly.")]
    creation_options: Annotated[
        Union[str, Sequence[str]], about("GDAL's, such as COMPRESS=DEFLATE.", TEXTS)
    ]
    cloud_optimized: Annotated[bool, about("Write a Cloud Optimized GeoTIFF.")]


class OnGrid(RasterFile, total=False):
    pixel_size: Annotated[float, about("In the units of the output's CRS.", minimum=0)]
    extent: Annotated[
        Union[str, Sequence[float]],
        about("xmin,xmax,ymin,ymax in the output's CRS, or in one that follows: [EPSG:n].", EXTENT),
    ]
    grid: Annotated[RasterLike, about("A raster whose CRS, extent and pixels to take.", RASTER)]


class Warp(OnGrid, total=False):
    tolerance: Annotated[
        float, about("Source pixels by which a position may be off.", default=0.1, minimum=0)
    ]
    neatline: Annotated[PathLike, about("A polygon layer to clip to.", LAYER)]
    neatline_drawn: Annotated[
        Literal["find", "map", "source"], about("What it was drawn on.", default="find")
    ]
    clip_to_frame: Annotated[bool, about("Without a neatline, find the scan's own frame.")]


class Report(TypedDict, total=False):
    report: Annotated[PathLike, about("An HTML report to write.", FILE_OUT)]


class FitOutputs(Report, total=False):
    transform: Annotated[PathLike, about("A JSON file to save the transform in.", FILE_OUT)]
    residuals: Annotated[PathLike, about("A layer of the points with their errors.", LAYER_OUT)]


class RegistrationOutputs(FitOutputs, total=False):
    sigma: Annotated[PathLike, about("A raster of the expected error, in metres.", RASTER_OUT)]
    sigma_isolines: Annotated[PathLike, about("A layer of lines of equal σ.", LAYER_OUT)]
    footprint: Annotated[PathLike, about("A layer of its outline, model and error.", LAYER_OUT)]


class RasterOutput(TypedDict, total=False):
    output: Annotated[PathLike, about("The raster to write, in its ending's format.", RASTER_OUT)]


class Image(TypedDict, total=False):
    input: Annotated[RasterLike, about("The image, raw or georeferenced.", RASTER)]


class Images(Image, total=False):
    reference: Annotated[RasterLike, about("An image or a map whose geometry is true.", RASTER)]


class Matching(TypedDict, total=False):
    mask: Annotated[RasterLike, about("A raster that is not 0 where not to match.", RASTER)]
    mesh_spacing: Annotated[
        float, about("Put tie points on a mesh, this many reference pixels apart.", minimum=0)
    ]


class Dates(TypedDict, total=False):
    before: Annotated[RasterLike, about("The earlier image.", RASTER)]
    after: Annotated[RasterLike, about("The later image.", RASTER)]


class Bands(Fill, Report, total=False):
    bands: Annotated[Sequence[int], about("The bands to compare, from 1.", INTEGERS)]
    bands_after: Annotated[Sequence[int], about("Their numbers in the later image.", INTEGERS)]


class Pair(Bands, total=False):
    mask: Annotated[RasterLike, about("A raster that is not 0 where not to compare.", RASTER)]
    invert_mask: Annotated[bool, about("Compare only where the mask is not 0.")]
    resampling: Annotated[Resampling, about("Where the grids differ. By default it suits them.")]
