"""A panel under the map that answers clicks on it, with a text beside a picture."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
)
from qgis.gui import QgsMapToolEmitPoint, QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QCloseEvent, QColor, QIcon, QPainter, QPixmap
from qgis.PyQt.QtWidgets import QDockWidget, QGridLayout, QHBoxLayout, QTextBrowser, QWidget

from .. import compat

DEGREES = QgsCoordinateReferenceSystem("EPSG:4326")
NO_RESULTS = "This project holds no results."
_HEIGHT_PX = 320


class Shown(NamedTuple):
    """The result that is on the map."""

    name: str
    folder: Path
    steps: list  # its what-if edits, while that panel is open


class _Picture(QWidget):
    """Draws its picture as large as fits."""

    def __init__(self) -> None:
        super().__init__()
        self.pixmap = QPixmap()

    def show_file(self, path: str | None) -> None:
        self.pixmap = QPixmap(path or "")
        self.update()

    def paintEvent(self, _: object) -> None:
        QIcon(self.pixmap).paint(QPainter(self), self.rect())


class ClickPanel(QDockWidget):
    """A subclass adds its fields to ``controls``, and answers in ``clicked``."""

    TITLE: str

    def __init__(self, iface: Any, shown: Callable[[], Shown | None]) -> None:
        super().__init__(self.TITLE, iface.mainWindow())
        self.setObjectName(f"geoiaspa{type(self).__name__}")
        self._iface, self._canvas, self.shown = iface, iface.mapCanvas(), shown
        self.tool = QgsMapToolEmitPoint(self._canvas)
        self.tool.canvasClicked.connect(self._click)
        self._path = QgsRubberBand(self._canvas, compat.LINE_GEOMETRY)
        self._spots = QgsRubberBand(self._canvas, compat.POINT_GEOMETRY)
        for band in (self._path, self._spots):
            band.setColor(QColor("#d55e00"))
            band.setSecondaryStrokeColor(QColor("white"))
            band.setWidth(3)
            band.setIconSize(10)

        self.controls, self.text, self.picture = QHBoxLayout(), QTextBrowser(), _Picture()
        self.setWidget(QWidget())
        grid = QGridLayout(self.widget())
        grid.setContentsMargins(4, 0, 4, 4)
        grid.addLayout(self.controls, 0, 0, Qt.AlignmentFlag.AlignLeft)
        grid.addWidget(self.text, 1, 0)
        grid.addWidget(self.picture, 0, 1, 2, 1)
        for column in (0, 1):
            grid.setColumnStretch(column, 1)
        # As a tab, since two such panels side by side would leave no room for their pictures.
        iface.addTabifiedDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self, [], True)
        iface.mainWindow().resizeDocks([self], [_HEIGHT_PX], Qt.Orientation.Vertical)
        self.visibilityChanged.connect(self._show_marks)
        QgsProject.instance().cleared.connect(self.close)

    def clicked(self, place: QgsPointXY) -> None:
        """``place`` is in degrees."""
        raise NotImplementedError

    def reset(self) -> None:
        """Forget all clicks, and ask for the first."""
        raise NotImplementedError

    def start(self) -> None:
        self.show()
        self.raise_()
        self._canvas.setMapTool(self.tool)

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        self.reset()
        if self._canvas.mapTool() is self.tool:
            self._iface.actionPan().trigger()

    def remove(self) -> None:
        self.close()
        for band in (self._path, self._spots):
            self._canvas.scene().removeItem(band)
        self._iface.removeDockWidget(self)
        self.deleteLater()

    def say(self, text: str) -> None:
        self.text.setPlainText(text)
        self.picture.show_file(None)

    def mark(self, places: list[QgsPointXY]) -> None:
        """Mark these places, which are in degrees, and take any path off the map."""
        self._path.reset(compat.LINE_GEOMETRY)
        self._spots.reset(compat.POINT_GEOMETRY)
        if places:
            self._spots.setToGeometry(QgsGeometry.fromMultiPointXY(places), DEGREES)

    def draw_path(self, ends: list[QgsPointXY], crs: QgsCoordinateReferenceSystem) -> None:
        self._path.setToGeometry(QgsGeometry.fromPolylineXY(ends), crs)

    def _show_marks(self, is_shown: bool) -> None:
        """The marks of a panel behind another tab would be taken for that tab's."""
        for band in (self._path, self._spots):
            band.setOpacity(float(is_shown))

    def _click(self, point: QgsPointXY, _: object) -> None:
        self.raise_()
        crs = self._canvas.mapSettings().destinationCrs()
        try:
            place = QgsCoordinateTransform(crs, DEGREES, QgsProject.instance()).transform(point)
        except QgsCsException:
            self.reset()
            self.say("That place has no latitude and longitude. Give the map a CRS.")
        else:
            self.clicked(place)
