"""How each command of the dock presents itself."""

from __future__ import annotations

from typing import NamedTuple

from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QAction

from .icons import find_icon
from .text import tooltip, tr
from .widgets.point_columns import role_names


class Look(NamedTuple):
    """`keys` are separated by spaces, and the first is the one that the tooltip names."""

    text: str
    icon: str = ""
    keys: str = ""
    explanation: str = ""

    def make_action(self, parent: QObject) -> QAction:
        action = QAction(self.text, parent)
        if self.icon:
            action.setIcon(find_icon(self.icon))
        key = QKeySequence(self.keys.partition(" ")[0])
        named = key.toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(
            tooltip(f"{self.text} ({named})" if named else self.text, self.explanation)
        )
        return action


def command_looks() -> dict[str, Look]:
    roles = {
        role: Look(tr("Role: {role}", role=name), keys=str(number))
        for number, (role, name) in enumerate(role_names().items(), 1)
    }
    return {
        **roles,
        "pick": Look(tr("Add and move points"), "dock/add", "A"),
        "probe": Look(
            tr("Probe the error"), "dock/probe", "P", tr("Draws the σ circle where you click.")
        ),
        "link": Look(tr("Pan and zoom together"), "dock/link", "L"),
        "zoom": Look(tr("Show the whole image"), "mActionZoomFullExtent.svg", "Z"),
        "point": Look(
            tr("Zoom to point"), "mActionZoomToSelected.svg", "C", tr("To the selected one.")
        ),
        "rotate": Look(tr("Rotate"), "dock/rotate", "O", tr("Turns the view, and not the image.")),
        "look": Look(tr("Bands, stretch and page"), "dock/look"),
        "beside": Look(
            tr("Image beside the map"), "dock/beside", "B", tr("At the dock's full height.")
        ),
        "help": Look(tr("Help"), "mActionHelpContents.svg", "F1"),
        "graticule": Look(
            tr("Sheet with a graticule"),
            "dock/graticule",
            "G",
            tr("Type its bounds in degrees, and click its four corners."),
        ),
        "neatline": Look(
            tr("Neatline"), "dock/neatline", "K", tr("Keeps the picture, and cuts off the margin.")
        ),
        "place": Look(
            tr("Find the place"),
            "dock/more",
            explanation=tr(
                "Searches what the map shows for the image, with no points. Its key is F."
            ),
        ),
        "folder": Look(
            tr("Open a folder…"), "mIconFolderOpen.svg", explanation=tr("Lists its images.")
        ),
        "next": Look(tr("Next image"), "dock/next", "X", tr("A new one takes these settings.")),
        "previous": Look(tr("Previous image"), keys="Shift+X"),
        "run_all": Look(
            tr("Run all"),
            "mActionStart.svg",
            explanation=tr(
                "Registers every sheet that has its points, in the background, and makes an index."
            ),
        ),
        "escape": Look(tr("Give up the point"), keys="Esc"),
        "undo": Look(tr("Undo"), "mActionUndo.svg", "Ctrl+Z"),
        "redo": Look(tr("Redo"), "mActionRedo.svg", "Ctrl+Shift+Z Ctrl+Y"),
        "delete": Look(tr("Delete"), "mActionDeleteSelected.svg", "Del Backspace"),
        "suggest": Look(
            tr("Suggest next point"),
            "dock/suggest",
            "N",
            tr("Goes to where a new point would cut the error most."),
        ),
        "refine": Look(
            tr("Refine this point"),
            "dock/refine",
            "R",
            tr("Snaps the selected or half-picked point to the best match on the map."),
        ),
        "more": Look(
            tr("Find more points"),
            "dock/more",
            "F",
            tr("Matches the image against what the map draws."),
        ),
        "mesh": Look(
            tr("Walk a mesh"),
            "dock/mesh",
            "M",
            tr("Lays a regular grid on the map, and leads you from node to node."),
        ),
        "compare": Look(
            tr("Compare models"),
            "accuracy",
            explanation=tr("Ranks all models by their errors at points that they did not see."),
        ),
        "sample": Look(tr("Try the sample scene"), "plugin"),
        "sample_sheets": Look(tr("Try the sample sheets"), "dock/graticule"),
        "import": Look(tr("Import points…"), "mActionSharingImport.svg"),
        "export": Look(tr("Export points…"), "mActionSharingExport.svg"),
        "run": Look(
            tr("Run"),
            "mActionStart.svg",
            "Ctrl+Return Ctrl+Enter",
            tr("Writes the registered image, σ and the report, and loads them."),
        ),
        "dialog": Look(
            tr("More options…"),
            "processingAlgorithm.svg",
            explanation=tr("Opens the Processing dialog with these points and settings."),
        ),
    }
