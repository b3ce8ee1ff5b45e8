"""Tie points between an image and a reference."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink

from ...geodata.matching import find_tie_points
from ..base import Algorithm
from ..reading_options import add_reading_options
from ..run import Run
from .inputs import (
    HOW_IT_STARTS,
    POINTS_HELP,
    add_count_outputs,
    add_match_parameters,
    read_match_inputs,
    write_tie_points,
)

OUTPUT = "OUTPUT"


class Match(Algorithm):
    algorithm_id = "match"
    title = "Find tie points"
    group_id = "points"
    keywords = ("match", "tie points", "automatic", "correlation", "gcp")
    summary = (
        "Finds dense, sub-pixel tie points between an image and a reference. They are control "
        "points for any of the warp algorithms. Each has a score and its own σ, and rejected ones "
        f"are kept, switched off, with the reason.\n\n{HOW_IT_STARTS}"
    )

    def define(self) -> None:
        add_match_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSink(
                OUTPUT, "Tie points", QgsProcessing.SourceType.TypeVectorPoint
            ),
            POINTS_HELP,
        )
        add_count_outputs(self)
        add_reading_options(self)

    def execute(self, run: Run) -> dict[str, Any]:
        source, reference, options = read_match_inputs(run)
        run.reserve_outputs()
        found = find_tie_points(source, reference, options, run.progress.part(0, 0.97))
        run.say(*found.points.notes)
        run.warn(*found.points.warnings)
        return write_tie_points(run, OUTPUT, found.points, found.ties)
