"""The toolbar button and the menu."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsMapLayer, QgsProject
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction

from . import command, first_use, layers
from .algorithms import ICON
from .guesses import guess_parameters, merged
from .provider import Provider

_MENU = "geoiaspa"


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.actions: list[QAction] = []
        self.dialogs: list[Any] = []  # Python must hold them, or a running one loses its slots
        self.last_values: dict[str, dict[str, Any]] = {}

    def initProcessing(self) -> None:
        """qgis_process calls this alone."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        for text, slot in (
            ("Plan Base Station Sites…", lambda: self.open("plan")),
            ("Evaluate Existing Sites…", lambda: self.open("evaluate")),
            ("Open Report", self.open_report),
            ("Set Up…", self.set_up),
        ):
            action = QAction(text, self.iface.mainWindow())
            action.triggered.connect(slot)
            self.iface.addPluginToMenu(_MENU, action)
            self.actions.append(action)
        self.actions[0].setIcon(QIcon(ICON))
        self.actions[0].setObjectName("geoiaspaPlan")
        self.iface.addToolBarIcon(self.actions[0])
        QgsProject.instance().cleared.connect(self.forget_values)
        QgsProject.instance().layersRemoved.connect(self.forget_layers)

    def unload(self) -> None:
        if self.actions:
            QgsProject.instance().cleared.disconnect(self.forget_values)
            QgsProject.instance().layersRemoved.disconnect(self.forget_layers)
        for action in self.actions:
            self.iface.removePluginMenu(_MENU, action)
            self.iface.removeToolBarIcon(action)
            action.deleteLater()
        QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider, self.actions = None, []

    def forget_values(self) -> None:
        self.last_values.clear()

    def forget_layers(self, layer_ids: list[str]) -> None:
        for values in self.last_values.values():
            for name in [name for name, value in values.items() if value in layer_ids]:
                del values[name]

    def open(self, name: str) -> None:
        if command.find() is None and self.set_up() != "located":
            return
        guesses = guess_parameters(self.iface)
        dialog = self._show(name, merged(guesses, self.last_values.get(name, {})))
        if dialog is not None:
            dialog.algorithmFinished.connect(lambda *_: self._keep_values(name, dialog))

    def set_up(self) -> str | None:
        answer = first_use.ask(self.iface.mainWindow())
        if answer == "install":
            self._show("install", {})
        return answer

    def open_report(self) -> None:
        """That of the selected result, or else of the topmost."""
        shown: list[QgsMapLayer] = QgsProject.instance().layerTreeRoot().layerOrder()
        for layer in [self.iface.activeLayer(), *shown]:
            if layer is not None and layers.is_result(layer):
                report = Path(layer.customProperty(layers.FOLDER_PROPERTY)) / "report.html"
                QDesktopServices.openUrl(QUrl.fromLocalFile(str(report)))
                return
        self.iface.messageBar().pushInfo("geoiaspa", "This project holds no results yet.")

    def _show(self, name: str, values: dict[str, Any]) -> Any:
        """Not modal, so that the user can draw a zone and run again."""
        from qgis import processing, utils

        if "processing" not in utils.plugins:
            text = "Switch on Processing in Plugins > Manage and Install Plugins."
            self.iface.messageBar().pushWarning("geoiaspa", text)
            return None
        dialog = processing.createAlgorithmDialog(f"geoiaspa:{name}", values)
        self.dialogs.append(dialog)
        dialog.show()
        return dialog

    def _keep_values(self, name: str, dialog: Any) -> None:
        # The form raises its own kind of error if the user has left it half filled in since.
        with suppress(Exception):
            self.last_values[name] = dialog.createProcessingParameters()
