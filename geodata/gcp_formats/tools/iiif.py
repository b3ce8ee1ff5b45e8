"""IIIF georeference annotations, and the Allmaps forms of them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....core.errors import FileError, OptionError
from ....core.geometry import is_finite
from ...coordinates.crs import as_wkt, crs_name, reproject, unwrap
from ...points import ControlPoint, ControlPoints
from ..listing import Listing
from ..request import Request, check_count, setting
from ..source_image import SourceImage
from ..tables.numbers import checked

_LON_LAT = "EPSG:4326"
_PIXEL_KEYS = ("resourceCoords", "pixelCoords", "resource", "image")


class _Map(NamedTuple):
    """`size` is that of the image on which the points were picked, if the annotation says."""

    name: str
    image: str
    size: tuple[float, float] | None
    features: list[Any]


def is_json(text: str) -> bool:
    return re.match(r'\s*(\[\s*)?\{\s*["}]', text) is not None


def read_iiif(text: str, request: Request) -> Listing:
    try:
        maps = list(_maps_in(json.loads(text)))
    except (ValueError, RecursionError) as error:
        raise FileError(f"Its JSON is damaged: {error}. Download or save it again.") from None
    if not maps:
        raise FileError(
            "It is JSON, but not a georeference annotation with points (resourceCoords). If it is "
            "a layer of points, add it to QGIS and give it as GCPS."
        )
    chosen, warnings = _choose(maps, request)
    check_count(len(chosen.features))
    places = [f"point {number}" for number in range(1, len(chosen.features) + 1)]
    points = ControlPoints(tuple(map(_point, chosen.features, places)), as_wkt(_LON_LAT))
    if request.image is not None and chosen.size is not None:
        points = _for_image(points, chosen.size, request.image)
    return Listing(points.warned(*warnings), places)


def iiif_text(points: ControlPoints, image: SourceImage | None, address: str) -> str:
    """`address` is that of the IIIF image service that shows the image."""
    if image is None or not points.crs:
        lack = "the image's size. Give the raster as INPUT" if points.crs else "a CRS. Give GCP_CRS"
        raise OptionError(f"A IIIF annotation needs {lack}.")
    lon_lat = unwrap(reproject(points.target, points.crs, as_wkt(_LON_LAT)), as_wkt(_LON_LAT), 0.0)
    for lost in np.flatnonzero(~is_finite(lon_lat))[:1]:
        raise OptionError(
            f"Point {points.points[lost].id} has no longitude and latitude in "
            f"{crs_name(points.crs)}, and IIIF needs them. Check it, or choose another format."
        )
    width, height = image.grid.width, image.grid.height
    outline = f'<polygon points="0,0 {width},0 {width},{height} 0,{height}" />'
    features = [
        {
            "type": "Feature",
            "id": point.id,
            "properties": {"resourceCoords": [point.col, point.row]},
            "geometry": {"type": "Point", "coordinates": position},
        }
        for point, position in zip(points, lon_lat.tolist())
    ]
    annotation = {
        "@context": [
            "http://iiif.io/api/extension/georef/1/context.json",
            "http://iiif.io/api/presentation/3/context.json",
        ],
        "id": f"{address.rstrip('/')}/georeference",
        "type": "Annotation",
        "motivation": "georeferencing",
        "target": {
            "type": "SpecificResource",
            "source": {"id": address, "type": "ImageService2", "width": width, "height": height},
            "selector": {
                "type": "SvgSelector",
                "value": f'<svg width="{width}" height="{height}">{outline}</svg>',
            },
        },
        "body": {"type": "FeatureCollection", "features": features},
    }
    return json.dumps(annotation, indent=2, ensure_ascii=False) + "\n"


def _member(node: Any, *path: str) -> Any:
    for key in path:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def _first(node: Any, *keys: str) -> Any:
    return next((value for key in keys if (value := _member(node, key)) is not None), None)


def _pixel_of(feature: Any) -> Any:
    return _first(_member(feature, "properties") or feature, *_PIXEL_KEYS)


def _maps_in(node: Any) -> Iterator[_Map]:
    """Wherever they stand: alone, in a page, in a list or in a manifest."""
    features = _member(node, "body", "features") or _first(node, "gcps", "features")
    if isinstance(features, list) and any(_pixel_of(feature) for feature in features):
        target = _first(node, "target", "resource", "image")
        source = _member(target, "source") or target
        image = source if isinstance(source, str) else _first(source, "id", "@id", "uri")
        yield _Map(str(_first(node, "id", "@id") or ""), str(image), _size(target), features)
    elif isinstance(node, (dict, list)):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _maps_in(child)


def _size(target: Any) -> tuple[float, float] | None:
    svg = re.match(r'<svg width="(\d+)" height="(\d+)"', str(_member(target, "selector", "value")))
    sizes = [
        (_member(n, "width"), _member(n, "height")) for n in (_member(target, "source"), target)
    ]
    for width, height in [*sizes, (float(svg[1]), float(svg[2])) if svg else (0, 0)]:
        if all(isinstance(side, (int, float)) and 0 < side < 1e9 for side in (width, height)):
            return width, height
    return None


def _choose(maps: list[_Map], request: Request) -> tuple[_Map, list[str]]:
    wanted, numbers = (request.options.part or "").strip(), list(range(1, len(maps) + 1))
    if wanted:
        named = [n for n in numbers if str(n) == wanted]
        named = named or [n for n in numbers if maps[n - 1].name.endswith(wanted)]
        if len(named) != 1:
            raise OptionError(
                f"'{wanted}' does not name one of its maps. Give a number from 1 to {len(maps)}, "
                "or a map's id."
            )
        return maps[named[0] - 1], []
    if request.image is not None:
        size, stem = (
            (request.image.grid.width, request.image.grid.height),
            Path(request.image.path).stem,
        )
        numbers = [n for n in numbers if maps[n - 1].size == size] or numbers
        numbers = [n for n in numbers if len(stem) > 5 and stem in maps[n - 1].image] or numbers
    others = "; ".join(_described(number, maps) for number in numbers[1:40])
    warning = (
        f"The file holds {len(maps)} maps, and map {_described(numbers[0], maps)} was read. "
        f"Choose another with {setting('part')}: {others}."
    )
    return maps[numbers[0] - 1], [warning] if others else []


def _described(number: int, maps: list[_Map]) -> str:
    name, _, size, features = maps[number - 1]
    facts = [name.rpartition("/")[2][:40], f"{len(features)} points"]
    facts += [f"{size[0]:g} × {size[1]:g} px"] if size else []
    return f"{number} ({', '.join(filter(None, facts))})"


def _point(feature: Any, place: str) -> ControlPoint:
    position = _member(feature, "geometry", "coordinates") or _first(feature, "geo", "world")
    name = _member(feature, "id")
    return ControlPoint(
        str(name) if isinstance(name, (str, int)) else "",
        *_pair(_pixel_of(feature), f"In {place}, the position on the image"),
        *_pair(position, f"In {place}, the position on the map"),
    )


def _pair(values: Any, what: str) -> tuple[float, float]:
    try:
        if isinstance(values, list) and not any(isinstance(value, bool) for value in values):
            return checked(float(values[0]), what), checked(float(values[1]), what)
    except (IndexError, TypeError, ValueError, OverflowError):
        values = str(values)
    raise FileError(f"{what} is {str(values)[:60]}, not two numbers. Correct it, or remove it.")


def _for_image(
    points: ControlPoints, size: tuple[float, float], image: SourceImage
) -> ControlPoints:
    """IIIF servers hand out reduced copies, and the points are for the full size."""
    actual = image.grid.width, image.grid.height
    if actual == size:
        return points
    sizes = (
        f"The points were picked on an image of {size[0]:g} × {size[1]:g} pixels, and the raster "
        f"has {actual[0]} × {actual[1]}"
    )
    scale = np.divide(actual, size)
    if abs(scale[0] - scale[1]) > 1 / size[0] + 1 / size[1]:
        return points.warned(f"{sizes}. Check that it is the same image, and not cropped.")
    return points.with_source(points.source * scale).warned(f"{sizes}, so they were scaled.")
