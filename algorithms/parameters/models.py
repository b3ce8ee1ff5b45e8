"""The parameters that describe a fit: the model's options, the scanner and the CRSs."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import (
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...core.geometry.scanner import SCAN_AXES, SENSORS
from ...core.models.base import Model
from ...core.models.options import Option
from ..base import Algorithm

TARGET_CRS, FIT_CRS = "TARGET_CRS", "FIT_CRS"
FIELD_OF_VIEW, SENSOR, SCAN_AXIS, SAMPLES = "FIELD_OF_VIEW", "SENSOR", "SCAN_AXIS", "SAMPLES"
DEM = "DEM"

_NUMBER_TYPES = {
    "integer": QgsProcessingParameterNumber.Type.Integer,
    "number": QgsProcessingParameterNumber.Type.Double,
}


def add_crs_parameters(algorithm: Algorithm, output: bool = True) -> None:
    if output:
        algorithm.add(
            QgsProcessingParameterCrs(TARGET_CRS, "Output CRS", optional=True),
            "By default that of the raster to align to, or else that of the control points.",
        )
    algorithm.add(
        QgsProcessingParameterCrs(FIT_CRS, "CRS to fit in", optional=True),
        "The plane in which the model is fitted. By default the output's CRS, or a local "
        "projection where that is longitude and latitude. An old map fits best in its own one.",
        advanced=True,
    )


def add_scanner_parameters(
    algorithm: Algorithm, dem: bool = False, advanced: bool = True, samples: bool = False
) -> None:
    """`samples` is for algorithms that may have no image to take the line's length from."""
    algorithm.add(
        QgsProcessingParameterNumber(
            FIELD_OF_VIEW, "Scanner: field of view (°)", _NUMBER_TYPES["number"], optional=True
        ),
        "For a line scanner's strip: the full angle across it, in degrees. A whiskbroom's panorama "
        "distortion is then removed in the same resampling, and the points stay in raw pixels.",
        advanced,
    )
    algorithm.add(
        QgsProcessingParameterEnum(SENSOR, "Scanner: sensor", list(SENSORS), defaultValue=0),
        "A whiskbroom sweeps a mirror, so its pixels are evenly spaced in angle. A pushbroom has a "
        "row of detectors, and needs no panorama correction.",
        advanced,
    )
    algorithm.add(
        QgsProcessingParameterEnum(
            SCAN_AXIS, "Scanner: scan lines are", list(SCAN_AXES), defaultValue=0
        ),
        "Whether each scan line is a row or a column of the image.",
        advanced,
    )
    if samples:
        algorithm.add(
            QgsProcessingParameterNumber(
                SAMPLES, "Scanner: pixels in a scan line", optional=True, minValue=2
            ),
            "Needed with a field of view when no image is given.",
            advanced=True,
        )
    if dem:
        algorithm.add(
            QgsProcessingParameterRasterLayer(DEM, "Elevation model (DEM)", optional=True),
            "Heights in metres, in any CRS, under the whole image. It removes the displacement by "
            "relief from an aerial photograph, or from a scanner strip with its field of view. "
            "Without it, the points' heights are used, if any.",
        )


def add_model_options(algorithm: Algorithm, models: Sequence[type[Model]]) -> None:
    """One parameter for each option. Among several models, an empty one means the default."""
    users: dict[str, dict[str, Option]] = {}
    for model in models:
        for option in model.options():
            if option.kind != "terrain":
                users.setdefault(option.name, {})[model.name] = option
    for options in users.values():
        option = next(iter(options.values())) if len(models) == 1 else _merged(options)
        algorithm.add(_parameter(option), option.help, option.advanced)


def _merged(options: dict[str, Option]) -> Option:
    """One option for all the models that share its name. Choices keep their first positions."""
    every = list(options.values())
    explained: dict[str, list[str]] = {}
    for model, option in options.items():
        default = "" if option.default is None else f" By default {option.default}."
        explained.setdefault(option.help + default, []).append(model)
    return every[0]._replace(
        default=None,
        kind="text" if any(option.kind == "text" for option in every) else every[0].kind,
        label=f"{every[0].label} ({', '.join(options)})",
        help=" ".join(f"For {' and '.join(names)}: {text}" for text, names in explained.items()),
        minimum=min(option.minimum for option in every),
        maximum=max(option.maximum for option in every),
        choices=tuple(dict.fromkeys(choice for option in every for choice in option.choices)),
        advanced=True,
    )


def _parameter(
    option: Option,
) -> QgsProcessingParameterEnum | QgsProcessingParameterNumber | QgsProcessingParameterString:
    name, default, optional = option.name.upper(), option.default, option.default is None
    if option.kind == "choice":
        index = None if optional else option.choices.index(default)
        return QgsProcessingParameterEnum(
            name, option.label, list(option.choices), False, index, optional
        )
    if option.kind == "text":
        return QgsProcessingParameterString(name, option.label, default, optional=optional)
    number = QgsProcessingParameterNumber(
        name, option.label, _NUMBER_TYPES[option.kind], default, optional
    )
    if option.minimum > -1e300:
        number.setMinimum(option.minimum)
    if option.maximum < 1e300:
        number.setMaximum(option.maximum)
    return number
