"""Processing's own batch dialog, driven inside the QGIS desktop."""

from pathlib import Path


def run_folder(algorithm, sheets, outputs):
    """Fill only the image and the output of each row, run, and return the log."""
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.tools import dataobjects
    from qgis.core import QgsApplication, QgsProxyProgressTask
    from qgis.PyQt import sip
    from qgis.PyQt.QtWidgets import QTextEdit
    from qgis.utils import iface

    from scripts.desktop_input import wait_until

    created = QgsApplication.processingRegistry().createAlgorithmById(algorithm)
    dialog = BatchAlgorithmDialog(created, iface.mainWindow())
    panel, context = dialog.mainWidget(), dataobjects.createContext()
    panel.addRow(len(sheets) - panel.batchRowCount())
    for row, sheet in enumerate(sheets):
        panel.wrappers[row][panel.parameter_to_column["INPUT"]].setParameterValue(sheet, context)
        output = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"])
        output.setValue(str(Path(outputs) / f"{Path(sheet).stem}.tif"))
    panel.checkLoadLayersOnCompletion.setChecked(False)
    log = dialog.findChild(QTextEdit, "txtLog")
    dialog.runAlgorithm()
    wait_until(lambda: "Batch execution completed" in log.toPlainText(), "the batch")
    # The dialog leaves its progress task listed, and QGIS would ask before quitting.
    for task in QgsApplication.taskManager().activeTasks():
        if task.inherits("QgsProxyProgressTask"):
            sip.cast(task, QgsProxyProgressTask).finalize(True)
    wait_until(lambda: QgsApplication.taskManager().countActiveTasks() == 0, "its tasks", 20)
    return log.toPlainText()
