"""From Processing's parameter values to the keywords of a job."""

from __future__ import annotations

import os
import re
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsRectangle,
)

from ...core.errors import FileError
from ...geodata.rasters import Raster
from ...geodata.vectors.layers import Layer
from ...workflows.keywords.kinds import INTEGER, Keyword
from .conversions import crs_to_wkt, is_null
from .raster_layers import describe_layer
from .vector_layers import describe_features

_READERS = {"boolean": "Boolean", "string": "String", "file": "File", "band": "Ints"}


class Parameters:
    """The values that one run of an algorithm was given, by their upper-case names."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.algorithm, self.values, self.context = algorithm, values, context

    def keywords(self, declared: dict[str, Keyword]) -> dict[str, Any]:
        """Of the parameters that have a value, their default included."""
        names = [each.name() for each in self.algorithm.parameterDefinitions()]
        return {
            name.lower(): self._translated(name, declared[name.lower()])
            for name in names
            if not (is_null(value := self.raw(name)) or not str(value).strip())
        }

    def raw(self, name: str) -> Any:
        value = self.values.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return self.algorithm.parameterDefinition(name).defaultValue() if is_null(value) else value

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """Through QGIS's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context, *more)

    def _translated(self, name: str, keyword: Keyword) -> Any:
        definition = self.algorithm.parameterDefinition(name)
        kind = definition.type()
        if definition.isDestination():
            return str(self.raw(name))  # Its path is settled when it is claimed.
        if kind == "enum":
            choices = keyword.choices or definition.options()
            if definition.allowMultiple():
                return [choices[index] for index in self.read("Enums", name)]
            return choices[self.read("Enum", name)]
        if kind == "number":
            return self.read("Int" if keyword.kind == INTEGER else "Double", name)
        if kind == "crs":
            return crs_to_wkt(self.read("Crs", name))
        if kind in _READERS:
            return self.read(_READERS[kind], name)
        layers = {"raster": self._raster, "multilayer": self._rasters, "source": self._features}
        return layers.get(kind, self._extent)(name)

    def _raster(self, name: str) -> Raster:
        value = self.raw(name)
        is_file = isinstance(value, str) and os.path.isfile(value)
        layer = None if is_file else self.read("RasterLayer", name)
        return self._described(self.read("String", name) if layer is None else layer)

    def _rasters(self, name: str) -> list[Raster]:
        layers, given = self.read("LayerList", name), self.values.get(name)
        if isinstance(given, list) and len(layers) < len(given):
            # QGIS leaves out what it cannot open, without a word.
            for entry in filter(lambda each: isinstance(each, str), given):
                self._described(entry).open()
        return [self._described(layer) for layer in layers]

    def _described(self, given: QgsRasterLayer | str) -> Raster:
        """A loaded layer speaks for its source."""
        if isinstance(given, str):
            loaded = QgsProcessingUtils.mapLayerFromString(given, self.context, False)
            given = loaded if isinstance(loaded, QgsRasterLayer) else given
        return Raster.of(given) if isinstance(given, str) else describe_layer(given)

    def _features(self, name: str) -> Layer:
        source = self.read("Source", name)
        if source is None:
            raise FileError(f"Cannot read the layer given as {name}. Check that QGIS opens it.")
        return describe_features(source, self.read("VectorLayer", name))

    def _extent(self, name: str) -> str:
        """Four bare numbers are in the output's CRS. QGIS would take them for the project's."""
        given, box = self.values.get(name), self.read("Extent", name)
        is_bare = type(given) is QgsRectangle or (
            isinstance(given, str) and re.fullmatch(r"[-+.,\deE\s]+(\[\s*\]\s*)?", given)
        )
        crs = "" if is_bare else crs_to_wkt(self.read("ExtentCrs", name))
        return f"{box.xMinimum()},{box.xMaximum()},{box.yMinimum()},{box.yMaximum()} [{crs}]"
