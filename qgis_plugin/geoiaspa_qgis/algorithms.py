"""geoiaspa:plan and geoiaspa:evaluate."""

from __future__ import annotations

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from . import command, layers
from .arguments import Arguments, conflict_in
from .parameters import parameters_of
from .workspace import borrowed_maps

ICON = str(Path(__file__).with_name("icon.svg"))
_RASTERS = {"RATE": "Rate", "SINR": "SINR", "BEST_SERVER": "Best server"}
_FIGURES = {
    "MEAN_RATE_MBPS": "Mean rate, Mbit/s",
    "MEDIAN_RATE_MBPS": "Median rate, Mbit/s",
    "EDGE_RATE_MBPS": "Edge rate, Mbit/s",
    "SERVED_SHARE": "Share of users served",
}


class _Run(QgsProcessingAlgorithm):
    """One run of the subcommand that has the algorithm's name."""

    sites_layer: str

    def createInstance(self) -> _Run:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def initAlgorithm(self, config: object = None) -> None:
        for parameter in parameters_of(self.name()):
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputVectorLayer("SITE_LAYER", "Sites"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        for name, label in _RASTERS.items():
            self.addOutput(QgsProcessingOutputRasterLayer(name, label))
        for name, label in _FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def checkParameterValues(
        self, values: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        conflict = conflict_in(values)
        return (False, conflict) if conflict else super().checkParameterValues(values, context)

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> bool:
        self.folder = Path(self.parameterAsFileOutput(values, "OUT", context)).resolve()
        self.is_done, self.is_loaded = False, self.parameterAsBoolean(values, "LOAD", context)
        self.release: layers.Release | None = None
        project = context.project()
        is_at_hand = project is not None and layers.is_main_thread()
        shown = layers.layers_from(project, self.folder) if is_at_hand else []
        for layer in shown:
            if layer.isEditable():
                raise QgsProcessingException(
                    f'This run would replace "{layer.name()}", which is being edited. '
                    "Stop editing it or choose another results folder."
                )
        if shown:
            self.release = layers.Release(project, self.folder)
        return True

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        command.require()  # before the time that copying the layers takes
        scratch = Path(QgsProcessingUtils.tempFolder()).resolve()
        with ExitStack() as stack:
            inputs = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=scratch)))
            arguments = Arguments(self, values, context, feedback, inputs).build()
            if feedback.isCanceled():
                return {}
            if self.name() == "plan" and scratch in self.folder.parents:
                stack.enter_context(borrowed_maps(self.folder))
            if self.release:
                self.release.close.emit()
            try:
                self.is_done = command.run([*arguments, f"--out={self.folder}"], inputs, feedback)
            finally:
                if self.release and not self.is_done:
                    self.release.reopen.emit()
        return self._outputs() if self.is_done else {}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> dict:
        project = context.project()
        # Inside a model this may be a background thread, which must leave the project alone.
        if self.is_done and self.is_loaded and project is not None and layers.is_main_thread():
            layers.add_group(project, self.folder)
        return {}

    def _outputs(self) -> dict[str, Any]:
        figures = layers.read_report(self.folder)["figures"]
        return {
            "OUT": str(self.folder),
            "SITE_LAYER": f"{self.folder / 'plan.gpkg'}|layername={self.sites_layer}",
            "REPORT": str(self.folder / "report.html"),
            **{name: str(self.folder / f"{name.lower()}.tif") for name in _RASTERS},
            **{name: figures[name.lower()] for name in _FIGURES},
        }


class Plan(_Run):
    sites_layer = "sites"

    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return "Plan base station sites"

    def shortHelpString(self) -> str:
        return (
            "Chooses sites for new base stations by ray tracing, and maps the network's rate, "
            "SINR and best server.\n"
            "Only the buildings are needed. Unless you set them, the height field is detected and "
            "the number of sites follows from the area. Start with draft quality and about 1 km².\n"
            "Selections, filters, scratch layers and unsaved edits all count. People in an "
            "exclusion zone are still served.\n"
            "A second run with other zones or another number of sites reuses the traced maps.\n"
            "Temporary results are deleted when QGIS closes. Choose a results folder to keep them."
        )


class Evaluate(_Run):
    sites_layer = "existing"

    def name(self) -> str:
        return "evaluate"

    def displayName(self) -> str:
        return "Evaluate existing sites"

    def shortHelpString(self) -> str:
        return (
            "Maps the rate, SINR and best server of a network by ray tracing.\n"
            "It needs buildings and existing sites: points, or a table with coordinates.\n"
            "Temporary results are deleted when QGIS closes. Choose a results folder to keep them."
        )
