"""Tie points between an image and a reference."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink

from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from ..parameters.reading_options import add_reading_options
from ..styles.points import style_points
from .inputs import (
    HOW_IT_STARTS,
    POINTS_HELP,
    add_count_outputs,
    add_match_parameters,
)

OUTPUT = "OUTPUT"


class Match(Algorithm):
    algorithm_id = "match"
    job = "match"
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

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        return {OUTPUT: style_points}
