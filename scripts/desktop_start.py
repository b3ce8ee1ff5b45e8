"""What QGIS runs at its start for `scripts.desktop`: install the plugin, call a function, quit."""

from __future__ import annotations

import faulthandler
import importlib
import json
import os
import sys
import traceback
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QThreadPool, QTimer
from qgis.utils import iface

_PATIENCE_MILLISECONDS = 20_000


def call(request: dict[str, Any]) -> Any:
    sys.path += request["paths"]
    package = importlib.import_module("scripts").PACKAGE
    # That import registers the checkout as the package, but the installed copy is to be used.
    if Path(str(sys.modules[package].__file__)).parent == Path(request["paths"][0]):
        del sys.modules[package]
    iface.mainWindow().setGeometry(0, 0, *request["size"])
    iface.mainWindow().activateWindow()
    if request["archive"]:
        importlib.import_module("pyplugin_installer").instance().installFromZipFile(
            request["archive"]
        )
        iface.messageBar().clearWidgets()
    module, function = request["function"].split(":")
    return getattr(importlib.import_module(module), function)(**request["arguments"])


def main() -> None:
    request = json.loads(os.environ["ELASTIC_DESKTOP_REQUEST"])
    result, errors = None, []
    faulthandler.enable(sys.__stderr__ or 2)
    faulthandler.dump_traceback_later(0.8 * request["timeout"], file=sys.__stderr__ or 2)
    sys.excepthook = lambda *error: errors.append("".join(traceback.format_exception(*error)))
    try:
        result = call(request)
    except Exception:
        errors.append(traceback.format_exc())
    Path(request["outcome"]).write_text(json.dumps({"result": result, "errors": errors}))
    QTimer.singleShot(200, quit_when_idle)


def quit_when_idle() -> None:
    """With a task still listed, even one of its own start-up, QGIS would ask before quitting."""
    tasks = QgsApplication.taskManager()
    if tasks.countActiveTasks():
        print(
            "Waiting for", [task.description() for task in tasks.activeTasks()], file=sys.__stderr__
        )
        tasks.cancelAll()
        QTimer.singleShot(200, quit_when_idle)
        return
    # QGIS 3.40 can crash if a pooled thread outlives its store of credentials, so end them first.
    for pool in (*tasks.findChildren(QThreadPool), QThreadPool.globalInstance()):
        pool.waitForDone(_PATIENCE_MILLISECONDS)
    QgsProject.instance().setDirty(False)
    iface.actionExit().trigger()


QTimer.singleShot(0, main)
