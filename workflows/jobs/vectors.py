"""A saved transform applied to a vector layer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from osgeo import ogr

from ...core.accuracy.error_surface import ErrorSurface, error_surface
from ...core.errors import OptionError
from ...core.geometry import Array, determinants, is_finite
from ...core.transform.bending import bend_lines
from ...geodata.coordinates.crs import ground_scale
from ...geodata.registration import Registration
from ...geodata.registration.vector_source import (
    AS_DRAWN,
    AS_POINTS,
    AUTOMATIC,
    Reading,
    choose_reading,
)
from ...geodata.vectors.layers import Feature, Layer, as_wkb, shape_of
from ...geodata.vectors.shapes import straightened, vertex_runs, with_vertices
from ..run import Run
from ..steps.fitting import read_registration

_READINGS = {"points": AS_POINTS, "drawn": AS_DRAWN}
_BATCH = 200  # Features at a time, since each call of the transform has a fixed cost.
_SAMPLED_FEATURES = 1000
_PROBES_ACROSS_SOURCE = 300


def apply_to_vector(run: Run) -> None:
    layer, registration = run.layer("input"), read_registration(run)
    if layer is None:
        raise OptionError("INPUT is empty. Choose a vector layer.")
    run.reserve_outputs()
    reading = _read_coordinates(run, layer, registration)
    run.warn(*registration.transform.warnings)
    fields, surface = dict(layer.fields), None
    if registration.transform.model.has_sigma or run.value("estimate_sigma"):
        surface = error_surface(registration.transform, run.progress.quiet())
        fields[_unused_name("sigma", fields)] = float
    tolerance = run.value("tolerance") * _output_pixel_size(registration)
    mover = _Mover(registration, reading, tolerance, surface)

    def moved() -> Iterator[Feature]:
        features, done = iter(layer.features()), 0
        while batch := list(islice(features, _BATCH)):
            run.progress.step(done / max(layer.count, done + 1))
            yield from mover.move(batch)
            done += len(batch)

    geometry, crs = ogr.GT_GetLinear(layer.geometry), registration.job.target_crs
    run.write_layer(
        "output", replace(layer, fields=fields, geometry=geometry, crs=crs, features=moved)
    )


@dataclass(frozen=True)
class _Mover:
    registration: Registration
    reading: Reading
    tolerance: float
    surface: ErrorSurface | None

    def move(self, features: list[Feature]) -> Iterator[Feature]:
        shapes = [straightened(feature) for feature in features]
        runs = [[] if shape is None else vertex_runs(shape) for shape in shapes]
        bent = iter(self._bend([run for of_shape in runs for run in of_shape]))
        for feature, shape, of_shape in zip(features, shapes, runs):
            own = list(islice(bent, len(of_shape)))
            if not all(is_finite(run).all() for run in own):
                raise OptionError(
                    f"Feature {feature.number} lies so far outside the source that the transform "
                    "has no place for it. Leave it out, or check the layer's coordinates."
                )
            if own:
                moved = with_vertices(shape, (run[:, :4] for run in own))
                feature = feature._replace(shape=as_wkb(moved))
            sigma = [max((run[:, 4].max() for run in own), default=None)] if self.surface else []
            yield feature._replace(values=[*feature.values, *sigma])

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


def _read_coordinates(run: Run, layer: Layer, registration: Registration) -> Reading:
    shapes = filter(None, map(shape_of, islice(layer.features(), _SAMPLED_FEATURES)))
    sample = np.array([shape.GetEnvelope() for shape in shapes]).reshape(-1, 2, 2).mean(axis=2)
    wanted = _READINGS.get(run.value("coordinates"), AUTOMATIC)
    reading, doubts = choose_reading(registration, sample, layer.crs, wanted)
    run.say(f"The layer's coordinates are read {reading.name}.")
    run.warn(*doubts)
    return reading


def _output_pixel_size(registration: Registration) -> float:
    """The side of a source pixel in the output's units, at the middle of the points."""
    observations = registration.transform.observations
    middle = np.median(observations.anchors[0], axis=0)
    corners = registration.forward(middle + observations.pixel * np.array([[0, 0], [1, 0], [0, 1]]))
    return float(np.sqrt(abs(determinants(corners[1:] - corners[0]))))


def _unused_name(name: str, fields: Iterable[str]) -> str:
    taken = {field.lower() for field in fields}
    names = (name, *(f"{name}_{number}" for number in range(2, len(taken) + 2)))
    return next(each for each in names if each not in taken)
