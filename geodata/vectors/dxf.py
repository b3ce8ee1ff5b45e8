"""Writing a DXF drawing, which has layers, texts and colours, but no other fields and no CRS."""

from __future__ import annotations

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, ogr

from ...core.geometry import Array
from ..files.gdal_errors import gdal_errors

_HELD = ("Layer", "Linetype", "Text")
# GDAL makes these up when it reads a drawing, and a new drawing gets its own.
_BOOKKEEPING = ("EntityHandle", "SubClasses", "PaperSpace", "ExtendedEntity", "RawCodeValues")
_NEIGHBOURS = 8  # Entities that tell how the drawing was turned and scaled around a text.
_QUOTED = r'"(?:\\.|[^"\\])*"'


class Entity(NamedTuple):
    """`attributes` are by their names in lower case."""

    shape: ogr.Geometry
    attributes: Mapping[str, Any]


class _Original(NamedTuple):
    """An entity before it was moved: its OGR style, and its first vertex as x + iy."""

    style: str
    start: complex


def fields_not_held(names: Iterable[str]) -> list[str]:
    known = {name.lower() for name in _HELD + _BOOKKEEPING}
    return [name for name in names if name.lower() not in known]


def write_dxf(path: str, entities: list[Entity], original: str = "") -> None:
    """Entities that were read from the drawing `original` keep their colours and text styles."""
    with gdal_errors(f"Cannot write '{Path(path).name}'", "Check the free space, or use .gpkg."):
        styles = _styles(entities, original)
        drawing = ogr.GetDriverByName("DXF").CreateDataSource(path)
        layer = drawing.CreateLayer("entities")
        for entity, style in zip(entities, styles):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(entity.shape)
            for name in _HELD:
                if (value := entity.attributes.get(name.lower())) is not None:
                    feature.SetField(name, str(value))
            if style:
                feature.SetStyleString(style)
            layer.CreateFeature(feature)
        del layer, drawing


def _styles(entities: list[Entity], original: str) -> list[str]:
    originals = _originals(entities, original) if original else [None] * len(entities)
    pairs = [(old.start, _start(new.shape)) for old, new in zip(originals, entities) if old]
    moves = np.unique(np.array(pairs, complex).reshape(-1, 2), axis=0)
    styles = []
    for entity, old in zip(entities, originals):
        text = entity.attributes.get("text")
        if old and old.style.startswith("LABEL"):
            styles.append(_moved_label(old.style, _local_similarity(moves, old.start)))
        elif text is not None and entity.shape.GetDimension() == 0:
            escaped = str(text).replace("\\", "\\\\").replace('"', '\\"')
            styles.append(f'LABEL(t:"{escaped}")')
        else:
            styles.append(old.style if old else "")
    return styles


def _originals(entities: list[Entity], path: str) -> list[_Original | None]:
    """The parts of a block share its handle, and come in the same order each time."""
    found: dict[tuple[Any, ...], deque[_Original]] = defaultdict(deque)
    drawing = gdal.OpenEx(path, gdal.OF_VECTOR)
    for feature in drawing.GetLayer(0):
        shape = feature.GetGeometryRef()
        if shape is not None and not shape.IsEmpty():
            key = feature["EntityHandle"] or None, feature["Text"] or None, shape.GetDimension()
            found[key].append(_Original(feature.GetStyleString() or "", _start(shape)))
    keys = (
        (values.get("entityhandle") or None, values.get("text") or None, shape.GetDimension())
        for shape, values in entities
    )
    return [found[key].popleft() if found[key] else None for key in keys]


def _start(shape: ogr.Geometry) -> complex:
    while shape.GetGeometryCount():
        shape = shape.GetGeometryRef(0)
    return complex(*shape.GetPoint_2D(0))


def _local_similarity(moves: Array, at: complex) -> complex:
    """The scale and the turn, as one complex factor, of the (N, 2) `moves` nearest to `at`."""
    count = min(_NEIGHBOURS, len(moves))
    near = moves[np.argpartition(np.abs(moves[:, 0] - at), count - 1)[:count]]
    old, new = (near - near.mean(axis=0)).T
    return complex(np.vdot(old, new) / np.vdot(old, old)) if old.any() else 1


def _moved_label(style: str, factor: complex) -> str:
    """With its height and offsets scaled, and its angle turned."""
    parts = re.findall(rf"(\w+):({_QUOTED}|[^,)]*)", style)
    values = dict(parts)
    for name in {"s", "dx", "dy"} & set(values):
        values[name] = f"{float(values[name].rstrip('g')) * abs(factor):.6g}g"
    values["a"] = f"{float(values.get('a', 0)) + np.degrees(np.angle(factor)):.6g}"
    return f"LABEL({','.join(f'{name}:{value}' for name, value in values.items())})"
