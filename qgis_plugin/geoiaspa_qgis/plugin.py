"""The toolbar buttons and the menu."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsLayerTreeGroup, QgsProject
from qgis.PyQt.QtWidgets import QAction, QFileDialog

from . import icons, messages
from .algorithms import install
from .algorithms.provider import Provider
from .dialogs import first_use
from .dialogs.manager import Dialogs
from .panels.clicks import Shown
from .panels.explainer import Explainer
from .panels.linker import Linker
from .program import command
from .project import layers, loading, page, solid, zones
from .saving import Saving
from .whatif.editor import Editor

_MENU = "geoiaspa"
_BUTTONS = {"Plan": "mast", "Draw": "zone", "WhatIf": "whatif", "Explain": "explain"}  # and icons


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.actions: list[QAction] = []
        self.dialogs = Dialogs(iface)
        self.editor: Editor | None = None
        self.explainer: Explainer | None = None
        self.linker: Linker | None = None
        self.saving: Saving | None = None

    def initProcessing(self) -> None:
        """qgis_process calls this alone."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        for section in self._menu():
            if self.actions:
                self._add_action("", "").setSeparator(True)
            for name, text, slot in section:
                self._add_action(name, text).triggered.connect(slot)
        QgsProject.instance().cleared.connect(self.dialogs.forget_values)
        QgsProject.instance().layersRemoved.connect(self.dialogs.forget_layers)
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._before_removal)
        self.saving = Saving(self.iface, self.dialogs)

    def _menu(self) -> list[list[tuple[str, str, Callable[[], None]]]]:
        """Its sections, with each entry's name, text and slot."""
        return [
            [
                ("Plan", "Plan Base Station Sites…", lambda: self.open("plan")),
                ("Draw", "Draw Exclusion Zone", self.draw_zone),
                ("WhatIf", "What If…", self.what_if),
                ("Explain", "Explain a Place", self.explain),
                ("Link", "Profile of a Link", self.link),
            ],
            [
                ("Evaluate", "Evaluate Existing or Planned Sites…", lambda: self.open("evaluate")),
                ("Tune", "Re-aim Existing Sectors…", lambda: self.open("tune")),
                ("Prune", "Find Masts That Can Go…", lambda: self.open("prune")),
                ("Upgrade", "Choose Masts to Upgrade…", lambda: self.open("upgrade")),
                ("Calibrate", "Calibrate to a Drive Test…", lambda: self.open("calibrate")),
            ],
            [
                ("Load", "Load Results…", self.load_results),
                ("Compare", "Compare Results…", lambda: self.open("compare")),
                ("Report", "Open Report", lambda: self.open_page("report.html")),
                ("WebMap", "Open Web Map", lambda: self.open_page("map.html")),
                ("Layout", "Print Layout", self.print_layout),
                ("3D", "3D View", self.view_in_3d),
            ],
            [("SetUp", "Set Up…", lambda: self.set_up(None))],
        ]

    def _add_action(self, name: str, text: str) -> QAction:
        action = QAction(text, self.iface.mainWindow())
        action.setObjectName(f"geoiaspa{name}")
        self.iface.addPluginToMenu(_MENU, action)
        if name in _BUTTONS:
            action.setIcon(icons.icon(_BUTTONS[name]))
            self.iface.addToolBarIcon(action)
        self.actions.append(action)
        return action

    def unload(self) -> None:
        if self.editor:
            self.editor.close()
        if self.explainer:
            self.explainer.remove()
        if self.linker:
            self.linker.remove()
        if self.saving:
            self.saving.stop()
            QgsProject.instance().layersWillBeRemoved["QStringList"].disconnect(
                self._before_removal
            )
            QgsProject.instance().cleared.disconnect(self.dialogs.forget_values)
            QgsProject.instance().layersRemoved.disconnect(self.dialogs.forget_layers)
        for action in self.actions:
            self.iface.removePluginMenu(_MENU, action)
            self.iface.removeToolBarIcon(action)
            action.deleteLater()
        QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.explainer = self.linker = self.saving = None
        self.actions = []

    def _before_removal(self, layer_ids: list[str]) -> None:
        solid.take_out_of_views(self.iface.mapCanvas(), layer_ids)

    def open(self, name: str) -> None:
        if command.find() is None:
            self.set_up(lambda: self.dialogs.open(name))
            return
        if install.is_outdated():
            text = "The command came with another version of the plugin. To replace it, choose "
            messages.warn(text + "Plugins > geoiaspa > Set Up.")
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
            loading.add_group(QgsProject.instance(), Path(chosen).resolve())
        except loading.NOT_RESULTS:
            messages.warn(f"That folder {loading.NO_RUN}")

    def open_page(self, name: str) -> None:
        group = self._chosen_result()
        if group is None:
            return
        if (layers.folder_of(group) / name).exists():
            messages.open_file(layers.folder_of(group) / name)
        else:
            text = f"That result has no {name}. If an earlier release wrote it, run it again."
            messages.warn(text)

    def explain(self) -> None:
        if self._chosen_result() is None:
            return
        if command.find() is None:
            self.set_up(self.explain)
            return
        self.explainer = self.explainer or Explainer(self.iface, self._network_on_show)
        self.explainer.start()

    def link(self) -> None:
        """The clicks need a result's scene. Without one, the dialog asks for a scene."""
        if command.find() is None:
            self.set_up(self.link)
        elif not layers.results(QgsProject.instance()):
            self.dialogs.open("link")
        else:
            self.linker = self.linker or Linker(self.iface, self._network_on_show)
            self.linker.start()

    def _network_on_show(self) -> Shown | None:
        """A click on the map asks about the result that is seen, whichever is selected."""
        shown = [each for each in layers.results(QgsProject.instance()) if each.isVisible()]
        group = shown[0] if shown else self._chosen_result()
        if group is None:
            return None
        editor = self.editor
        steps = editor.history.steps if editor and editor.is_open and editor.group is group else []
        return Shown(group.name(), layers.folder_of(group), steps)

    def print_layout(self) -> None:
        group = self._show_chosen_result()
        if group is not None:
            layout = page.add_layout(QgsProject.instance(), group, group.name())
            self.iface.openLayoutDesigner(layout)

    def view_in_3d(self) -> None:
        group, project = self._show_chosen_result(), QgsProject.instance()
        if group is None:
            return
        if project.crs().isGeographic():  # QGIS draws no 3D in degrees
            project.setCrs(layers.vector(layers.folder_of(group), "area").crs())
        solid.extrude(project, group)
        solid.open_view(self.iface)

    def _show_chosen_result(self) -> QgsLayerTreeGroup | None:
        """Show the chosen result alone, and without any what-if edits."""
        group = self._chosen_result()
        if group is None:
            return None
        if self.editor and self.editor.is_open:
            if self.editor.group is group and self.editor.history.steps:
                text = (
                    "This shows the plan without your edits. To show them, press Save in What If."
                )
                messages.warn(text)
            self.editor.close()
        loading.show_alone(QgsProject.instance(), group)
        return group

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
        """The selected result, or else the topmost that is shown, or else the topmost."""
        groups = layers.results(QgsProject.instance())
        node = self.iface.layerTreeView().currentNode()
        if not groups:
            text = "This project holds no results yet. Plan some, or choose Load Results."
            messages.inform(text)
            return None
        selected = (
            [] if node is None else [each for each in (node, node.parent()) if each in groups]
        )
        return next(iter(selected + [each for each in groups if each.isVisible()] + groups))
