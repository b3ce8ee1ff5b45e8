"""Help and unloading. It sorts last, so that it can count the controls that were used."""

import sys
from pathlib import Path

import pytest
import qgis.utils
from qgis.core import (
    QgsApplication,
)
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from elastic_registration.ui.state.saved_state import to_text
from scripts import PACKAGE
from scripts.dock_user import DockUser
from support.control_fixtures import POINTS, Browser, document, iface, session, shown
from support.controls import (
    census,
    dock,
    push,
)


def test_help_opens_the_shipped_manual():
    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser, "open")
    push("Help")
    next(each for each in iface.pluginHelpMenu().actions() if "Elastic" in each.text()).trigger()
    QDesktopServices.unsetUrlHandler("file")
    manual = Path(sys.modules[PACKAGE].__file__).parent / "manual"
    assert browser.opened == [manual / "index.html"] * 2 and browser.opened[0].exists()
    address = QgsApplication.processingRegistry().algorithmById("elastic:mosaic").helpUrl()
    assert QUrl(address).toLocalFile() == str(manual / "algorithm-mosaic.html")


def test_unloading_closes_the_dialog_and_recovery_is_offered(opened):
    push("More options…")
    folder, left = dock().bench.home / "recovery", to_text(session().workspace)
    DockUser().start_afresh()
    assert qgis.utils.unloadPlugin(PACKAGE)
    with pytest.raises(StopIteration):
        shown(QgsProcessingAlgorithmDialogBase)
    for name in ("one", "other"):
        (folder / f"{name}.json").write_text(left)
    assert qgis.utils.loadPlugin(PACKAGE) and qgis.utils.startPlugin(PACKAGE)
    push("Discard")
    assert not document().image
    push("Restore")
    assert len(document().points) == len(POINTS) and not (folder / "one.json").exists()


def test_no_control_was_left_out():
    assert len(census.seen) > 80 and census.unused() == []
