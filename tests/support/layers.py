"""Reading and making QGIS layers in tests."""

from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

from elastic_registration.algorithms.bridge.vector_layers import describe_features
from elastic_registration.geodata.gcp_formats.point_layer import points_of_layer


def as_layer(result):
    return result if isinstance(result, QgsVectorLayer) else QgsVectorLayer(str(result), "result")


def features(result):
    return list(as_layer(result).getFeatures())


def read_point_layer(layer):
    return points_of_layer(describe_features(layer))


def memory_layer(definition, rows):
    """`rows` are each a WKT geometry, or None, followed by the attributes."""
    layer = QgsVectorLayer(definition, "input", "memory")
    for wkt, *attributes in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt or ""))
        feature.setAttributes(attributes)
        assert layer.dataProvider().addFeature(feature)
    layer.updateExtents()
    return layer


def point_layer(source, target, roles=None, ids=None, crs="EPSG:32632"):
    fields = "field=id:string&field=col:double&field=row:double&field=role:string"
    rows = [
        (f"Point({x!r} {y!r})", (ids or {}).get(i, str(i + 1)), col, row, (roles or {}).get(i))
        for i, ((col, row), (x, y)) in enumerate(zip(source.tolist(), target.tolist()))
    ]
    return memory_layer(f"Point?crs={crs}&{fields}", rows)
