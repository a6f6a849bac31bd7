"""Masts and their sectors, painted over the map: they follow the mouse with no layer to redraw."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
)
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem, QgsRubberBand
from qgis.PyQt.QtCore import QLineF, QPoint, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from .. import compat

_MAST_PX, _HANDLE_PX, _REACH_PX = 10, 5, 4
_WEDGE_PX, _SELECTED_WEDGE_PX, _WEDGE_DEG = 28, 52, 22
_DARK, _LIGHT, _EDITED, _OFF, _ZONE = map(
    QColor, ("#262626", "#ffffff", "#e7298a", "#9a9a9a", "#d55e00")
)


class Markers(QgsMapCanvasItem):
    """``masts`` is as the process gives it, in ``crs``."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._canvas, self.crs = canvas, QgsCoordinateReferenceSystem()
        self.masts: list[dict[str, Any]] = []
        self.selected: int | None = None
        self._refused = QgsRubberBand(canvas, compat.POLYGON_GEOMETRY)
        self._refused.setColor(_ZONE)
        self._refused.setBrushStyle(Qt.BrushStyle.BDiagPattern)
        self._refused.setWidth(2)
        self.setZValue(self._refused.zValue() + 1)

    def remove(self) -> None:
        for item in (self._refused, self):
            self._canvas.scene().removeItem(item)

    def set_refused(self, wkt: str) -> None:
        self._refused.setToGeometry(QgsGeometry.fromWkt(wkt), self.crs)

    def mast(self, site_id: int | None) -> dict[str, Any] | None:
        return next((mast for mast in self.masts if mast["site_id"] == site_id), None)

    def pixel(self, x: float, y: float) -> QPointF:
        with suppress(QgsCsException):
            return self.toCanvasCoordinates(self._to_map().transform(QgsPointXY(x, y)))
        return QPointF(-1e4, -1e4)

    def place(self, pixel: QPoint | QPointF) -> tuple[float, float] | None:
        """None where the scene's CRS does not reach."""
        point = self._canvas.getCoordinateTransform().toMapCoordinatesF(pixel.x(), pixel.y())
        project = QgsProject.instance()
        back = QgsCoordinateTransform(
            self._canvas.mapSettings().destinationCrs(), self.crs, project
        )
        with suppress(QgsCsException):
            point = back.transform(point)
            return round(point.x(), 2), round(point.y(), 2)
        return None

    def _to_map(self) -> QgsCoordinateTransform:
        shown = self._canvas.mapSettings().destinationCrs()
        return QgsCoordinateTransform(self.crs, shown, QgsProject.instance())

    def beam(self, mast: dict[str, Any], sector: dict[str, Any]) -> QLineF:
        """On the screen, from the mast to the tip of the sector's wedge."""
        x, y, bearing = (
            mast["x"],
            mast["y"],
            math.radians(sector["azimuth_deg"] + mast["north_deg"]),
        )
        ahead = self.pixel(x + 10 * math.sin(bearing), y + 10 * math.cos(bearing))
        line = QLineF(self.pixel(x, y), ahead)
        line.setLength(_SELECTED_WEDGE_PX if mast["site_id"] == self.selected else _WEDGE_PX)
        return line

    def hit(self, pixel: QPoint) -> tuple[dict[str, Any], dict[str, Any] | None] | None:
        """The mast at a pixel, or the selected mast with the sector whose handle is there."""
        if not self.isVisible():
            return None
        chosen = self.mast(self.selected)
        targets: list[Any] = [(self.pixel(m["x"], m["y"]), _MAST_PX, m, None) for m in self.masts]
        if chosen:
            targets += [(self.beam(chosen, s).p2(), _HANDLE_PX, chosen, s) for s in _wedges(chosen)]
        away = [QLineF(QPointF(pixel), at).length() - radius for at, radius, *_ in targets]
        return targets[away.index(min(away))][2:] if away and min(away) <= _REACH_PX else None

    def boundingRect(self) -> QRectF:
        return QRectF(-1e5, -1e5, 2e5, 2e5)

    def updatePosition(self) -> None:
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setBold(True)
        font.setPixelSize(11)
        painter.setFont(font)
        for mast in sorted(self.masts, key=lambda each: each["site_id"] == self.selected):
            self._paint_mast(painter, mast)

    def _paint_mast(self, painter: QPainter, mast: dict[str, Any]) -> None:
        at, is_selected = self.pixel(mast["x"], mast["y"]), mast["site_id"] == self.selected
        colour = _OFF if not mast["on"] else _EDITED if mast["edited"] else _DARK
        if mast["was_at"] and mast["was_at"] != [mast["x"], mast["y"]]:
            was = self.pixel(*mast["was_at"])
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for pen in (QPen(_LIGHT, 4), QPen(_EDITED, 2, Qt.PenStyle.DotLine)):
                painter.setPen(pen)
                painter.drawLine(was, at)
                painter.drawEllipse(was, 6, 6)
        for sector in _wedges(mast):
            beam = self.beam(mast, sector)
            painter.setPen(QPen(_LIGHT, 1))
            painter.setBrush(QColor(*colour.getRgb()[:3], 190))
            start = round(16 * (beam.angle() - _WEDGE_DEG / 2))
            painter.drawPie(_square(at, beam.length()), start, 16 * _WEDGE_DEG)
            if is_selected:
                painter.setPen(QPen(colour, 2))
                painter.setBrush(_LIGHT)
                painter.drawEllipse(beam.p2(), _HANDLE_PX, _HANDLE_PX)
        fill, ink = (colour, _LIGHT) if is_selected or not mast["on"] else (_LIGHT, colour)
        painter.setPen(QPen(ink, 1.5))
        painter.setBrush(fill)
        painter.drawEllipse(at, _MAST_PX, _MAST_PX)
        painter.drawText(_square(at, 20), Qt.AlignmentFlag.AlignCenter, str(mast["site_id"]))


def _wedges(mast: dict[str, Any]) -> list[dict[str, Any]]:
    return [s for s in mast["sectors"] if s["directional"]] if mast["on"] else []


def _square(centre: QPointF, radius: float) -> QRectF:
    return QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
