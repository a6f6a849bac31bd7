"""Explain a Place: a click on the map, and a panel with the answer and the path's profile."""

from __future__ import annotations

import tempfile
from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsPointXY,
    QgsProcessingUtils,
)
from qgis.PyQt.QtWidgets import QSpinBox

from ..program import command
from ..program.process import Process
from ..project import layers
from .clicks import NO_RESULTS, ClickPanel, Shown

_AS_MAPPED = -1


class Explainer(ClickPanel):
    """The what-if process answers, since it keeps the city in memory from one click to the next."""

    TITLE = "Explain a place"

    def __init__(self, iface: Any, shown: Callable[[], Shown | None]) -> None:
        super().__init__(iface, shown)
        self.process: Process | None = None
        self._served: tuple[Path, str] | None = None  # the process's folder, and its results' stamp
        self._asked, self._place, self.is_busy = 0, QgsPointXY(), False
        self.floor = QSpinBox()
        self.floor.setPrefix("Floor ")
        self.floor.setSpecialValueText("At the map's height")
        self.floor.setKeyboardTracking(False)
        self.floor.valueChanged.connect(self._ask)
        self.controls.addWidget(self.floor)
        self.reset()

    def reset(self) -> None:
        self._end_process()
        self._offer_floors(0)
        self.mark([])
        self.say("Click on the map to see why the service there is what it is.")

    def clicked(self, place: QgsPointXY) -> None:
        self._place = place
        self._offer_floors(0)
        self._ask()

    def say(self, text: str, is_busy: bool = False) -> None:
        super().say(text)
        self.is_busy = is_busy

    def _offer_floors(self, count: int) -> None:
        self.floor.blockSignals(True)
        self.floor.setRange(_AS_MAPPED, count - 1)
        self.floor.setEnabled(count > 0)
        self.floor.blockSignals(False)

    def _ask(self, *_: object) -> None:
        self.mark([self._place])
        shown, program = self.shown(), command.find()
        if shown is None or program is None:
            self.say(command.SET_UP_HINT if shown else NO_RESULTS)
            return
        name, folder, steps = shown
        self.setWindowTitle(
            f"Explain: {name}{', with your edits' * bool(steps)}".replace("&", "&&")
        )
        if self._served != (folder, layers.stamp_of(folder)):
            self._end_process()
        self.say("Working it out…" if self.process else "Loading the city and its maps…", True)
        process = self.process or self._start_process(program, folder)
        self._asked += 1
        floor = None if self.floor.value() == _AS_MAPPED else self.floor.value()
        place = {"latitude": self._place.y(), "longitude": self._place.x(), "floor": floor}
        process.send({"id": self._asked, "do": "explain", "steps": steps, **place})

    def _start_process(self, program: str, folder: Path) -> Process:
        pictures = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        process = self.process = Process(program, folder, pictures)
        self._served = folder, layers.stamp_of(folder)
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
        self.say(f"geoiaspa stopped. {cause} Another click tries again.")

    def _hear(self, event: dict[str, Any]) -> None:
        if event["event"] == "failed":
            self._end_process()
            self.say(event["text"])
        elif event.get("id") == self._asked and event["event"] == "error":
            self.say(event["text"])
        elif event.get("id") == self._asked:
            self._show(event)

    def _show(self, event: dict[str, Any]) -> None:
        found = event["explanation"]
        cause, *facts = found["summary"]
        rows = (map(escape, line.partition(": ")[::2]) for line in facts)
        cells = "".join(f"<tr><td><b>{name}</b></td><td>{fact}</td></tr>" for name, fact in rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in event["notes"])
        self.say("")
        self.text.setHtml(f'<b>{escape(cause)}</b>{notes}<table cellspacing="5">{cells}</table>')
        self.picture.show_file(event["picture"])
        self._offer_floors(found["floors"] or 0)
        if event["mast"]:
            ends = [QgsPointXY(*event["mast"]), QgsPointXY(found["x"], found["y"])]
            self.draw_path(ends, QgsCoordinateReferenceSystem.fromWkt(event["crs"]))
