"""The map tool: drag a mast, drag a sector's handle, click to add a mast, or else pan."""

from __future__ import annotations

import math
from typing import Any

from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapToolPan
from qgis.PyQt.QtCore import QPoint, QPointF, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QKeyEvent

from .markers import Markers

_CLICK_PX = 4  # a hand that moves less means a click
_REST_MS = 150  # the map follows a drag that rests this long


class MastTool(QgsMapToolPan):
    chosen = pyqtSignal(int)
    edited = pyqtSignal(dict, object)  # with its gesture
    cancelled = pyqtSignal(object)

    def __init__(self, canvas: QgsMapCanvas, markers: Markers) -> None:
        super().__init__(canvas)
        self._markers, self.is_adding = markers, False
        self._held: tuple[dict[str, Any], dict[str, Any] | None] | None = None
        self._gesture: object = None  # of a drag, once it has left its click
        self._edit: dict[str, Any] | None = None  # not yet sent
        self._pressed, self._grip, self._is_panning = QPoint(), QPointF(), False
        self._rest = QTimer(self)
        self._rest.setSingleShot(True)
        self._rest.timeout.connect(self._send)
        canvas.keyPressed.connect(self._on_key)  # a tool gets no keys while a button is down

    @property
    def is_dragging(self) -> bool:
        return self._gesture is not None

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        self._pressed = event.pos()
        self._held = None if self.is_adding else self._markers.hit(event.pos())
        self._is_panning = not (self._held or self.is_adding)
        if self._held:
            mast = self._held[0]
            self._grip = self._markers.pixel(mast["x"], mast["y"]) - QPointF(event.pos())
            self.chosen.emit(mast["site_id"])
        elif self._is_panning:
            super().canvasPressEvent(event)

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._is_panning:
            super().canvasMoveEvent(event)
        elif self._held:
            self._drag_to(event.pos(), *self._held)
        else:
            shapes, is_over = Qt.CursorShape, self._markers.hit(event.pos())
            usual = shapes.SizeAllCursor if is_over else shapes.OpenHandCursor
            self.canvas().setCursor(shapes.CrossCursor if self.is_adding else usual)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if self._held:
            self._send()
        elif self.is_adding:
            place = self._markers.place(event.pos())
            if place:
                self.edited.emit({"kind": "add", "x": place[0], "y": place[1]}, None)
        elif self._is_panning and self.isDragging():  # a plain click would recentre the map
            super().canvasReleaseEvent(event)
        self._held, self._gesture, self._is_panning = None, None, False

    def canvasDoubleClickEvent(self, event: QgsMapMouseEvent) -> None:
        """A second press, and no zoom."""
        self.canvasPressEvent(event)

    def _on_key(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self.is_dragging:
            gesture, self._held, self._gesture, self._edit = self._gesture, None, None, None
            self.cancelled.emit(gesture)

    def _drag_to(self, pixel: QPoint, held: dict[str, Any], sector: dict[str, Any] | None) -> None:
        if not self.is_dragging and (pixel - self._pressed).manhattanLength() <= _CLICK_PX:
            return
        mast = self._markers.mast(held["site_id"])  # an answer may have replaced it since the press
        place = self._markers.place(pixel if sector else QPointF(pixel) + self._grip)
        if not (mast and place):
            return
        self._gesture, mast["edited"] = self._gesture or object(), True
        if sector:
            bearing = math.degrees(math.atan2(place[0] - mast["x"], place[1] - mast["y"]))
            aim = {
                "sector_id": sector["sector_id"],
                "azimuth_deg": round(bearing - mast["north_deg"]) % 360,
            }
            next(s for s in mast["sectors"] if s["sector_id"] == aim["sector_id"]).update(aim)
            self._edit = {"kind": "aim", **aim}
        else:
            mast["x"], mast["y"] = place
            self._edit = {"kind": "move", "site_id": mast["site_id"], "x": place[0], "y": place[1]}
        self._markers.update()
        self._rest.start(_REST_MS)

    def _send(self) -> None:
        edit, self._edit = self._edit, None
        if edit:
            self.edited.emit(edit, self._gesture)
