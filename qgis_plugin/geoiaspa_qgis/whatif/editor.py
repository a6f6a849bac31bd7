"""Ties the panel, the map tool and the process together, for one result."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLayerTreeGroup,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtCore import QObject, Qt, QTimer
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

from .. import messages
from ..program import command
from ..program.process import Process
from ..project import layers, loading
from .history import History
from .keys import UndoKeys
from .markers import Markers
from .overlay import TITLES, Overlay
from .panel import Panel
from .tool import MastTool

_MOST_RESTARTS = 2  # with nothing done by the user in between
_HINT = "Drag a mast, or click it to raise, aim or switch it off."
_WORKING = {"aim": "Trying aims…", "place": "Trying places…", "refuse": "Trying other buildings…"}


class Editor(QObject):
    def __init__(self, iface: Any, group: QgsLayerTreeGroup) -> None:
        super().__init__(iface.mainWindow())
        self.iface, self.group, self.canvas = iface, group, iface.mapCanvas()
        self.history, self.overlay = History(layers.stamp_of(self.folder)), Overlay(group)
        self.panel = Panel(f"What if: {group.name()}", iface.mainWindow(), self.canvas)
        self.markers = Markers(self.canvas)
        self.tool = MastTool(self.canvas, self.markers)
        self.keys = UndoKeys(self.panel, self.canvas, lambda: self.canvas.mapTool() is self.tool)
        self.process: Process | None = None
        self.figures: dict[str, Any] = {}
        self.is_open, self.is_busy = True, False
        self._maps = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        self._styles: dict[str, str] = {}
        self._paths: dict[str, str] = {}
        self._faults: list[tuple[int, str]] = []  # of the masts as they were
        self._warnings: list[str] = []  # of the edited ones
        self._asked = self._deaths = 0  # the last request's id
        self._saving: int | None = None  # the id of that request
        self._out = Path()
        self._is_ready = self._selects_newest = False
        self._connect()
        # As a tab, since Processing's list of reports would take most of the height.
        iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel, [], True)
        self.panel.show()
        self.use_tool()
        self._show()

    @property
    def folder(self) -> Path:
        """Not stored, since saving the project moves temporary results."""
        return layers.folder_of(self.group)

    def _connect(self) -> None:
        panel, tool = self.panel, self.tool
        for signal, slot in (
            (panel.does["move"].triggered, lambda: self.use_tool()),
            (panel.does["add"].triggered, self.use_tool),
            (panel.does["undo"].triggered, self._undo),
            (panel.does["redo"].triggered, self._redo),
            (panel.does["save"].triggered, self._save),
            (panel.maps.activated, self._draw),
            (panel.mast.edited, self._edit),
            (panel.mast.asked, self._ask),
            (panel.closed, self.close),
            (tool.chosen, self._select),
            (tool.edited, self._edit),
            (tool.cancelled, self._cancel),
            (self.keys.undo, self._undo),
            (self.keys.redo, self._redo),
            (tool.deactivated, lambda: self._tick(None)),
            (QgsProject.instance().layerTreeRoot().visibilityChanged, self._follow_group),
            (QgsProject.instance().layerTreeRoot().willRemoveChildren, self._on_removal),
        ):
            signal.connect(slot)

    def close(self, is_tree_changing: bool = False) -> None:
        """The edits stay in the project, for the next time."""
        if not self.is_open:
            return
        self.is_open = False
        QgsProject.instance().layerTreeRoot().willRemoveChildren.disconnect(self._on_removal)
        if self.process:
            self.process.close()
        if self.canvas.mapTool() is self.tool:
            self.canvas.unsetMapTool(self.tool)
            self.iface.actionPan().trigger()
        self.markers.remove()
        self.keys.blockSignals(True)
        if is_tree_changing:  # to move a group, QGIS copies it and removes the original
            QTimer.singleShot(0, lambda overlay=self.overlay: overlay.remove())
        else:
            self.overlay.remove()
        self.iface.removeDockWidget(self.panel)
        for each in (self.panel, self.tool, self):
            each.deleteLater()

    def _on_removal(self, parent: QgsLayerTreeGroup, first: int, last: int) -> None:
        leaving, node = parent.children()[first : last + 1], self.group
        while node is not None and node not in leaving:
            node = node.parent()
        if node is not None:
            self.close(is_tree_changing=True)

    def _follow_group(self) -> None:
        if self.is_open:
            self.markers.setVisible(self.group.isVisible())

    def use_tool(self, is_adding: bool = False) -> None:
        self.group.setItemVisibilityCheckedParentRecursive(True)
        self.canvas.setMapTool(self.tool)
        self.tool.is_adding = is_adding
        self._tick("add" if is_adding else "move")

    def _tick(self, mode: str | None) -> None:
        for name in ("move", "add"):
            self.panel.does[name].setChecked(name == mode)

    # What the user does

    def _select(self, site_id: int | None) -> None:
        mast = self.markers.mast(site_id)
        self.markers.selected = site_id
        self.markers.update()
        self.panel.mast.setVisible(mast is not None)
        if mast:
            self.panel.mast.show_mast(mast)
            self.keys.watch_fields()
        if mast and self.panel.status.text() == _HINT:
            self.panel.say("")
        self._warn()

    def _warn(self) -> None:
        mast = self.markers.mast(self.markers.selected)
        unedited = mast["site_id"] if mast and mast["on"] and not mast["edited"] else None
        own = [text for site_id, text in self._faults if site_id == unedited]
        self.panel.warn(list(dict.fromkeys(own + self._warnings)))

    def _edit(self, edit: dict[str, Any], gesture: object) -> None:
        self.history.add([edit], gesture)
        if edit["kind"] == "add":
            self._selects_newest = True
            self.use_tool()
        self._changed()

    def _cancel(self, gesture: object) -> None:
        self.history.cancel(gesture)
        self._changed()

    def _undo(self) -> None:
        self.history.undo()
        self._changed()

    def _redo(self) -> None:
        self.history.redo()
        self._changed()

    def _changed(self) -> None:
        self._deaths = 0
        if self._is_ready and not self._saving:
            self.panel.say("")
        self._show()

    def _ask(self, advice: str) -> None:
        self.panel.say(_WORKING[advice])
        self._send(advice, site_id=self.markers.selected)

    def _save(self) -> None:
        title = "Choose or make a folder for the edited network"
        chosen = QFileDialog.getExistingDirectory(self.panel, title, str(self.folder.parent))
        if not chosen:
            return
        out, project = Path(chosen).resolve(), QgsProject.instance()
        if out == self.folder.resolve():
            self.panel.say(
                "Not saved: choose another folder than the one that the edits start from."
            )
            return
        if any(layer.isEditable() for layer in layers.layers_from(project, out)):
            self.panel.say("Not saved: a layer of that folder is being edited.")
            return
        if (out / "report.json").exists() and out != self._out:
            question = "That folder holds other results. Replace them?"
            if (
                QMessageBox.question(self.panel, "geoiaspa", question)
                != QMessageBox.StandardButton.Yes
            ):
                return
        self._out = out
        loading.remove_group(project, out)  # open files cannot be replaced on Windows
        self.panel.say("Saving…")
        self._saving = self._asked + 1
        self._send("save", out=str(out))
        self._show()

    # The process

    def _show(self) -> None:
        self._send("show")

    def _send(self, do: str, **fields: object) -> None:
        self._asked += 1
        self._set_busy(True)
        if self.process is None:
            self._start()
        if self.process is not None:
            self.process.send({"id": self._asked, "do": do, "steps": self.history.steps, **fields})

    def _start(self) -> None:
        program = command.find()
        if layers.stamp_of(self.folder) != self.history.stamp:
            self._stop("The folder's results have changed. Load them again to edit those.")
        elif program is None:
            self._stop(f"The geoiaspa command was not found. {command.SET_UP_HINT}")
        else:
            again = "geoiaspa stopped, and starts again with your edits…"
            self.panel.say(again if self._deaths else "Loading the city and its maps…")
            self.process = Process(program, self.folder, self._maps)
            self.process.heard.connect(self._hear)
            self.process.died.connect(self._on_death)
            self.process.start()

    def _stop(self, text: str) -> None:
        self._saving = None
        self.panel.say(text)
        self._set_busy(False)

    def _set_busy(self, is_busy: bool) -> None:
        self.is_busy, does = is_busy, self.panel.does
        self.panel.set_busy(is_busy)
        does["undo"].setEnabled(bool(self.history.steps))
        does["redo"].setEnabled(bool(self.history.undone))
        does["save"].setEnabled(bool(self.figures) and not self._saving)
        does["add"].setEnabled(bool(self.figures))

    def _on_death(self, cause: str) -> None:
        if self._saving:
            self._not_saved(f"geoiaspa stopped. {cause}")
        self.process, self._is_ready = None, False
        self._deaths += 1
        if self._deaths <= _MOST_RESTARTS:
            self._show()
        else:
            self._stop(f"geoiaspa keeps stopping. {cause} Your edits are kept. Undo tries again.")

    def _hear(self, event: dict[str, Any]) -> None:
        """Answers to earlier requests are dropped, except for figures and maps."""
        kind, number = event["event"], event.get("id", self._asked)
        if kind in ("figures", "maps") or number in (self._asked, self._saving):
            getattr(self, f"_on_{kind}")(event)

    def _on_ready(self, event: dict[str, Any]) -> None:
        self._is_ready, self._styles, self._faults = True, event["styles"], event["faults"]
        self.markers.crs = QgsCoordinateReferenceSystem.fromWkt(event["crs"])
        for kind in [] if self.panel.maps.count() else self._styles:
            self.panel.maps.addItem(f"Map: {TITLES[kind]}", kind)
        self.panel.say("" if self.markers.selected else _HINT)

    def _on_failed(self, event: dict[str, Any]) -> None:
        if self.process:
            self.process.close()
        self.process = None
        self._stop(event["text"])

    def _on_masts(self, event: dict[str, Any]) -> None:
        markers = self.markers
        if self.tool.is_dragging:  # the hand is ahead of the answer
            held = markers.mast(markers.selected)
            for mast in event["masts"]:
                if mast["site_id"] == markers.selected and held:
                    mast.update({name: held[name] for name in ("x", "y", "sectors")})
        markers.masts = event["masts"]
        markers.set_refused(event["refused"])
        self._select(markers.masts[-1]["site_id"] if self._selects_newest else markers.selected)
        self._selects_newest = False
        if event["notes"]:
            self.panel.say(" ".join(event["notes"]))

    def _on_figures(self, event: dict[str, Any]) -> None:
        self.figures = event
        self.panel.show_figures(event)

    def _on_maps(self, event: dict[str, Any]) -> None:
        self._paths = event["paths"]
        self._draw()
        self.panel.show_difference(self._paths["gain"], self._styles["gain"])

    def _draw(self) -> None:
        kind = self.panel.maps.currentData()
        if kind in self._paths:
            self.overlay.show(kind, self._paths[kind], self._styles[kind])

    def _on_checked(self, event: dict[str, Any]) -> None:
        self._warnings = event["warnings"]
        self._warn()
        self._set_busy(False)

    def _on_advice(self, event: dict[str, Any]) -> None:
        if event["step"]:
            self.history.add(event["step"])
        self.panel.say(event["text"])
        self._show()

    def _on_saved(self, event: dict[str, Any]) -> None:
        """The saved network is loaded unticked, since the editing goes on."""
        out, self._saving = Path(event["out"]), None
        name = loading.add_group(QgsProject.instance(), out, is_shown=False)
        messages.announce(f"“{name}” holds the saved network.", out / "report.html")
        self.panel.say(f"Saved in {out}")
        self._set_busy(self.is_busy)

    def _not_saved(self, cause: str) -> None:
        self._saving = None
        messages.warn(f"Not saved: {cause}")
        if (self._out / "report.json").exists():
            loading.add_group(QgsProject.instance(), self._out, is_shown=False)

    def _on_error(self, event: dict[str, Any]) -> None:
        self.panel.say(event["text"])
        self._selects_newest = False
        if event["id"] == self._saving:
            self._not_saved(event["text"])  # a request to show follows it already
        elif "step" in event:
            self.history.drop(event["step"])
            self._show()
        elif event["do"] == "show":
            self._set_busy(False)
        else:
            self._show()
