"""A saved transform applied to a vector layer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterNumber,
    QgsWkbTypes,
)

from ...core.accuracy.error_surface import ErrorSurface, error_surface
from ...core.bending import bend_lines
from ...core.errors import OptionError
from ...core.geometry import Array, determinants, is_finite
from ...geodata.crs import ground_scale
from ...geodata.registration import Registration
from ...geodata.vector_source import READINGS, Reading, choose_reading
from ..base import Algorithm
from ..compat import make_field
from ..conversions import crs_to_wkt, make_feature, wkt_to_crs
from ..run import Layout, Run
from ..transform_input import add_transform_input, read_registration
from .geometries import straightened, vertex_runs, with_vertices

INPUT, OUTPUT = "INPUT", "OUTPUT"
COORDINATES, TOLERANCE, ESTIMATE_SIGMA = "COORDINATES", "TOLERANCE", "ESTIMATE_SIGMA"
_BATCH = 200
_PROBES_ACROSS_SOURCE = 300


class ApplyToVector(Algorithm):
    algorithm_id = "apply_to_vector"
    title = "Apply a saved transform to a vector layer"
    group_id = "transforms"
    keywords = ("vector", "rubber sheet", "georeference")
    summary = (
        "Moves features as the transform moves its raster. Long edges get vertices where they "
        "bend, and arcs become short edges. Attributes, Z and M are kept.\n\n"
        "If the model has a σ, the new field sigma holds each feature's largest expected error, "
        "in ground metres."
    )

    def define(self) -> None:
        self.add(
            QgsProcessingParameterFeatureSource(
                INPUT, "Vector layer", [QgsProcessing.SourceType.TypeVectorAnyGeometry]
            ),
            "Features digitised over the source image, or in the points' source coordinates.",
        )
        add_transform_input(self)
        self.add(
            QgsProcessingParameterEnum(
                COORDINATES, "The layer's coordinates are", list(READINGS), defaultValue=0
            ),
            "QGIS draws a raw image at (col, −row), and a georeferenced one in its CRS. Automatic "
            "takes the reading that keeps shapes unmirrored, unless most features speak against "
            "it, and says which.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterNumber(
                TOLERANCE,
                "Tolerance (source pixels)",
                QgsProcessingParameterNumber.Type.Double,
                defaultValue=0.1,
                minValue=0.001,
            ),
            "How far an edge may stray from the exact curve before it gets another vertex.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterBoolean(ESTIMATE_SIGMA, "Add sigma for any model", False),
            "Also add the field for a model without a σ of its own, by comparing it with auto.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterFeatureSink(OUTPUT, "Registered layer"),
            "The features in the transform's output CRS.",
        )

    def execute(self, run: Run) -> dict[str, Any]:
        layer, registration = run.features(INPUT), read_registration(run)
        if layer is None:
            raise OptionError("INPUT is empty. Choose a vector layer.")
        run.reserve_outputs()
        reading = _read_coordinates(run, layer, registration)
        run.warn(*registration.transform.warnings)
        fields, surface = QgsFields(layer.fields()), None
        if registration.transform.model.has_sigma or run.read("Boolean", ESTIMATE_SIGMA):
            surface = error_surface(registration.transform, run.progress.quiet())
            fields.append(make_field(_unused_name("sigma", fields), float))
        tolerance = run.read("Double", TOLERANCE) * _output_pixel_size(registration)
        mover = _Mover(registration, reading, tolerance, surface)

        def moved() -> Iterator[QgsFeature]:
            features, done = _all_features(layer), 0
            while batch := list(islice(features, _BATCH)):
                run.progress.step(done / max(layer.featureCount(), done + 1))
                yield from mover.move(batch)
                done += len(batch)

        geometry = QgsWkbTypes.linearType(layer.wkbType())
        crs = wkt_to_crs(registration.job.target_crs)
        run.write_features(OUTPUT, Layout(fields, geometry, crs), moved())
        return {}


@dataclass(frozen=True)
class _Mover:
    registration: Registration
    reading: Reading
    tolerance: float
    surface: ErrorSurface | None

    def move(self, features: list[QgsFeature]) -> Iterator[QgsFeature]:
        """Many features at a time, since each call of the transform has a fixed cost."""
        shapes = [straightened(feature.geometry()) for feature in features]
        runs = [[] if shape.isNull() else vertex_runs(shape.constGet()) for shape in shapes]
        bent = iter(self._bend([run for of_shape in runs for run in of_shape]))
        for feature, shape, of_shape in zip(features, shapes, runs):
            own = list(islice(bent, len(of_shape)))
            if not all(is_finite(run).all() for run in own):
                raise OptionError(
                    f"Feature {feature.id()} lies so far outside the source that the transform has "
                    "no place for it. Leave it out, or check the layer's coordinates."
                )
            if own:
                shape = QgsGeometry(with_vertices(shape.constGet(), (run[:, :4] for run in own)))
            sigma = [max((run[:, 4].max() for run in own), default=None)] if self.surface else []
            yield make_feature([*feature.attributes(), *sigma], shape)

    def _bend(self, runs: list[Array]) -> list[Array]:
        """Runs of target x, y, z, m and σ."""
        if not runs:
            return []
        vertices = np.vstack(runs)
        vertices[:, :2] = self.reading.to_source(vertices[:, :2])
        transform = self.registration.transform
        step = transform.domain.size / _PROBES_ACROSS_SOURCE
        runs = bend_lines(
            _split_like(runs, vertices), self.registration.forward, self.tolerance, step
        )
        vertices = np.vstack(runs)
        sigma = np.full(len(vertices), np.nan)
        if self.surface:
            job, source = self.registration.job, vertices[:, 2:4]
            scale = ground_scale(job.from_output(vertices[:, :2]), job.fit_crs)
            sigma = self.surface.sigma(source) * scale
        return _split_like(runs, np.column_stack([vertices[:, :2], vertices[:, 4:], sigma]))


def _split_like(runs: list[Array], rows: Array) -> list[Array]:
    return np.split(rows, np.cumsum([len(run) for run in runs])[:-1])


def _all_features(layer: QgsProcessingFeatureSource) -> Iterator[QgsFeature]:
    # An invalid polygon can be moved as well as a valid one.
    lenient = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return iter(layer.getFeatures(QgsFeatureRequest(), lenient))


def _read_coordinates(
    run: Run, layer: QgsProcessingFeatureSource, registration: Registration
) -> Reading:
    shapes = [feature.geometry() for feature in islice(_all_features(layer), 1000)]
    centres = [shape.boundingBox().center() for shape in shapes if not shape.isEmpty()]
    sample = np.array([(centre.x(), centre.y()) for centre in centres]).reshape(-1, 2)
    wanted = run.choice(COORDINATES, READINGS)
    reading, doubts = choose_reading(registration, sample, crs_to_wkt(layer.sourceCrs()), wanted)
    run.say(f"The layer's coordinates are read {reading.name}.")
    run.warn(*doubts)
    return reading


def _output_pixel_size(registration: Registration) -> float:
    """The side of a source pixel in the output's units, at the middle of the points."""
    observations = registration.transform.observations
    middle = np.median(observations.source, axis=0)
    corners = registration.forward(middle + observations.pixel * np.array([[0, 0], [1, 0], [0, 1]]))
    return float(np.sqrt(abs(determinants(corners[1:] - corners[0]))))


def _unused_name(name: str, fields: QgsFields) -> str:
    names = (name, *(f"{name}_{number}" for number in range(2, len(fields) + 2)))
    return next(each for each in names if fields.lookupField(each) < 0)
