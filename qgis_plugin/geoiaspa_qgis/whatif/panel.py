"""The dock's widgets."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsRasterLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QObject, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QCloseEvent, QColor
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDockWidget,
    QFrame,
    QLabel,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from . import figures
from .mast_form import MastForm, plain_label
from .overlay import repointed

_ACTIONS = {
    "move": ("mActionMoveFeaturePoint", "Select and drag masts"),
    "add": ("mActionCapturePoint", "Add a mast: click on the map"),
    "undo": ("mActionUndo", "Undo"),
    "redo": ("mActionRedo", "Redo"),
    "save": ("mActionFileSave", "Save as a results folder"),
}


class Panel(QDockWidget):
    closed = pyqtSignal()

    def __init__(self, title: str, parent: QWidget, canvas: QgsMapCanvas) -> None:
        super().__init__(title.replace("&", "&&"), parent)
        self.setObjectName("geoiaspaWhatIfPanel")
        bar, self.maps, self.does = QToolBar(), QComboBox(), {}
        for name, (icon, text) in _ACTIONS.items():
            self.does[name] = bar.addAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), text)
            self.does[name].setCheckable(name in ("move", "add"))
        for name, text in {"move": "Drag", "add": "Add", "save": "Save…"}.items():
            self.does[name].setIconText(text)
            button = bar.widgetForAction(self.does[name])
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        bar.setIconSize(parent.iconSize() * 0.8)
        self.maps.setToolTip("What the map shows")
        self.busy = QProgressBar()
        self.busy.setTextVisible(False)
        self.busy.setFixedHeight(5)
        self.status, self.warnings, self.mast = plain_label(), plain_label(), MastForm()
        self.warnings.setStyleSheet("background: #ffe8c7; color: #5c2e00; padding: 4px")
        self.table, self.verdict = QLabel(), QLabel()
        self.verdict.setWordWrap(True)
        self.table.setToolTip(figures.MEANINGS)
        self._gain: QgsRasterLayer | None = None
        self.difference = QgsMapCanvas()
        self._canvas = canvas
        canvas.extentsChanged.connect(self._follow_canvas)
        self.difference.setToolTip("The change in what a user gets")
        self.difference.setCanvasColor(QColor("#c8c8c8"))  # no change is nearly white
        self.difference.setPreviewJobsEnabled(False)
        self.difference.installEventFilter(self)
        self.difference.setMinimumHeight(110)
        self.difference.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

        page, scrolled, rule = QWidget(), QScrollArea(), QFrame()
        rule.setFrameShape(QFrame.Shape.HLine)
        rule.setFrameShadow(QFrame.Shadow.Sunken)
        column = QVBoxLayout(page)
        column.setContentsMargins(6, 0, 6, 4)
        column.setSpacing(4)
        # What comes and goes stands last, so that no control moves under the mouse.
        order = (bar, self.maps, self.busy, self.table, rule, self.mast, self.status, self.warnings)
        for widget in (*order, self.verdict):
            column.addWidget(widget)
        # In a layout of its own its least height counts, so long warnings squash nothing.
        last = QVBoxLayout()
        last.addWidget(self.difference)
        column.addLayout(last, 1)
        scrolled.setWidget(page)
        scrolled.setWidgetResizable(True)
        scrolled.setFrameShape(QFrame.Shape.NoFrame)
        scrolled.setMinimumWidth(page.minimumSizeHint().width() + 45)
        self.setWidget(scrolled)
        for widget in (self.mast, self.warnings):
            widget.hide()

    def set_busy(self, is_busy: bool) -> None:
        self.busy.setRange(0, 0 if is_busy else 1)

    def say(self, text: str) -> None:
        self.status.setText(text)
        self.status.setVisible(bool(text))

    def warn(self, lines: list[str]) -> None:
        self.warnings.setText("\n".join(lines))
        self.warnings.setVisible(bool(lines))

    def show_figures(self, found: dict[str, Any]) -> None:
        self.table.setText(figures.table(found))
        self.verdict.setText(figures.verdict(found))

    def show_difference(self, path: str, style: str) -> None:
        is_first = self._gain is None
        self._gain = repointed(self._gain, path, style if is_first else None)
        if is_first:
            self.difference.setLayers([self._gain])
        self._follow_canvas()

    def _follow_canvas(self) -> None:
        self.difference.setDestinationCrs(self._canvas.mapSettings().destinationCrs())
        self.difference.setExtent(self._canvas.extent())
        self.difference.refresh()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:  # a canvas would keep its scale
            QTimer.singleShot(0, self._follow_canvas)
        return False

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        self.closed.emit()
