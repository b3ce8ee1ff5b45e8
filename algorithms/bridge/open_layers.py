"""Replacing files that are loaded as layers.

Windows replaces no open file, and a raster layer that closes writes its statistics beside whatever
file then has its name. So the layers are closed first, and opened again afterwards.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...core.errors import FileError
from ...core.progress import Progress
from ...geodata.files.geopackage import layer_source
from .loading import Style, layer_file, layer_table
from .main_thread import call_in_main_thread, post
from .restyling import band_layout, refresh_style

Place = tuple[str, str]
"""A file's real path, and the table in it if it is a GeoPackage."""


def replace_under_layers(
    replace: Callable[[], None],
    files: Iterable[Path],
    styles: Mapping[Place, Style | None],
    context: QgsProcessingContext,
    progress: Progress,
) -> None:
    """Call `replace` while no layer has one of `files` open. `styles` lists what is new in them."""
    paths = {os.path.normcase(os.path.realpath(file)) for file in files}

    def in_projects() -> list[QgsMapLayer]:
        return _layers_of(paths, {context.project(), QgsProject.instance()} - {None})

    def while_closed(work: Callable[[], None]) -> None:
        layers = in_projects()
        with _closed(layers):
            work()
        for layer in filter(QgsMapLayer.isValid, layers):
            if _place(layer) in styles:
                refresh_style(layer, styles[_place(layer)])

    with _closed(_layers_of(paths, [context.temporaryLayerStore()])):
        if not in_projects():
            replace()
        elif not call_in_main_thread(lambda: while_closed(replace), progress):
            replace()
            projects = [QgsProject.instance()]  # The context may be gone by then.
            post(lambda: _reopen_late(_layers_of(paths, projects)))


def place_of(file: str, table: str = "") -> Place:
    return os.path.normcase(os.path.realpath(file)), table.lower()


def _place(layer: QgsMapLayer) -> Place:
    return place_of(layer_file(layer), layer_table(layer))


def _layers_of(paths: set[str], stores: Iterable[Any]) -> list[QgsMapLayer]:
    layers = (layer for store in stores for layer in store.mapLayers().values())
    return [each for each in layers if layer_file(each) and place_of(layer_file(each))[0] in paths]


def _reopen_late(layers: list[QgsMapLayer]) -> None:
    with _closed(layers):
        pass


@contextmanager
def _closed(layers: list[QgsMapLayer]) -> Iterator[None]:
    for layer in layers:
        if isinstance(layer, QgsVectorLayer) and layer.isEditable():
            raise FileError(
                f"The layer '{layer.name()}' is being edited, so '{layer_file(layer)}' cannot be "
                "replaced. Save the edits and stop editing, or choose another name."
            )
    with ExitStack() as stack:
        for canvas in _canvases_showing(layers):
            canvas.stopRendering()  # A drawing has its own handles on the files.
            stack.callback(canvas.refresh)
            stack.callback(canvas.freeze, canvas.isFrozen())
            canvas.freeze(True)
        for layer in layers:
            stack.enter_context(_without_file(layer))
        yield


def _canvases_showing(layers: list[QgsMapLayer]) -> list[Any]:
    if not layers or layers[0].thread() != QgsApplication.instance().thread():
        return []
    canvases = (each for each in QgsApplication.allWidgets() if each.inherits("QgsMapCanvas"))
    return [canvas for canvas in canvases if set(canvas.layers()) & set(layers)]


@contextmanager
def _without_file(layer: QgsMapLayer) -> Iterator[None]:
    """The layer keeps its id, its style and what the user has set on it."""
    source, file, table = layer.source(), layer_file(layer), layer_table(layer)
    is_raster = isinstance(layer, QgsRasterLayer)
    crs, bands, nodata = layer.crs(), band_layout(layer), _nodata_settings(layer)
    file_crs = layer.dataProvider().crs() if layer.isValid() else None
    if layer.isValid() and not is_raster:
        layer.dataProvider().reloadData()  # This empties its pool of connections.
    layer.setDataSource("", layer.name(), layer.providerType())
    try:
        yield
    finally:
        if table and source.startswith(file) and not re.search(r"\|(layer|option:TABLE)", source):
            # The path alone no longer says which layer is meant if another has been added.
            source = layer_source(file, table, is_raster) + source[len(file) :]
        layer.setDataSource(source, layer.name(), layer.providerType())
        if layer.isValid():
            if bands and band_layout(layer) != bands:
                layer.setDataSource(source, layer.name(), layer.providerType(), True)
            else:
                for band, (ranges, from_file) in enumerate(nodata, 1):
                    layer.dataProvider().setUserNoDataValue(band, ranges)
                    if not from_file:
                        layer.dataProvider().setUseSourceNoDataValue(band, False)
            is_same = layer.dataProvider().crs() == file_crs
            layer.setCrs(crs if is_same else layer.dataProvider().crs())
        layer.triggerRepaint()


def _nodata_settings(layer: QgsMapLayer) -> list[tuple[Any, bool]]:
    provider = layer.dataProvider()
    return [
        (
            provider.userNoDataValues(band),
            provider.useSourceNoDataValue(band) or not provider.sourceHasNoDataValue(band),
        )
        for band in range(1, len(band_layout(layer)) + 1)
    ]
