"""A saved transform as an input."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFile

from ..core.errors import OptionError
from ..geodata.registration import Registration
from ..geodata.transform_file import read_transform
from .base import Algorithm
from .run import Run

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


def read_registration(run: Run, name: str = TRANSFORM) -> Registration:
    path = run.input_file(name)
    if not path:
        raise OptionError(f"{name} is empty. Give the TRANSFORM file that a fit wrote.")
    return read_transform(path)
