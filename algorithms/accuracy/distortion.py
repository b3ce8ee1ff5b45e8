"""Map how a transform deforms the image."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
)

from ...core.accuracy.distortion import deformed_grid
from ...core.geometry import lengths, rms
from ...core.models.polynomial import Polynomial
from ...core.models.similarity import Similarity
from ...core.text import rounded
from ...geodata.distortion import Comparison, write_distortion
from ...geodata.warp.sigma import sigma_isolines
from ...report.colours import BLUE
from ...report.distortion import DistortionFindings, write_distortion_report
from ..base import REPORT, Algorithm
from ..findings import source_of
from ..plain_layers import write_lines
from ..raster_output import OUTPUT, PIXEL_SIZE, read_pixel_size
from ..run import Run
from ..styles import style_isolines, style_lines, style_sigma
from ..transform_input import add_transform_input, read_registration

BASELINE, BASELINE_MODEL = "BASELINE", "BASELINE_MODEL"
DEFORMED_GRID, CONTOURS = "DEFORMED_GRID", "CONTOURS"
RMS_DISPLACEMENT, MAX_DISPLACEMENT, FOLDS = "RMS_DISPLACEMENT", "MAX_DISPLACEMENT", "FOLDS"
_BASELINES = {"affine": Polynomial(1), "similarity": Similarity(), "quadratic": Polynomial(2)}
_REPORT_NODES = 14_000


class MapDistortion(Algorithm):
    algorithm_id = "distortion"
    title = "Map distortion"
    group_id = "accuracy"
    keywords = ("displacement", "deformation", "tissot", "old maps")
    summary = (
        "Shows how far a transform moves each place from where a baseline puts it, and how it "
        "changes areas and angles. The baseline is a simple global fit to the same points, or "
        "another saved transform.\n\n"
        "The raster's bands are the displacement and its east and north parts in ground metres, "
        "the area scale, the angular distortion in degrees, and 1 where the image folds."
    )

    def define(self) -> None:
        add_transform_input(self)
        add_transform_input(
            self, BASELINE, "Baseline transform", "Another transform of the same image.", True
        )
        self.add(
            QgsProcessingParameterEnum(
                BASELINE_MODEL, "Baseline model", list(_BASELINES), False, 0
            ),
            "Fitted to the same points if no baseline transform is given. A similarity shows all "
            "the distortion of an old map, and a quadratic only what a global polynomial misses.",
        )
        self.add(
            QgsProcessingParameterNumber(
                PIXEL_SIZE, "Pixel size", QgsProcessingParameterNumber.Type.Double, None, True, 0
            ),
            "In the units of the transform's output CRS. Empty gives the warped image's, or less "
            "fine where that would be over a quarter of a million pixels.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterRasterDestination(OUTPUT, "Distortion"),
            "Six bands on the map, of which the first is the displacement in ground metres.",
        )
        lines = QgsProcessing.SourceType.TypeVectorLine
        self.add(
            QgsProcessingParameterFeatureSink(
                DEFORMED_GRID, "Deformed grid", lines, None, True, False
            ),
            "A square grid of the source, as it lies on the map.",
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                CONTOURS, "Displacement contours", lines, None, True, False
            ),
            "Lines of equal displacement, in ground metres.",
        )
        self.add_report_output(
            "Maps with contours, the deformed grid, and profiles by row and column."
        )
        self.add_number_output(RMS_DISPLACEMENT, "RMS displacement (m)")
        self.add_number_output(MAX_DISPLACEMENT, "Largest displacement (m)")
        self.add_number_output(FOLDS, "Number of folds")

    def execute(self, run: Run) -> dict[str, Any]:
        registration = read_registration(run)
        job, transform = registration.job, registration.transform
        if run.has(BASELINE):
            baseline = read_registration(run, BASELINE)
        else:
            baseline = job.fit(run.choice(BASELINE_MODEL, tuple(_BASELINES.values())))
        comparison = Comparison(registration, baseline)
        run.reserve_outputs()
        run.warn(*transform.warnings)
        path = run.required_output(OUTPUT)
        write_distortion(comparison, path, read_pixel_size(run), run.progress.part(0, 0.9))
        run.style(OUTPUT, style_sigma)
        _write_line_layers(run, comparison, path)

        nodes = transform.domain.even_lattice(_REPORT_NODES)
        measured = comparison.at(nodes.reshape(-1, 2))
        if report := run.output_path(REPORT):
            findings = DistortionFindings(
                source=source_of(job, None),
                model=transform.model.label,
                baseline=baseline.transform.model.label,
                unit=job.unit,
                nodes=nodes,
                distortion=measured,
                points=transform.observations.source,
                folds=np.array([fold.source for fold in transform.folds]).reshape(-1, 2),
                warnings=transform.warnings,
            )
            write_distortion_report(report, findings)
        typical, largest = rms(measured.shift), float(np.nanmax(lengths(measured.shift)))
        run.say(f"Displacement: {rounded(typical)} {job.unit} RMS, at most {rounded(largest)}.")
        return {RMS_DISPLACEMENT: typical, MAX_DISPLACEMENT: largest, FOLDS: len(transform.folds)}


def _write_line_layers(run: Run, comparison: Comparison, raster: str) -> None:
    registration = comparison.registration
    crs = registration.job.target_crs
    if run.has(DEFORMED_GRID):
        grid = deformed_grid(registration.forward, registration.transform.domain)
        lines = (([axis, value], points) for axis, value, points in grid)
        write_lines(run, DEFORMED_GRID, {"axis": str, "source": float}, lines, crs)
        run.style(DEFORMED_GRID, partial(style_lines, colour=BLUE))
    if run.has(CONTOURS):
        contours = (([level], points) for level, points in sigma_isolines(raster))
        write_lines(run, CONTOURS, {"shift": float}, contours, crs)
        run.style(CONTOURS, style_isolines)
