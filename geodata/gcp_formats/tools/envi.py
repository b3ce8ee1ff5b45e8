"""ENVI's .pts files, to a map or to another image."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

from osgeo import gdal, osr

from ....core.errors import FileError
from ...coordinates.crs import is_geographic, same_crs, spatial_reference, with_code
from ...files.gdal_errors import gdal_quiet
from ...points import ControlPoints
from ..listing import Listing
from ..meaning.crs_text import known_crs, shortest, unknown_crs
from ..meaning.source_coordinates import FROM_ONE
from ..request import Request, setting
from ..source_image import SourceImage
from ..tables.column_names import Columns
from ..tables.records import read_records
from ..tables.rows import Row, count_numbers, split_text
from .memory_files import memory_folder, read_memory_text

_MARK = re.compile(
    r'^[" ]*;+ *(ENVI\b|projection info|(ImageFile#, *)?Map *\(x|Base Image)', re.I | re.M
)
_TO_MAP = {4: "x y col row", 5: "x y z col row", 6: "image x y z col row"}
# The datums that GDAL knows by ENVI's names. It would take any other for WGS 84.
_DATUM = re.compile(
    r"WGS[- ]?84|WGS-72|North America 19(27|83)|European 1950|Ordnance Survey of Great Britain '36|"
    r"SAD-69/Brazil|Geocentric Datum of Australia 1994|Australian Geodetic 1984|"
    r"Nouvelle Triangulation Francaise IGN|State Plane",
    re.IGNORECASE,
)
_ONE_PIXEL = "ENVI\nsamples = 1\nlines = 1\nbands = 1\ndata type = 1\n"


def is_envi(text: str) -> bool:
    return _MARK.search(text) is not None


def read_envi(text: str, request: Request) -> Listing:
    table = split_text(text, request.progress, comment=";")
    rows = [Row(row.number, [cell for cell in row.cells if cell]) for row in table.rows]
    rows = [row for row in rows if count_numbers(row.cells) >= 2]
    header = "\n".join(re.findall(r'^[" ]*;.*', text, re.MULTILINE))
    to_image = re.search("image to image|base image", header, re.IGNORECASE) is not None
    widths = [len(row.cells) for row in rows] or [4]
    layout = _TO_MAP.get(widths[0] if not to_image or widths[0] == 4 else 0)
    for row, width in zip(rows, widths):
        if layout is None or width != widths[0]:
            raise FileError(
                f"There are {width} values on {table.place(row)}. An ENVI file has map x, map y, "
                "an optional height, image x and image y on every line. For any other table, name "
                f"the columns with {setting('columns')}."
            )
    names = (layout or "").split()
    rows, warnings = _of_one_image(rows, request) if "image" in names else (rows, [])
    columns = Columns({name: place for place, name in enumerate(names) if name != "image"})
    listing = read_records(table, rows, columns, request)
    points = listing.points.without_zero_heights()
    if to_image:
        points = replace(points.with_target(points.target - 1, ""), targets_are_pixels=True)
    else:
        crs, doubts = _crs_of(header, request.crs)
        points = replace(points, crs=crs).warned(*warnings, *doubts)
    return replace(listing, points=points, convention=FROM_ONE)


def envi_text(points: ControlPoints, image: SourceImage | None) -> tuple[str, list[str]]:
    source = points.source + (image.first_pixel if image else 1)
    target = points.target + 1 if points.targets_are_pixels else points.target
    heights = all(point.z is not None for point in points) and not points.targets_are_pixels
    warp_file = f"; warp file: {' '.join(image.path.splitlines()) if image else ''}"
    warnings = []
    if not heights and any(point.z is not None for point in points):
        warnings.append("ENVI needs a height for every point or for none, so none was written.")
    if points.targets_are_pixels:
        title, legend = "Image to Image GCP", "Base Image (x,y), Warp Image (x,y)"
        header = ["; base file: ", warp_file]
    else:
        title = "Orthorectification Ground Control Points" if heights else "Image to Map GCP"
        legend = f"Map (x,y{',elev' if heights else ''}), Image (x,y)"
        info = _projection_info(points.crs)
        header = [f"; projection info = {{{info}}}", warp_file]
        if points.crs and not same_crs(_crs_from_info(info), points.crs):
            header.append(f"; coordinate system string = {{{shortest(points.crs)}}}")
            warnings.append(
                "ENVI's projection line cannot describe this CRS exactly. Choose it in ENVI."
            )
    lines = [f"; ENVI {title} File", *header, f"; {legend}", ";"]
    for point, on_map, on_image in zip(points, target.tolist(), source.tolist()):
        values = [*on_map, *([point.z] if heights else []), *on_image]
        lines.append("".join(f"\t{value}" for value in values))
    return "\n".join(lines) + "\n", warnings


def _of_one_image(rows: list[Row], request: Request) -> tuple[list[Row], list[str]]:
    """A file for rigorous orthorectification holds the points of several numbered images."""
    images = sorted({row.cells[0] for row in rows})
    chosen = (request.options.part or images[0]).strip()
    if chosen not in images:
        raise FileError(f"It has no image '{chosen}'. Give one of: {', '.join(images[:20])}.")
    warning = (
        f"The file has points of {len(images)} images, and those of image {chosen} were read. "
        f"Choose another with {setting('part')}."
    )
    doubtful = len(images) > 1 and not request.options.part
    return [row for row in rows if row.cells[0] == chosen], [warning] if doubtful else []


def _crs_of(header: str, given: str) -> tuple[str, list[str]]:
    exact = re.search(r"coordinate system string *= *\{(.*)\}", header)
    if exact and known_crs(exact[1]):
        return known_crs(exact[1]), []
    found = re.search(r"projection info *= *\{([^}]*)\}", header, re.IGNORECASE)
    info = re.sub(r"\s*\n;?\s*", " ", found[1]).strip() if found else ""
    if not info or info.lower().startswith("arbitrary"):
        return "", []
    crs = _crs_from_info(info)
    return (crs, []) if crs else unknown_crs(info, "the 'projection info' line", given)


def _crs_from_info(info: str) -> str:
    """Through GDAL's reader of ENVI headers. "" if it would have to guess."""
    name, _, rest = (part.strip() for part in info.partition(","))
    if name.upper() == "EPSG":
        return known_crs(f"EPSG:{rest.partition(',')[0].strip()}")
    if not _DATUM.search(info):
        return ""
    lines = f"map info = {{{name}, 1, 1, 0, 0, 1, 1, {rest}}}\n"
    if name.isdigit():
        unit = "".join(re.findall(r", *units *= *\w+", rest)[:1])
        lines = f"map info = {{Custom, 1, 1, 0, 0, 1, 1{unit}}}\nprojection info = {{{info}}}\n"
    with memory_folder() as folder, gdal_quiet(), suppress(RuntimeError):
        gdal.FileFromMemBuffer(f"{folder}/probe.hdr", (_ONE_PIXEL + lines).encode())
        gdal.FileFromMemBuffer(f"{folder}/probe.img", b"\0\0")
        dataset = gdal.OpenEx(f"{folder}/probe.img", gdal.OF_RASTER, ["ENVI"])
        reference: osr.SpatialReference | None = dataset and dataset.GetSpatialRef()
        if reference is not None and not reference.IsLocal():
            return with_code(reference)
    return ""


def _projection_info(crs: str) -> str:
    """Through GDAL's writer of ENVI headers."""
    if not crs:
        return "Arbitrary, units=Meters"
    with memory_folder() as folder, gdal_quiet():
        dataset = gdal.GetDriverByName("ENVI").Create(f"{folder}/probe.img", 1, 1)
        dataset.SetGeoTransform((5, 2, 0, 5, 0, -2))
        dataset.SetSpatialRef(spatial_reference(crs))
        dataset = None  # Writes the header.
        header = read_memory_text(f"{folder}/probe.hdr")
    lists = dict(re.findall(r"^(map|projection) info = \{(.*)\}", header, re.MULTILINE))
    name, *terms = (term.strip() for term in lists.get("map", "Arbitrary").split(","))
    units = [term for term in terms if term.startswith("units")]
    terms = [name, *(term for term in terms[6:] if term not in units)]
    if "projection" in lists:
        terms = [term.strip() for term in lists["projection"].split(",")]
    elif not (name == "UTM" or is_geographic(crs)):
        terms = ["Arbitrary"]
    return ", ".join(terms + (units or [f"units={'Degrees' if is_geographic(crs) else 'Meters'}"]))
