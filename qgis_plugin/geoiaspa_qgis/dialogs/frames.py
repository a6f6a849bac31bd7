"""The window of a Processing form, which is what must be shown, hidden and closed.

Up to QGIS 4.0 the form is its own window. From 4.2 it is a widget in a window or in a dock.
"""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QDockWidget, QWidget


def frame_of(form: QWidget) -> QWidget:
    """Never QGIS's main window, which is the ``window()`` of a docked form."""
    while not (form.isWindow() or isinstance(form, QDockWidget)):
        form = form.parentWidget()
    return form


def bring_forward(form: QWidget) -> None:
    frame = frame_of(form)
    frame.show()
    frame.raise_()
    frame.activateWindow()
