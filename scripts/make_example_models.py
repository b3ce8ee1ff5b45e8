"""Write the example graphical models in `resources/models/`, through QGIS's own model API.

Run it on the oldest supported QGIS, whose files the later ones read.
"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.PyQt.QtCore import QPointF, QSizeF

from elastic_registration.algorithms.examples import example_models

from .headless import start_qgis

BILINEAR, FEATHERING = 1, 1
DOUBLE = QgsProcessingParameterNumber.Type.Double
Place = tuple[float, float]
"""A column and a row of the diagram."""


class Diagram:
    """A model under construction."""

    def __init__(self, name: str, description: str) -> None:
        self.model = QgsProcessingModelAlgorithm(name, "Elastic Registration examples")
        self.model.setHelpContent({"ALG_DESC": description})
        self._inputs: list[str] = []

    def input(self, place: Place, parameter: QgsProcessingParameterDefinition, help: str) -> Source:
        name = parameter.name()
        parameter.setHelp(help)
        self.model.addModelParameter(parameter, _placed(QgsProcessingModelParameter(name), place))
        self.model.setHelpContent({**self.model.helpContent(), name: help})
        self._inputs.append(name)
        self.model.setParameterOrder(self._inputs)
        return Source.fromModelParameter(name)

    def step(self, place: Place, name: str, algorithm: str, title: str, **values: Any) -> None:
        """`values` are sources, or else fixed values."""
        child = _placed(QgsProcessingModelChildAlgorithm(f"elastic:{algorithm}"), place)
        child.setChildId(name)
        child.setDescription(title)
        # The designer shows a step as broken unless it states even the values that are defaults.
        defaults = {
            each.name(): each.defaultValue()
            for each in child.algorithm().parameterDefinitions()
            if each.defaultValue() is not None and not each.isDestination()
        }
        for parameter, value in (defaults | values).items():
            source = value if isinstance(value, Source) else Source.fromStaticValue(value)
            child.addParameterSources(parameter, [source])
        self.model.addChildAlgorithm(child)

    def output(
        self, place: Place, step: str, output: str, title: str, by_default: bool = True
    ) -> None:
        """The model's parameter for it is named `step:title`."""
        result = _placed(QgsProcessingModelOutput(title, title), place)
        result.setChildId(step)
        result.setChildOutputName(output)
        if by_default:  # Or the dialog would skip every output that is optional in its step.
            result.setDefaultValue(QgsProcessing.TEMPORARY_OUTPUT)
        child = self.model.childAlgorithm(step)
        child.setModelOutputs({**child.modelOutputs(), title: result})
        self.model.updateDestinationParameters()


def _placed(component: Any, place: Place) -> Any:
    component.setPosition(QPointF(150 + 290 * place[0], 60 + 110 * place[1]))
    component.setSize(QSizeF(240, 40))
    return component


def result(step: str, output: str = "OUTPUT") -> Source:
    return Source.fromChildOutput(step, output)


def raster(name: str, title: str, optional: bool = False) -> QgsProcessingParameterRasterLayer:
    return QgsProcessingParameterRasterLayer(name, title, optional=optional)


def points(diagram: Diagram, place: Place, name: str, title: str) -> Source:
    return diagram.input(
        place,
        QgsProcessingParameterFile(name, title, optional=True),
        "A file of control points that names its CRS. If empty, the image's own points are used, "
        "or the .points file beside it.",
    )


def field_of_view(diagram: Diagram, place: Place, optional: bool = True) -> Source:
    return diagram.input(
        place,
        QgsProcessingParameterNumber(
            "FIELD_OF_VIEW", "Field of view (°)", DOUBLE, None, optional, 0, 170
        ),
        "For a whiskbroom scanner whose scan lines are the image's rows: the full angle across it.",
    )


def smallest_patch(diagram: Diagram, place: Place) -> Source:
    return diagram.input(
        place,
        QgsProcessingParameterNumber(
            "MIN_PATCH", "Smallest patch (pixels)", defaultValue=9, minValue=1
        ),
        "Smaller patches of change count as unchanged.",
    )


def change_outputs(diagram: Diagram, row: float) -> None:
    diagram.output((0, row), "change", "CLASSES", "Kinds of change")
    diagram.output((1, row), "change", "CHANGE", "Change mask", by_default=False)
    diagram.output((2, row), "change", "POLYGONS", "Changed patches", by_default=False)
    diagram.output((3, row), "change", "REPORT", "Change report")


def register_and_map_change() -> Diagram:
    diagram = Diagram(
        "Register two dates and map the change",
        "Registers two raw images from their control points onto one grid, and maps the change "
        "between them. Pixels that are too poorly placed to judge are left out.",
    )
    before = diagram.input((0, 0), raster("BEFORE", "Earlier image"), "The earlier image, raw.")
    before_points = points(diagram, (0, 0.6), "GCP_FILE_BEFORE", "Points of the earlier image")
    after = diagram.input((1.9, 0), raster("AFTER", "Later image"), "The later image, raw.")
    after_points = points(diagram, (1.9, 0.6), "GCP_FILE_AFTER", "Points of the later image")
    shared = {"FIELD_OF_VIEW": field_of_view(diagram, (1.25, 1.3)), "RESAMPLING": BILINEAR}
    limit = diagram.input(
        (0, 3.9),
        QgsProcessingParameterNumber("SIGMA_LIMIT", "Largest σ (m)", DOUBLE, 100, minValue=0),
        "Pixels whose position is less certain are left out. Lower it to about a pixel's size to "
        "keep misregistration out of the map.",
    )
    diagram.step(
        (1, 2.4),
        "before",
        "warp_auto",
        "Register the earlier image",
        INPUT=before,
        GCP_FILE=before_points,
        **shared,
    )
    diagram.step(
        (2.6, 2.4),
        "after",
        "warp_auto",
        "Register the later image",
        INPUT=after,
        GCP_FILE=after_points,
        GRID=result("before"),
        **shared,
    )
    diagram.step(
        (1.8, 4.2),
        "change",
        "change_auto",
        "Detect the change",
        BEFORE=result("before"),
        AFTER=result("after"),
        SIGMA_BEFORE=result("before", "SIGMA"),
        SIGMA_AFTER=result("after", "SIGMA"),
        SIGMA_LIMIT=limit,
        MIN_PATCH=smallest_patch(diagram, (0, 4.5)),
    )
    diagram.output((0, 3), "before", "OUTPUT", "Registered earlier image")
    diagram.output((3.1, 3.5), "after", "OUTPUT", "Registered later image")
    change_outputs(diagram, 5.4)
    return diagram


def misaligned_images_to_change() -> Diagram:
    diagram = Diagram(
        "From two misaligned images to a change map",
        "Finds tie points, registers the later image onto the earlier one, and maps the change. "
        "It needs no control points. Pixels whose position is uncertain by more than their size "
        "are left out.",
    )
    before = diagram.input(
        (0, 1.6), raster("BEFORE", "Earlier image"), "The reference, whose grid the results take."
    )
    after = diagram.input(
        (0, 0),
        raster("AFTER", "Later image"),
        "Roughly georeferenced or raw, with the same bands.",
    )
    diagram.step(
        (1.3, 1.2),
        "after",
        "coregister",
        "Co-register the later image",
        INPUT=after,
        REFERENCE=before,
        FIELD_OF_VIEW=field_of_view(diagram, (0, 0.6)),
        RESAMPLING=BILINEAR,
    )
    diagram.step(
        (1.8, 3),
        "change",
        "change_auto",
        "Detect the change",
        BEFORE=before,
        AFTER=result("after"),
        SIGMA_AFTER=result("after", "SIGMA"),
        MIN_PATCH=smallest_patch(diagram, (0, 2.6)),
    )
    diagram.output((2.6, 1.2), "after", "OUTPUT", "Registered later image")
    diagram.output((2.6, 1.8), "after", "REPORT", "Registration report")
    change_outputs(diagram, 4)
    return diagram


def rectify_then_mesh() -> Diagram:
    diagram = Diagram(
        "Rectify a strip and correct it with a mesh",
        "The chain of Nasu et al. (1984). A parametric model rectifies the strip. The nodes of a "
        "regular mesh on the reference are matched in the result, those that depart from their "
        "neighbours' trend are dropped, and the rest correct it cell by cell.",
    )
    strip = diagram.input((0, 0), raster("INPUT", "Scanner strip"), "The raw strip.")
    diagram.step(
        (1, 1.2),
        "rectify",
        "warp_collinearity",
        "Rectify by collinearity",
        INPUT=strip,
        GCP_FILE=points(diagram, (0, 0.6), "GCP_FILE", "Control points"),
        FIELD_OF_VIEW=field_of_view(diagram, (0, 1.2), optional=False),
        DEM=diagram.input(
            (0, 1.8),
            raster("DEM", "Elevation model", True),
            "Heights in metres. If empty, the ground is flat.",
        ),
        RESAMPLING=BILINEAR,
    )
    reference = diagram.input(
        (0, 3.4),
        raster("REFERENCE", "Reference image"),
        "The master image, whose grid the result takes.",
    )
    spacing = diagram.input(
        (0, 2.8),
        QgsProcessingParameterNumber(
            "MESH_SPACING", "Mesh spacing (pixels)", defaultValue=16, minValue=4
        ),
        "The distance between nodes, in pixels of the reference.",
    )
    rectified = result("rectify")
    diagram.step(
        (2.2, 2.4),
        "match",
        "match",
        "Match the mesh nodes",
        INPUT=rectified,
        REFERENCE=reference,
        MESH_SPACING=spacing,
    )
    diagram.step(
        (2.2, 3.6),
        "filter",
        "find_blunders",
        "Filter the blunders",
        GCPS=result("match"),
        INPUT=rectified,
    )
    diagram.step(
        (2.2, 4.8),
        "mesh",
        "warp_mesh",
        "Correct cell by cell",
        INPUT=rectified,
        GCPS=result("filter"),
        GRID=reference,
        RESAMPLING=BILINEAR,
    )
    diagram.output((3.3, 1.5), "rectify", "OUTPUT", "Rectified strip")
    diagram.output((3.3, 3.9), "filter", "OUTPUT", "Mesh nodes")
    diagram.output((3.3, 5.1), "mesh", "OUTPUT", "Registered strip")
    diagram.output((3.3, 5.7), "mesh", "REPORT", "Mesh report")
    return diagram


def day_minus_night() -> Diagram:
    diagram = Diagram(
        "Day minus night thermal mosaic",
        "Joins the registered thermal strips of a day flight and of a night flight, and subtracts "
        "the mosaics (Nasu et al. 1984). A small difference means a high thermal inertia.",
    )
    for row, time in ((0, "day"), (1.6, "night")):
        layers = QgsProcessingParameterMultipleLayers(
            time.upper(), f"Strips by {time}", QgsProcessing.SourceType.TypeRaster
        )
        strips = diagram.input(
            (0, row), layers, f"The registered thermal strips of the {time} flight."
        )
        diagram.step(
            (1, row + 0.5),
            time,
            "mosaic",
            f"Mosaic the {time} strips",
            INPUTS=strips,
            METHOD=FEATHERING,
        )
    diagram.step(
        (2.1, 1.7),
        "subtract",
        "compare_images",
        "Subtract night from day",
        BEFORE=result("night"),
        AFTER=result("day"),
    )
    diagram.output((2.1, 0.4), "day", "OUTPUT", "Day mosaic")
    diagram.output((2.1, 2.8), "night", "OUTPUT", "Night mosaic")
    diagram.output((3.1, 2), "subtract", "DIFFERENCE", "Day minus night")
    return diagram


EXAMPLES = {
    "register_two_dates_and_map_the_change": register_and_map_change,
    "from_two_misaligned_images_to_a_change_map": misaligned_images_to_change,
    "rectify_a_strip_and_correct_it_with_a_mesh": rectify_then_mesh,
    "day_minus_night_thermal_mosaic": day_minus_night,
}


def main() -> None:
    start_qgis()
    for path in example_models():
        if not EXAMPLES[path.stem]().model.toFile(str(path)):
            raise OSError(f"Cannot write {path}")
        print(path)


if __name__ == "__main__":
    main()
