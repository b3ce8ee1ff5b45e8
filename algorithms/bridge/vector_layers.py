"""Between QGIS's features and the plain layers that jobs read and write."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from osgeo import ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSource,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...geodata.vectors.layers import Feature, Layer, plain
from ..compat import make_field
from .conversions import crs_to_wkt, is_null, wkt_to_crs
from .loading import layer_file, layer_table

_HAS_Z, _HAS_M = 1000, 2000  # What ISO's WKB, and so QGIS, adds to a geometry type.


class Layout(NamedTuple):
    """What a QGIS sink holds. `geometry` is a WKB type."""

    fields: QgsFields
    geometry: Any
    crs: QgsCoordinateReferenceSystem


def describe_features(source: QgsFeatureSource, layer: QgsVectorLayer | None = None) -> Layer:
    """`layer` is the one behind a Processing source, if any."""

    def features() -> Iterator[Feature]:
        # An invalid polygon can be moved as well as a valid one.
        lenient = [QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks]
        flags = lenient if isinstance(source, QgsProcessingFeatureSource) else []
        for feature in source.getFeatures(QgsFeatureRequest(), *flags):
            values = [None if is_null(value) else value for value in feature.attributes()]
            yield Feature(values, bytes(feature.geometry().asWkb()) or None, feature.id())

    kind = source.wkbType()
    flat = int(QgsWkbTypes.flatType(kind))
    return Layer(
        {field.name(): QgsField(field) for field in source.fields()},
        ogr.GT_SetModifier(flat, QgsWkbTypes.hasZ(kind), QgsWkbTypes.hasM(kind)),
        crs_to_wkt(source.sourceCrs()),
        features,
        source.sourceName(),
        source.featureCount(),
        "" if layer is None else layer_file(layer),
        "" if layer is None else layer_table(layer),
    )


def layout_of(layer: Layer) -> Layout:
    fields, kind = QgsFields(), layer.geometry
    for name, field in layer.fields.items():
        fields.append(field if isinstance(field, QgsField) else make_field(name, field))
    code = ogr.GT_Flatten(kind) + _HAS_Z * ogr.GT_HasZ(kind) + _HAS_M * ogr.GT_HasM(kind)
    return Layout(fields, QgsWkbTypes.Type(code), wkt_to_crs(layer.crs))


def features_of(layer: Layer) -> Iterator[QgsFeature]:
    for values, shape, _ in layer.features():
        feature = QgsFeature()
        feature.setAttributes([plain(value) for value in values])  # It refuses numpy's silently.
        if shape:
            geometry = QgsGeometry()
            geometry.fromWkb(shape)
            feature.setGeometry(geometry)
        yield feature
