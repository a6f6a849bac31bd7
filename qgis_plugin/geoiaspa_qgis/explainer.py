"""Explain a Place: a click on the map, and a panel with the answer and the path's profile."""

from __future__ import annotations

import tempfile
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.gui import QgsMapToolEmitPoint, QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QCloseEvent, QColor, QIcon, QPainter, QPixmap
from qgis.PyQt.QtWidgets import QDockWidget, QGridLayout, QSpinBox, QTextBrowser, QWidget

from . import command, compat
from .whatif.history import stamp_of
from .whatif.process import Process

_DEGREES = "EPSG:4326"
_AS_MAPPED = -1
_HEIGHT_PX = 320
# The name of the result that is on show, its folder, and the edits that are on show with it.
Subject = Callable[[], "tuple[str, Path, list] | None"]


class Picture(QWidget):
    """As large as fits."""

    def __init__(self) -> None:
        super().__init__()
        self.pixmap = QPixmap()

    def show_file(self, path: str | None) -> None:
        self.pixmap = QPixmap(path or "")
        self.update()

    def paintEvent(self, _: object) -> None:
        QIcon(self.pixmap).paint(QPainter(self), self.rect())


class Explainer(QDockWidget):
    """The what-if process answers, since it keeps the city in memory from one click to the next."""

    def __init__(self, iface: Any, subject: Subject) -> None:
        super().__init__("Explain a place", iface.mainWindow())
        self.setObjectName("geoiaspaExplainPanel")
        self._iface, self._canvas, self._subject = iface, iface.mapCanvas(), subject
        self.process: Process | None = None
        self._served: tuple[Path, str] | None = None  # the process's folder, and its results' stamp
        self._asked, self._place, self.is_busy = 0, QgsPointXY(), False
        self.tool = QgsMapToolEmitPoint(self._canvas)
        self.tool.canvasClicked.connect(self._click)
        self._path = QgsRubberBand(self._canvas, compat.LINE_GEOMETRY)
        self._spot = QgsRubberBand(self._canvas, compat.POINT_GEOMETRY)
        for band in (self._path, self._spot):
            band.setColor(QColor("#d55e00"))
            band.setSecondaryStrokeColor(QColor("white"))
            band.setWidth(3)
            band.setIconSize(10)

        self.text, self.picture, self.floor = QTextBrowser(), Picture(), QSpinBox()
        self.floor.setPrefix("Floor ")
        self.floor.setSpecialValueText("At the map's height")
        self.floor.setKeyboardTracking(False)
        self.floor.valueChanged.connect(self._ask)
        self.setWidget(QWidget())
        grid = QGridLayout(self.widget())
        grid.setContentsMargins(4, 0, 4, 4)
        grid.addWidget(self.floor, 0, 0, Qt.AlignmentFlag.AlignLeft)
        grid.addWidget(self.text, 1, 0)
        grid.addWidget(self.picture, 0, 1, 2, 1)
        for column in (0, 1):
            grid.setColumnStretch(column, 1)
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self)
        iface.mainWindow().resizeDocks([self], [_HEIGHT_PX], Qt.Orientation.Vertical)
        QgsProject.instance().cleared.connect(self.close)

    def start(self) -> None:
        if not self._asked:
            self._clear("Click on the map to see why the service there is what it is.")
        self.show()
        self.raise_()
        self._canvas.setMapTool(self.tool)

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        self._end_process()
        self._asked = 0
        self._clear("")
        if self._canvas.mapTool() is self.tool:
            self._iface.actionPan().trigger()

    def remove(self) -> None:
        self.close()
        for band in (self._path, self._spot):
            self._canvas.scene().removeItem(band)
        self._iface.removeDockWidget(self)
        self.deleteLater()

    def _clear(self, text: str) -> None:
        self._say(text)
        self._offer_floors(0)
        self._spot.reset(compat.POINT_GEOMETRY)

    def _say(self, text: str, is_busy: bool = False) -> None:
        self.is_busy = is_busy
        self.text.setPlainText(text)
        self.picture.show_file(None)
        self._path.reset(compat.LINE_GEOMETRY)

    def _offer_floors(self, count: int) -> None:
        self.floor.blockSignals(True)
        self.floor.setRange(_AS_MAPPED, count - 1)
        self.floor.setEnabled(count > 0)
        self.floor.blockSignals(False)

    def _click(self, point: QgsPointXY, _: object) -> None:
        self._clear("That place has no latitude and longitude. Give the map a CRS.")
        shown, degrees = self._canvas.mapSettings().destinationCrs(), _crs(_DEGREES)
        to_degrees = QgsCoordinateTransform(shown, degrees, QgsProject.instance())
        with suppress(QgsCsException):
            self._place = to_degrees.transform(point)
            self._spot.setToGeometry(QgsGeometry.fromPointXY(self._place), degrees)
            self._ask()

    def _ask(self, *_: object) -> None:
        subject, program = self._subject(), command.find()
        if subject is None or program is None:
            self._say(command.SET_UP_HINT if subject else "This project holds no results.")
            return
        name, folder, steps = subject
        self.setWindowTitle(
            f"Explain: {name}{', with your edits' * bool(steps)}".replace("&", "&&")
        )
        if self._served != (folder, stamp_of(folder)):
            self._end_process()
        self._say("Working it out…" if self.process else "Loading the city and its maps…", True)
        process = self.process or self._start_process(program, folder)
        self._asked += 1
        floor = None if self.floor.value() == _AS_MAPPED else self.floor.value()
        place = {"latitude": self._place.y(), "longitude": self._place.x(), "floor": floor}
        process.send({"id": self._asked, "do": "explain", "steps": steps, **place})

    def _start_process(self, program: str, folder: Path) -> Process:
        pictures = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        process = self.process = Process(program, folder, pictures)
        self._served = folder, stamp_of(folder)
        process.heard.connect(self._hear)
        process.died.connect(self._on_death)
        process.start()
        return process

    def _end_process(self) -> None:
        if self.process:
            self.process.close()
        self.process = self._served = None

    def _on_death(self, cause: str) -> None:
        self.process = None
        self._say(f"geoiaspa stopped. {cause} Another click tries again.")

    def _hear(self, event: dict[str, Any]) -> None:
        if event["event"] == "failed":
            self._end_process()
            self._say(event["text"])
        elif event.get("id") == self._asked and event["event"] == "error":
            self._say(event["text"])
        elif event.get("id") == self._asked:
            self._show(event)

    def _show(self, event: dict[str, Any]) -> None:
        found = event["explanation"]
        cause, *facts = found["summary"]
        rows = (map(escape, line.partition(": ")[::2]) for line in facts)
        cells = "".join(f"<tr><td><b>{name}</b></td><td>{fact}</td></tr>" for name, fact in rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in event["notes"])
        self._say("")
        self.text.setHtml(f'<b>{escape(cause)}</b>{notes}<table cellspacing="3">{cells}</table>')
        self.picture.show_file(event["picture"])
        self._offer_floors(found["floors"] or 0)
        if event["mast"]:
            ends = [QgsPointXY(*event["mast"]), QgsPointXY(found["x"], found["y"])]
            self._path.setToGeometry(QgsGeometry.fromPolylineXY(ends), _crs(f"WKT:{event['crs']}"))


def _crs(definition: str) -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem(definition)
