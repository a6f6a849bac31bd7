"""An algorithm that runs one subcommand and loads its results."""

from __future__ import annotations

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QIcon

from . import command, layers, proxy, summary
from .arguments import Arguments, cloud_file, conflict_in, table_files
from .parameters import parameters_of
from .wording import Wording
from .workspace import carried_over

ICON = str(Path(__file__).with_name("icon.svg"))
_RASTERS = {
    "THROUGHPUT": "What a user gets",
    "RATE": "Rate alone on air",
    "SINR": "SINR",
    "BEST_SERVER": "Best server",
    "RSRP": "RSRP",
    "EXPOSURE": "Field strength",
    "BEST_SECTOR": "Best sector",
}
_FIGURES = {
    "MEAN_RATE_MBPS": "Mean rate alone on air, Mbit/s",
    "MEDIAN_RATE_MBPS": "Median rate alone on air, Mbit/s",
    "EDGE_RATE_MBPS": "Edge rate alone on air, Mbit/s",
    "SERVED_SHARE": "Share of users served",
    "COVERED_SHARE": "Share of users covered",
    "USER_RATE_MBPS": "Typical user's rate, Mbit/s",
    "USER_EDGE_MBPS": "Rate of the slowest 5%, Mbit/s",
}


class Run(QgsProcessingAlgorithm):
    """One run of the subcommand that has the algorithm's name."""

    def createInstance(self) -> Run:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def initAlgorithm(self, config: object = None) -> None:
        for parameter in parameters_of(self.name()):
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputVectorLayer("SITE_LAYER", "Sites"))
        self.addOutput(QgsProcessingOutputVectorLayer("SECTOR_LAYER", "Sectors"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("WEB_MAP", "Map for a phone"))
        self.addOutput(QgsProcessingOutputVectorLayer("COVERAGE_AREAS", "Coverage areas"))
        self.addOutput(QgsProcessingOutputVectorLayer("DISTRICT_LAYER", "Districts"))
        self.addOutput(QgsProcessingOutputString("SUMMARY", "Summary"))
        self.addOutput(QgsProcessingOutputRasterLayer("COVERAGE_MAP", "Probability of coverage"))
        for name, label in _RASTERS.items():
            self.addOutput(QgsProcessingOutputRasterLayer(name, label))
        for name, label in _FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def checkParameterValues(
        self, values: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        conflict = conflict_in(self, values, context)
        if conflict:
            return False, conflict
        # QGIS would refuse a table or a point cloud that it cannot open itself.
        stand_ins = dict.fromkeys(table_files(values), QgsVectorLayer("None", "", "memory"))
        if cloud_file(values):
            stand_ins["LIDAR"] = None
        return super().checkParameterValues({**values, **stand_ins}, context)

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self.folder = Path(self.parameterAsFileOutput(values, "OUT", context)).resolve()
        self.is_loaded = self.parameterAsBoolean(values, "LOAD", context)
        self.proxy = proxy.variables()
        self.closing: list[str] = []
        self.warnings: list[str] = []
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
            given = Arguments(self, values, context, feedback, inputs)
            arguments = given.build()
            self.warnings += given.warnings
            for text in self.warnings:
                feedback.pushWarning(text)
            if feedback.isCanceled():
                return {}
            if self.name() == "plan" and scratch in self.folder.parents:
                stack.enter_context(carried_over(self.folder))
            arguments.append(f"--out={self.folder}")
            if self.release:
                self.release.close.emit()
            outcome = None
            try:
                outcome = command.run(arguments, inputs, Wording(self), feedback, self.proxy)
            finally:
                if self.release and outcome is None:
                    self.release.reopen.emit()
        if outcome is None:
            return {}
        report = layers.read_report(self.folder)
        self.closing = outcome.summary or self.own_summary(report)
        feedback.pushInfo(
            "\n".join(["", *self.closing, f"Report: {self.folder / 'report.html'}", ""])
        )
        warnings = [summary.WARNING + text for text in self.warnings + outcome.warnings]
        return {"SUMMARY": "\n".join(self.closing + warnings), **self.outputs(report)}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> dict:
        project = context.project()
        # Inside a model this may be a background thread, which must leave the project alone.
        if self.closing and self.is_loaded and project is not None and layers.is_main_thread():
            group = layers.add_group(project, self.folder)
            if utils.iface is not None:
                text = f"“{group}” is on the map."
                summary.announce(utils.iface, text, self.folder / "report.html")
        return {}

    def own_summary(self, report: dict[str, Any]) -> list[str]:
        """For a command that gives none."""
        return [f"The results for {report['city']} are ready."]

    def outputs(self, report: dict[str, Any]) -> dict[str, Any]:
        districts = f"{self.folder / 'plan.gpkg'}|layername=districts"
        sites = "sites" if report["new_sites"] or self.name() == "plan" else "existing"
        return {
            "OUT": str(self.folder),
            "SITE_LAYER": f"{self.folder / 'plan.gpkg'}|layername={sites}",
            "SECTOR_LAYER": f"{self.folder / 'plan.gpkg'}|layername=sectors",
            "COVERAGE_AREAS": f"{self.folder / 'plan.gpkg'}|layername=coverage_areas",
            "DISTRICT_LAYER": districts if (self.folder / "districts.csv").exists() else None,
            "WEB_MAP": str(self.folder / "map.html"),
            "COVERAGE_MAP": str(self.folder / "coverage.tif"),
            "REPORT": str(self.folder / "report.html"),
            **{name: str(self.folder / f"{name.lower()}.tif") for name in _RASTERS},
            **{name: report["figures"].get(name.lower()) for name in _FIGURES},
        }
