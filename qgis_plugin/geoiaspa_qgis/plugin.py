"""The toolbar buttons and the menu."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsLayerTreeGroup, QgsProject
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QFileDialog

from . import command, first_use, install, layers, summary, zones
from .dialogs import Dialogs
from .provider import Provider
from .run import ICON
from .whatif.editor import Editor

_MENU = "geoiaspa"
_BUTTONS = {"Plan": "icon.svg", "Draw": "zone.svg", "WhatIf": "whatif.svg"}


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.actions: list[QAction] = []
        self.dialogs = Dialogs(iface)
        self.editor: Editor | None = None

    def initProcessing(self) -> None:
        """qgis_process calls this alone."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        for name, text, slot in (
            ("Plan", "Plan Base Station Sites…", lambda: self.open("plan")),
            ("Draw", "Draw Exclusion Zone", self.draw_zone),
            ("WhatIf", "What If…", self.what_if),
            ("Evaluate", "Evaluate Existing or Planned Sites…", lambda: self.open("evaluate")),
            ("Tune", "Re-aim Existing Sectors…", lambda: self.open("tune")),
            ("Prune", "Find Masts That Can Go…", lambda: self.open("prune")),
            ("Calibrate", "Calibrate to a Drive Test…", lambda: self.open("calibrate")),
            ("Compare", "Compare Results…", lambda: self.open("compare")),
            ("Load", "Load Results…", self.load_results),
            ("Report", "Open Report", self.open_report),
            ("SetUp", "Set Up…", lambda: self.set_up(None)),
        ):
            action = QAction(text, self.iface.mainWindow())
            action.setObjectName(f"geoiaspa{name}")
            action.triggered.connect(slot)
            self.iface.addPluginToMenu(_MENU, action)
            if name in _BUTTONS:
                action.setIcon(QIcon(str(Path(ICON).with_name(_BUTTONS[name]))))
                self.iface.addToolBarIcon(action)
            self.actions.append(action)
        QgsProject.instance().cleared.connect(self.dialogs.forget_values)
        QgsProject.instance().layersRemoved.connect(self.dialogs.forget_layers)

    def unload(self) -> None:
        if self.editor:
            self.editor.close()
        if self.actions:
            QgsProject.instance().cleared.disconnect(self.dialogs.forget_values)
            QgsProject.instance().layersRemoved.disconnect(self.dialogs.forget_layers)
        for action in self.actions:
            self.iface.removePluginMenu(_MENU, action)
            self.iface.removeToolBarIcon(action)
            action.deleteLater()
        QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider, self.actions = None, []

    def open(self, name: str) -> None:
        if command.find() is None:
            self.set_up(lambda: self.dialogs.open(name))
            return
        if install.is_outdated():
            text = "The command came with another version of the plugin. To replace it, choose "
            self.iface.messageBar().pushWarning("geoiaspa", text + "Plugins > geoiaspa > Set Up.")
        self.dialogs.open(name)

    def set_up(self, then: Callable[[], None] | None) -> None:
        answer = first_use.ask(self.iface.mainWindow())
        if answer == "install":
            self.dialogs.install(then)
        elif answer == "located" and then:
            then()

    def draw_zone(self) -> None:
        layer = zones.start_drawing(self.iface)
        if layer is not None:
            self.dialogs.make_room_for(layer)

    def load_results(self) -> None:
        chosen = QFileDialog.getExistingDirectory(
            self.iface.mainWindow(), "Choose a results folder"
        )
        if not chosen:
            return
        try:
            layers.add_group(QgsProject.instance(), Path(chosen).resolve())
        except (OSError, ValueError, KeyError, TypeError):
            text = "That folder holds no finished run. Choose one with report.json and plan.gpkg."
            self.iface.messageBar().pushWarning("geoiaspa", text)

    def open_report(self) -> None:
        group = self._chosen_result()
        if group is not None:
            summary.open_report(layers.folder_of(group) / "report.html")

    def what_if(self) -> None:
        group = self._chosen_result()
        if group is None:
            return
        if command.find() is None:
            self.set_up(self.what_if)
        elif self.editor and self.editor.is_open and self.editor.group is group:
            self.editor.panel.raise_()
            self.editor.use_tool()
        else:
            if self.editor:
                self.editor.close()
            self.editor = Editor(self.iface, group)

    def _chosen_result(self) -> QgsLayerTreeGroup | None:
        """The selected one, or else the topmost that is shown, or else the topmost."""
        groups, node = (
            layers.results(QgsProject.instance()),
            self.iface.layerTreeView().currentNode(),
        )
        if not groups:
            text = "This project holds no results yet. Plan some, or choose Load Results."
            self.iface.messageBar().pushInfo("geoiaspa", text)
            return None
        selected = (
            [] if node is None else [each for each in (node, node.parent()) if each in groups]
        )
        return next(iter(selected + [each for each in groups if each.isVisible()] + groups))
