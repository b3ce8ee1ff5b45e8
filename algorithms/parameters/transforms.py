"""A saved transform as an input."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFile

from ..base import Algorithm

TRANSFORM = "TRANSFORM"
FILE_FILTER = "Transform files (*.json)"


def add_transform_input(
    algorithm: Algorithm,
    name: str = TRANSFORM,
    label: str = "Transform",
    help: str = "The TRANSFORM file that a fit or a registration wrote.",
    optional: bool = False,
) -> None:
    files = f"{FILE_FILTER};;All files (*.*)"
    algorithm.add(
        QgsProcessingParameterFile(name, label, optional=optional, fileFilter=files), help
    )
