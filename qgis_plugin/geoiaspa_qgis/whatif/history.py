"""The edits so far. They are kept in the project, under the stamp of the result that they change.

An edit names a mast by its id, which another run in the same folder gives to another mast.
"""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsProject

_SCOPE = "geoiaspa"


class History:
    def __init__(self, stamp: str) -> None:
        self.stamp, self._key = stamp, f"what_if_{stamp}"
        kept, _ = QgsProject.instance().readEntry(_SCOPE, self._key, "[]")
        self.steps: list[list[dict[str, Any]]] = json.loads(kept)
        self.undone: list[list[dict[str, Any]]] = []
        self._gesture: object = None

    def add(self, step: list[dict[str, Any]], gesture: object = None) -> None:
        """Steps of one gesture, such as a drag, replace each other."""
        self.cancel(gesture)
        self.steps.append(step)
        self.undone.clear()
        self._keep(gesture)

    def cancel(self, gesture: object) -> None:
        if gesture is not None and gesture == self._gesture:
            self.drop(len(self.steps) - 1)

    def drop(self, number: int) -> None:
        del self.steps[number]
        self._keep()

    def undo(self) -> None:
        if self.steps:
            self.undone.append(self.steps.pop())
            self._keep()

    def redo(self) -> None:
        if self.undone:
            self.steps.append(self.undone.pop())
            self._keep()

    def _keep(self, gesture: object = None) -> None:
        self._gesture = gesture
        QgsProject.instance().writeEntry(_SCOPE, self._key, json.dumps(self.steps))
