"""The dialogs that the button and the menu open, and what they remember."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QSize, QTimer

from .. import messages
from ..algorithms.parameters import layer_names
from ..project import layers, scratch
from ..project.zones import ROLES
from . import guesses, remembered
from .columns import ColumnsTab
from .form import Form
from .frames import bring_forward, frame_of
from .summary import SummaryTab

_SIZE = (1000, 720)  # shows every field outside Advanced
_WARM = (
    "The next plan keeps most masts where they are. For a fresh one, untick “Start from the last "
    "plan” under Advanced > Model and search."
)


class Dialogs:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.shown: list[Any] = []  # Python must hold them, or a running one loses its slots
        self.hidden: list[Any] = []
        self.last_values: dict[str, dict[str, Any]] = {}
        # The ids of zones: those ever filled in, and those of them that the user took out again.
        self.offered: set[str] = set()
        self.declined: set[str] = set()
        self.has_planned = False
        self.is_drawing = False  # whether a zone was begun since a plan dialog was last filled in

    def forget_values(self) -> None:
        self.last_values.clear()
        self.offered, self.declined = set(), set()
        self.has_planned = self.is_drawing = False

    def forget_layers(self, layer_ids: list[str]) -> None:
        for values in self.last_values.values():
            for name, value in list(values.items()):
                if isinstance(value, list):
                    values[name] = [item for item in value if item not in layer_ids]
                elif set(layer_names(value)) & set(layer_ids):
                    del values[name]

    def write_values(self) -> None:
        """Store each dialog's values in the project, and keep the scratch layers that they name."""
        project = QgsProject.instance()
        names = {each.algorithm().name(): each for each in self._visible(None)}
        unrun = {name: _values_in(dialog) for name, dialog in names.items()}
        values = {**self.last_values, **{name: own for name, own in unrun.items() if own}}
        for name in ("compare", "install"):  # a comparison is guessed anew from the groups
            values.pop(name, None)
        for own in values.values():
            _keep_scratch_layers(own)
        remembered.write(project, values, self.declined)

    def read_values(self) -> None:
        self.last_values, self.declined = remembered.read(QgsProject.instance())
        plan = self.last_values.get("plan", {})
        self.has_planned = bool(plan and layers.results(QgsProject.instance()))
        self.offered = self.declined | set(layer_names([plan.get(n) for n in ROLES]))

    def follow_folder(self, old: Path, new: Path) -> None:
        """Point at the copy of a file, such as a calibration, whose temporary folder was kept."""
        for values in self.last_values.values():
            for name, value in values.items():
                if isinstance(value, str) and Path(value).parent == old:
                    values[name] = str(new / Path(value).name)

    def open(self, name: str) -> None:
        """A dialog that is open and idle comes forward, with guesses for the layers added since."""
        self._come_back()
        idle = [dialog for dialog in self._visible(name) if not dialog.cancelButton().isEnabled()]
        if not idle:
            self._open_new(name, self.last_values.get(name, {}))
            return
        self._refill(name, idle[-1])
        idle[-1].tabWidget().setCurrentIndex(0)
        bring_forward(idle[-1])

    def install(self, then: Callable[[], None] | None) -> None:
        """Start installing at once. The dialog stays if there is something to read or to mend."""
        dialog = self._show("install", {})
        if dialog is None:
            return

        def go_on(is_ok: bool, results: dict[str, Any]) -> None:
            if is_ok and results.get("READY") and then:
                QTimer.singleShot(0, frame_of(dialog).close)
                QTimer.singleShot(0, then)

        dialog.algorithmFinished.connect(go_on)
        dialog.runButton().click()

    def make_room_for(self, zones: QgsVectorLayer) -> None:
        """Give the layer to the open plan dialogs, and hide them until a zone is drawn."""
        self.declined.discard(zones.id())
        self.is_drawing = True
        for dialog in self._visible("plan"):
            self._refill("plan", dialog)
            frame_of(dialog).hide()
            self.hidden.append(dialog)
        with suppress(TypeError):  # it was not connected
            zones.featureAdded.disconnect(self._come_back)
        zones.featureAdded.connect(self._come_back)

    def _come_back(self, *_: object) -> None:
        while self.hidden:
            dialog = self.hidden.pop()
            if not sip.isdeleted(dialog):
                dialog.tabWidget().setCurrentIndex(0)
                bring_forward(dialog)

    def _open_new(self, name: str, values: dict[str, Any]) -> None:
        dialog = self._show(name, self._completed(name, values))
        if dialog is not None:
            dialog.algorithmFinished.connect(
                lambda is_ok, _: self._keep_values(name, dialog, is_ok)
            )
            Form(dialog)
            if dialog.algorithm().parameterDefinition("COLUMN"):
                ColumnsTab(dialog)
            SummaryTab(dialog, self._plan_with)

    def _refill(self, name: str, dialog: Any) -> None:
        values = _values_in(dialog)
        if values:
            completed = self._completed(name, values).items()
            dialog.setParameters({key: new for key, new in completed if new != values.get(key)})

    def _completed(self, name: str, values: dict[str, Any]) -> dict[str, Any]:
        all_runs = self.last_values.values()
        values = guesses.opening_values(self.iface, name, values, self.declined, all_runs)
        zones = set(layer_names([values.get(each) for each in ROLES]))
        if name == "plan":
            # A zone that comes after a plan is an objection to it, which should move few masts.
            is_objection = self.has_planned and (self.is_drawing or zones - self.offered)
            if is_objection and not values.get("WARM_START"):
                # The last run's values open the next dialog, should this one be closed unused.
                values["WARM_START"] = self.last_values["plan"]["WARM_START"] = True
                messages.inform(_WARM)
            self.offered |= zones
            self.is_drawing = False
        return values

    def _visible(self, name: str | None) -> list[Any]:
        """The dialogs of that algorithm, or of any."""
        alive = [each for each in self.shown if not sip.isdeleted(each) and each.isVisible()]
        return [dialog for dialog in alive if name in (None, dialog.algorithm().name())]

    def _plan_with(self, calibration: str) -> None:
        """A calibration holds for the network and the city that it was fitted with."""
        values = self.last_values.get("calibrate", {})
        unfit = ("OUT", "MEASUREMENTS", "LEVEL_COLUMN", "LEVEL_KIND")
        shared = {name: value for name, value in values.items() if name not in unfit}
        self._open_new("plan", {**shared, "CALIBRATION": calibration})

    def _show(self, name: str, values: dict[str, Any]) -> Any:
        """The dialog is not modal, so that the user can draw a zone and run again."""
        from qgis import processing, utils

        if "processing" not in utils.plugins:
            text = "Switch on Processing in Plugins > Manage and Install Plugins."
            messages.warn(text)
            return None
        dialog = processing.createAlgorithmDialog(f"geoiaspa:{name}", values)
        self.shown.append(dialog)
        room = self.iface.mainWindow().size()
        frame = frame_of(dialog)
        if frame.isWindow():
            frame.resize(frame.size().expandedTo(QSize(*_SIZE).boundedTo(room)))
        bring_forward(dialog)
        return dialog

    def _keep_values(self, name: str, dialog: Any, is_ok: bool) -> None:
        values = _values_in(dialog)
        if values:
            self.last_values[name] = values
            _keep_scratch_layers(values)
        if values and name == "plan":
            self.has_planned = self.has_planned or is_ok
            self.declined = self.offered - set(layer_names(list(values.values())))


def _values_in(dialog: Any) -> dict[str, Any]:
    # The form raises its own kind of error if the user has left it half filled in.
    with suppress(Exception):
        values = dialog.createProcessingParameters()
        return {name: layers.by_id(value) for name, value in values.items()}
    return {}


def _keep_scratch_layers(values: dict[str, Any]) -> None:
    named = map(QgsProject.instance().mapLayer, layer_names(list(values.values())))
    for layer in named:
        if layer is not None:
            scratch.keep(layer)
