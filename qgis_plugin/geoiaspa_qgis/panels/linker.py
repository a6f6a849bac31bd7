"""Profile of a Link: two clicks on the map, and a panel with the path's figures and picture."""

from __future__ import annotations

import tempfile
from contextlib import suppress
from html import escape
from typing import Any, Callable

from qgis.core import (
    QgsApplication,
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
from qgis.PyQt.QtWidgets import (
    QDoubleSpinBox,
)

from ..project import layers
from .clicks import DEGREES, NO_RESULTS, ClickPanel, Shown

_OVER_ROOF_M, _POLE_M = 3, 10  # where an end stands until the user says otherwise


class _Feedback(QgsProcessingFeedback):
    error = ""

    def reportError(self, text: str, fatalError: bool = False) -> None:
        self.error = self.error or text


class Linker(ClickPanel):
    """Runs geoiaspa:link in the background, on the scene of the result that is on the map."""

    TITLE = "Profile of a link"

    def __init__(self, iface: Any, shown: Callable[[], Shown | None]) -> None:
        super().__init__(iface, shown)
        self._ends: list[QgsPointXY] = []
        # A task's context and feedback must live until it ends, even once it is cancelled.
        self._running: dict[_Feedback, tuple[QgsProcessingContext, QgsProcessingAlgRunnerTask]] = {}
        self.heights = [self._add_box(end, " m up", _POLE_M, 1000) for end in ("Start ", "End ")]
        self.frequency = self._add_box("At ", " GHz", 18, 300)
        self.rain_rate = self._add_box("Rain ", " mm/h", 42, 250)
        self.reset()

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def reset(self) -> None:
        self._ends = []
        self.mark([])
        self.say("Click on the start of the path, and then on its end.")

    def clicked(self, place: QgsPointXY) -> None:
        self._ends = [*self._ends, place] if len(self._ends) == 1 else [place]
        height = self.heights[len(self._ends) - 1]
        height.blockSignals(True)
        height.setValue(self._usual_height_m(place))
        height.blockSignals(False)
        self.mark(self._ends)
        self.say("Now click on the end of the path.")
        self._ask()

    def say(self, text: str) -> None:
        """Also cancel any run under way, whose answer would replace this text."""
        for feedback in self._running:
            feedback.cancel()
        super().say(text)

    def remove(self) -> None:
        super().remove()
        for _, task in list(self._running.values()):
            task.waitForFinished()

    def _add_box(self, prefix: str, suffix: str, value: float, most: float) -> QDoubleSpinBox:
        box = QDoubleSpinBox(prefix=prefix, suffix=suffix, decimals=1, keyboardTracking=False)
        box.setRange(0.1, most)
        box.setValue(value)
        box.valueChanged.connect(self._ask)
        self.controls.addWidget(box)
        return box

    def _usual_height_m(self, place: QgsPointXY) -> float:
        shown = self.shown()
        if shown is None:
            return _POLE_M
        buildings, at = layers.vector(shown.folder, "buildings"), QgsGeometry.fromPointXY(place)
        with suppress(QgsCsException):  # The command says that such a place is off the scene.
            at.transform(QgsCoordinateTransform(DEGREES, buildings.crs(), QgsProject.instance()))
        near = buildings.getFeatures(at.boundingBox().buffered(1))
        roofs_m = [each["height_m"] for each in near if each.geometry().intersects(at)]
        return max(roofs_m) + _OVER_ROOF_M if roofs_m else _POLE_M

    def _ask(self, *_: object) -> None:
        if len(self._ends) < 2:
            return
        self.draw_path(self._ends, DEGREES)
        shown = self.shown()
        self.say("Working it out…" if shown else NO_RESULTS)
        if shown is None:
            return
        values = {
            "RESULTS": str(shown.folder),
            "FREQUENCY": f"{self.frequency.value():g}GHz",
            "RAIN_RATE": self.rain_rate.value(),
            "OUT": tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()),
        }
        for name, end, height in zip(("FROM", "TO"), self._ends, self.heights):
            values[name] = f"{end.x():.8f},{end.y():.8f} [{DEGREES.authid()}]"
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
            self.say(feedback.error)
            return
        verdict, *facts = map(escape, found["SUMMARY"].splitlines())
        lines = (f'<p style="margin: 4px 0">{line}</p>' for line in (f"<b>{verdict}</b>", *facts))
        self.text.setHtml("".join(lines))
        self.picture.show_file(found["PICTURE"])
