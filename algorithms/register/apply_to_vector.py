"""A saved transform applied to a vector layer."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterNumber,
)

from ...geodata.registration.vector_source import READINGS
from ..base import Algorithm
from ..parameters.transforms import add_transform_input

INPUT, OUTPUT = "INPUT", "OUTPUT"
COORDINATES, TOLERANCE, ESTIMATE_SIGMA = "COORDINATES", "TOLERANCE", "ESTIMATE_SIGMA"


class ApplyToVector(Algorithm):
    algorithm_id = "apply_to_vector"
    job = "apply_to_vector"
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
