"""From two images to one that lies on the other, in one step."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink

from ...core.models.auto import Auto
from ...geodata.crs import same_crs
from ...geodata.grid import Grid
from ...geodata.matching import Coregistration, find_tie_points
from ...geodata.rasters import read_grid
from ...geodata.registration import prepare
from ...report.matching import matching_sections
from ..base import Algorithm
from ..model_inputs import FIT_CRS, TARGET_CRS, add_crs_parameters, read_model
from ..raster_output import add_raster_output_parameters, read_reference
from ..reading_options import add_reading_options
from ..registration_outputs import add_registration_outputs, write_registration
from ..run import Run
from .inputs import (
    HOW_IT_STARTS,
    POINTS_HELP,
    add_count_outputs,
    add_match_parameters,
    read_match_inputs,
    write_tie_points,
)

TIE_POINTS = "TIE_POINTS"


class Coregister(Algorithm):
    algorithm_id = "coregister"
    title = "Co-register to a reference image"
    group_id = "register"
    keywords = ("coregister", "align", "automatic", "match", "tie points", "georeference")
    summary = (
        "Finds tie points, fits the best model and warps the image onto the reference's grid. The "
        "image, the reference and the output are enough. For a scanner strip, give the field of "
        f"view if you know it.\n\n{HOW_IT_STARTS} Where only a part matches, σ is large elsewhere."
    )

    def define(self) -> None:
        add_match_parameters(self, dem=True)
        add_crs_parameters(self)
        add_raster_output_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSink(
                TIE_POINTS,
                "Tie points",
                QgsProcessing.SourceType.TypeVectorPoint,
                None,
                True,
                False,
            ),
            POINTS_HELP,
        )
        add_registration_outputs(self)
        add_count_outputs(self)
        add_reading_options(self)

    def execute(self, run: Run) -> dict[str, Any]:
        image, reference, options = read_match_inputs(run)
        grid = _output_grid(run, read_grid(reference))
        run.reserve_outputs()
        matching, fitting, writing = run.progress.split(5, 2, 3)
        found = find_tie_points(image, reference, replace(options, independent=True), matching)
        run.say(*found.points.notes)
        job = prepare(
            found.points,
            read_grid(image),
            reference=grid,
            target_crs=run.crs(TARGET_CRS),
            fit_crs=run.crs(FIT_CRS),
            scanner=options.scanner,
        )
        result = Coregistration(found, job.fit(read_model(run, Auto.name, job), fitting))
        counts = write_tie_points(run, TIE_POINTS, result.points, result.ties)
        errors = write_registration(
            run,
            image,
            result.registration,
            writing,
            align_to=grid,
            sections=lambda: matching_sections(result.comparison()),
            ranked=False,
        )
        return {**errors, **counts}


def _output_grid(run: Run, reference: Grid) -> Grid | None:
    """The reference's, unless the user asks for another grid or another CRS."""
    if not reference.crs:
        return reference
    crs = run.crs(TARGET_CRS)
    return read_reference(run) or (reference if not crs or same_crs(crs, reference.crs) else None)
