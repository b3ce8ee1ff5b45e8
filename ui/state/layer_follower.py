"""Keeps the document's rasters as the project's layers of them are set."""

from __future__ import annotations

from dataclasses import replace

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer

from ...algorithms.bridge.raster_layers import describe_layer
from ..connections import Connections
from .session import Session
from .sources import LayerSettings


def file_rasters(project: QgsProject) -> list[QgsRasterLayer]:
    """The project's rasters that GDAL reads, in the order of the layer tree."""
    layers = [node.layer() for node in project.layerTreeRoot().findLayers()]
    return list(filter(_is_file_raster, layers))


def _is_file_raster(layer: QgsMapLayer | None) -> bool:
    return isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal" and layer.isValid()


class LayerFollower:
    """It holds no layer, so the user may remove any of them."""

    def __init__(self, session: Session, project: QgsProject) -> None:
        self._session, self._project = session, project
        self._chosen: dict[str, str] = {}
        self._connections, self._watched = Connections(), Connections()
        self._connections.add(session.changed, self.follow)
        self._connections.add(project.layerTreeRoot().addedChildren, self.follow)
        self._connections.add(project.layersWillBeRemoved, self.follow)
        self._connections.add(project.writeProject, self.follow)

    def close(self) -> None:
        self._connections.close()
        self._watched.close()

    def prefer(self, layer_id: str) -> None:
        """The user has chosen this one, though other layers may show the same file."""
        self._chosen[self._project.mapLayer(layer_id).source()] = layer_id
        self.follow()

    def layer_of(self, source: str) -> QgsRasterLayer | None:
        """The chosen one. Until there is one, the uppermost."""
        known = self._session.document.layers.get(source, LayerSettings())
        # By its id, since a layer that is being removed has left the tree already.
        chosen = map(self._project.mapLayer, (self._chosen.get(source, ""), known.layer_id))
        layers = (each for each in (*chosen, *file_rasters(self._project)) if _is_file_raster(each))
        return next((each for each in layers if each.source() == source), None)

    def follow(self) -> None:
        """Call it before a job too: a script can set a layer's nodata without any signal."""
        document, settings = self._session.document, {}
        self._watched.close()
        for source in filter(None, document.sources):
            layer = self.layer_of(source)
            if layer is not None:
                raster = describe_layer(layer)
                settings[source] = LayerSettings(layer.id(), raster.crs, raster.nodata)
                for signal in (layer.crsChanged, layer.styleChanged, layer.repaintRequested):
                    self._watched.add(signal, self.follow)
            elif source in document.layers:
                settings[source] = document.layers[source]
        if settings != document.layers:
            self._session.amend(replace(document, layers=settings))
