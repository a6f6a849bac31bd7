"""The toolbar buttons and the menu."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsMapLayer, QgsProject
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QFileDialog

from . import command, first_use, install, layers, summary, zones
from .dialogs import Dialogs
from .provider import Provider
from .run import ICON

_MENU = "geoiaspa"
_BUTTONS = {"Plan": ICON, "Draw": str(Path(ICON).with_name("zone.svg"))}


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.actions: list[QAction] = []
        self.dialogs = Dialogs(iface)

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
            ("Evaluate", "Evaluate Existing Sites…", lambda: self.open("evaluate")),
            ("Tune", "Re-aim Existing Sectors…", lambda: self.open("tune")),
            ("Prune", "Find Masts That Can Go…", lambda: self.open("prune")),
            ("Calibrate", "Calibrate to a Drive Test…", lambda: self.open("calibrate")),
            ("Load", "Load Results…", self.load_results),
            ("Report", "Open Report", self.open_report),
            ("SetUp", "Set Up…", lambda: self.set_up(None)),
        ):
            action = QAction(text, self.iface.mainWindow())
            action.setObjectName(f"geoiaspa{name}")
            action.triggered.connect(slot)
            self.iface.addPluginToMenu(_MENU, action)
            if name in _BUTTONS:
                action.setIcon(QIcon(_BUTTONS[name]))
                self.iface.addToolBarIcon(action)
            self.actions.append(action)
        QgsProject.instance().cleared.connect(self.dialogs.forget_values)
        QgsProject.instance().layersRemoved.connect(self.dialogs.forget_layers)

    def unload(self) -> None:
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
        """That of the selected result, or else of the topmost."""
        shown: list[QgsMapLayer] = QgsProject.instance().layerTreeRoot().layerOrder()
        for layer in [self.iface.activeLayer(), *shown]:
            if layer is not None and layers.is_result(layer):
                summary.open_report(
                    Path(layer.customProperty(layers.FOLDER_PROPERTY), "report.html")
                )
                return
        self.iface.messageBar().pushInfo("geoiaspa", "This project holds no results yet.")
