"""The example graphical models. `scripts/make_example_models.py` writes them."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt.QtWidgets import QMainWindow

from ..core.errors import FileError, MissingDependencyError
from .bridge.conversions import RESOURCES

_NAMES = (
    "register_two_dates_and_map_the_change",
    "from_two_misaligned_images_to_a_change_map",
    "rectify_a_strip_and_correct_it_with_a_mesh",
    "day_minus_night_thermal_mosaic",
)


def example_models() -> list[Path]:
    """The files, in the order in which to offer them. Each is named after its title."""
    return [RESOURCES / "models" / f"{name}.model3" for name in _NAMES]


def load_example(path: Path | str) -> QgsProcessingModelAlgorithm:
    """A copy that is tied to no file, so that saving it cannot overwrite the example."""
    model = QgsProcessingModelAlgorithm()
    if not model.fromFile(str(path)):
        raise FileError(f"Cannot read the example model '{path}'. Install the plugin again.")
    return model


def open_example(path: Path | str) -> QMainWindow:
    """Show an example in the model designer, where it can be run, changed and saved."""
    provider = QgsApplication.processingRegistry().providerById("model")
    if provider is None:
        raise MissingDependencyError(
            "The example models need Processing. Switch it on under Plugins ▸ Manage and Install "
            "Plugins ▸ Installed."
        )
    from processing.modeler.ModelerDialog import ModelerDialog  # Only the desktop has it.

    model = load_example(path)
    model.setProvider(provider)  # QGIS crashes when the designer runs a model that has none.
    designer = ModelerDialog.create(model)  # Unlike the constructor, this keeps it alive.
    if hasattr(designer, "update_model"):  # After QGIS 4.2 the designer needs no help with it.
        designer.update_model.connect(_list_saved_models)
    designer.show()
    return designer


def _list_saved_models() -> None:
    QgsApplication.processingRegistry().providerById("model").refreshAlgorithms()
