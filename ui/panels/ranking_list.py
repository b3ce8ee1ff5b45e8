"""The models, best first. A click adopts one."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ...core.support.text import rounded
from ..actions.guidance import Guidance
from ..text import tooltip, tr


class RankingList(QTreeWidget):
    def __init__(self, guidance: Guidance) -> None:
        super().__init__()
        self._guidance = guidance
        self.setColumnCount(3)
        self.setAlternatingRowColors(True)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.itemClicked.connect(self._adopt)
        self.itemActivated.connect(self._adopt)
        guidance.ranked.connect(self._follow)
        self.hide()

    def _follow(self) -> None:
        ranking = self._guidance.ranking
        self.clear()
        self.setVisible(ranking is not None)
        if ranking is None:
            return
        self.setHeaderLabels(
            [
                tr("Click to adopt"),
                tr("Left out, {unit}", unit=ranking.unit),
                tr("Residual, {unit}", unit=ranking.unit),
            ]
        )
        for candidate in ranking.candidates:
            figures = [
                rounded(ranking.scale * each) for each in (candidate.cv_rmse, candidate.rmse)
            ]
            item = QTreeWidgetItem(self, [candidate.model.label, *figures])
            item.setDisabled(bool(candidate.problem))
            for column in range(self.columnCount()):
                item.setToolTip(column, tooltip(candidate.problem))
                if column:
                    item.setTextAlignment(column, Qt.AlignmentFlag.AlignRight)
        # The panel scrolls, and one scroll bar inside another is a nuisance.
        rows = self.sizeHintForRow(0) * self.topLevelItemCount()
        self.setFixedHeight(rows + self.header().sizeHint().height() + 2 * self.frameWidth())

    def _adopt(self, item: QTreeWidgetItem) -> None:
        ranking = self._guidance.ranking
        if ranking is not None and not item.isDisabled():
            self._guidance.adopt(ranking.candidates[self.indexOfTopLevelItem(item)].model)
