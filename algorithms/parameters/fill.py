"""The parameter that overrules the search for an untagged fill."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterBoolean

from ..base import Algorithm

KEEP_FILL = "KEEP_FILL"


def add_fill_parameter(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterBoolean(
            KEEP_FILL, "Take an untagged fill for real ground", False, True
        ),
        "A border or gaps of one value, such as 0 or -9999, are recognised as a fill even if they "
        "are not tagged as nodata, and a warning says so. Turn this on if they are real ground.",
        advanced=True,
    )
