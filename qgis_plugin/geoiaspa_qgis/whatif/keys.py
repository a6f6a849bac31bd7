"""The keys for Undo and Redo, which would otherwise go to a text field or to an edited layer."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtCore import QEvent, QObject, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QWidget


class UndoKeys(QObject):
    """Takes the keys in the panel, and in the rest of QGIS's window while ``is_in_use()``."""

    undo = pyqtSignal()
    redo = pyqtSignal()

    def __init__(self, panel: QWidget, canvas: QWidget, is_in_use: Callable[[], bool]) -> None:
        super().__init__(panel)
        self._panel, self._is_in_use = panel, is_in_use
        for widget in (canvas, canvas.window(), panel):
            widget.installEventFilter(self)
        self.watch_fields()

    def watch_fields(self) -> None:
        """Call this again when the panel has new ones."""
        for widget in self._panel.findChildren(QWidget):
            widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress):
            return False
        is_undo = event.matches(QKeySequence.StandardKey.Undo)
        if not (is_undo or event.matches(QKeySequence.StandardKey.Redo)):
            return False
        if not (self._panel.isAncestorOf(watched) or self._is_in_use()):
            return False
        event.accept()  # so that QGIS's own shortcut is passed over, and the key comes here
        if event.type() == QEvent.Type.KeyPress:
            (self.undo if is_undo else self.redo).emit()
        return True
