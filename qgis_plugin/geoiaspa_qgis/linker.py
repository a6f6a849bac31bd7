"""Profile of a Link: two clicks on the map, and a panel with the path's figures and picture."""

from __future__ import annotations

import tempfile
from contextlib import suppress
from html import escape
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.gui import QgsMapToolEmitPoint, QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QCloseEvent, QColor
from qgis.PyQt.QtWidgets import (
    QDockWidget,
    QDoubleSpinBox,
    QGridLayout,
    QHBoxLayout,
    QTextBrowser,
    QWidget,
)

from . import compat, layers
from .explainer import Picture, Subject

_DEGREES = "EPSG:4326"
_OVER_ROOF_M, _POLE_M = 3, 10  # where an end stands until the user says otherwise
_FIRST = "Click on the start of the path, and then on its end."


class _Feedback(QgsProcessingFeedback):
    error = ""

    def reportError(self, text: str, fatalError: bool = False) -> None:
        self.error = self.error or text


class Linker(QDockWidget):
    """Runs geoiaspa:link in the background, on the scene of the result that is on show."""

    def __init__(self, iface: Any, subject: Subject) -> None:
        super().__init__("Profile of a link", iface.mainWindow())
        self.setObjectName("geoiaspaLinkPanel")
        self._iface, self._canvas, self._subject = iface, iface.mapCanvas(), subject
        self._ends: list[QgsPointXY] = []
        # A task's context and feedback must live until it ends, even once it is cancelled.
        self._running: dict[_Feedback, tuple[QgsProcessingContext, QgsProcessingAlgRunnerTask]] = {}
        self.tool = QgsMapToolEmitPoint(self._canvas)
        self.tool.canvasClicked.connect(self._click)
        self._path = QgsRubberBand(self._canvas, compat.LINE_GEOMETRY)
        self._spots = QgsRubberBand(self._canvas, compat.POINT_GEOMETRY)
        for band in (self._path, self._spots):
            band.setColor(QColor("#882255"))
            band.setSecondaryStrokeColor(QColor("white"))
            band.setWidth(3)
            band.setIconSize(10)

        self.text, self.picture, row = QTextBrowser(), Picture(), QHBoxLayout()
        self.heights = [self._box(row, end, " m up", _POLE_M, 1000) for end in ("Start ", "End ")]
        self.frequency = self._box(row, "At ", " GHz", 18, 300)
        self.rain_rate = self._box(row, "Rain ", " mm/h", 42, 250)
        self.setWidget(QWidget())
        grid = QGridLayout(self.widget())
        grid.setContentsMargins(4, 0, 4, 4)
        grid.addLayout(row, 0, 0, 1, 2, Qt.AlignmentFlag.AlignLeft)
        grid.addWidget(self.text, 1, 0)
        grid.addWidget(self.picture, 1, 1)
        for column in (0, 1):
            grid.setColumnStretch(column, 1)
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self)
        QgsProject.instance().cleared.connect(self.close)

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def start(self) -> None:
        if not self._ends:
            self._say(_FIRST)
        self.show()
        self.raise_()
        self._canvas.setMapTool(self.tool)

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        self._mark([])
        if self._canvas.mapTool() is self.tool:
            self._iface.actionPan().trigger()

    def remove(self) -> None:
        self.close()
        for _, task in list(self._running.values()):
            task.waitForFinished()
        for band in (self._path, self._spots):
            self._canvas.scene().removeItem(band)
        self._iface.removeDockWidget(self)
        self.deleteLater()

    def _box(
        self, row: QHBoxLayout, prefix: str, suffix: str, value: float, most: float
    ) -> QDoubleSpinBox:
        box = QDoubleSpinBox(prefix=prefix, suffix=suffix, decimals=1, keyboardTracking=False)
        box.setRange(0.1, most)
        box.setValue(value)
        box.valueChanged.connect(self._ask)
        row.addWidget(box)
        return box

    def _say(self, text: str) -> None:
        """Whatever was asked before is of no more use."""
        for feedback in self._running:
            feedback.cancel()
        self.text.setPlainText(text)
        self.picture.show_file(None)

    def _mark(self, ends: list[QgsPointXY]) -> None:
        self._ends, degrees = ends, QgsCoordinateReferenceSystem(_DEGREES)
        self._say("Now click on the end of the path." if ends else _FIRST)
        self._spots.reset(compat.POINT_GEOMETRY)
        self._path.reset(compat.LINE_GEOMETRY)
        if ends:
            self._spots.setToGeometry(QgsGeometry.fromMultiPointXY(ends), degrees)
        if len(ends) == 2:
            self._path.setToGeometry(QgsGeometry.fromPolylineXY(ends), degrees)

    def _click(self, point: QgsPointXY, _: object) -> None:
        self._say("That place has no latitude and longitude. Give the map a CRS.")
        with suppress(QgsCsException):
            place = self._moved(point, QgsCoordinateReferenceSystem(_DEGREES))
            earlier = self._ends if len(self._ends) == 1 else []
            self._mark([])
            self.heights[len(earlier)].setValue(self._usual_height_m(point))
            self._mark([*earlier, place])
            self._ask()

    def _moved(self, point: QgsPointXY, crs: QgsCoordinateReferenceSystem) -> QgsPointXY:
        shown = self._canvas.mapSettings().destinationCrs()
        return QgsCoordinateTransform(shown, crs, QgsProject.instance()).transform(point)

    def _usual_height_m(self, point: QgsPointXY) -> float:
        subject = self._subject()
        if subject is None:
            return _POLE_M
        buildings = layers.vector(subject[1], "buildings")
        at = QgsGeometry.fromPointXY(self._moved(point, buildings.crs()))
        near = buildings.getFeatures(at.boundingBox().buffered(1))
        roofs_m = [each["height_m"] for each in near if each.geometry().intersects(at)]
        return max(roofs_m) + _OVER_ROOF_M if roofs_m else _POLE_M

    def _ask(self, *_: object) -> None:
        if len(self._ends) < 2:
            return
        subject = self._subject()
        self._say("Working it out…" if subject else "This project holds no results.")
        if subject is None:
            return
        values = {
            "RESULTS": str(subject[1]),
            "FREQUENCY": f"{self.frequency.value():g}GHz",
            "RAIN_RATE": self.rain_rate.value(),
            "OUT": tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()),
        }
        for name, end, height in zip(("FROM", "TO"), self._ends, self.heights):
            values[name] = f"{end.x():.8f},{end.y():.8f} [{_DEGREES}]"
            values[f"{name}_HEIGHT"] = height.value()
        algorithm = QgsApplication.processingRegistry().algorithmById("geoiaspa:link")
        context, feedback = QgsProcessingContext(), _Feedback()
        task = QgsProcessingAlgRunnerTask(algorithm, values, context, feedback)
        task.executed.connect(lambda _, found: self._show(feedback, found))
        self._running[feedback] = context, task
        QgsApplication.taskManager().addTask(task)

    def _show(self, feedback: _Feedback, found: dict[str, Any]) -> None:
        del self._running[feedback]
        if feedback.isCanceled():
            return
        if not found:
            self._say(feedback.error)
            return
        verdict, *facts = map(escape, found["SUMMARY"].splitlines())
        self.text.setHtml("<br>".join([f"<b>{verdict}</b>", *facts]))
        self.picture.show_file(found["PICTURE"])
