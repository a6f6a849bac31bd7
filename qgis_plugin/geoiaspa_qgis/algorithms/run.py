"""An algorithm that runs one subcommand and loads its results."""

from __future__ import annotations

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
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

from .. import messages
from ..program import command
from ..project import layers, loading
from .arguments import Arguments, cloud_file, conflict_in, table_files
from .base import Algorithm, project_of
from .parameters import parameters_of
from .wording import Wording
from .workspace import carried_over

# Each of these outputs is a layer of plan.gpkg, with its label.
_VECTORS = {
    "SECTOR_LAYER": ("sectors", "Sectors"),
    "COVERAGE_AREAS": ("coverage_areas", "Coverage areas"),
    "DISTRICT_LAYER": ("districts", "Districts"),
    "ADDRESS_LAYER": ("addresses", "Addresses or homes"),
    "BACKHAUL_LAYER": ("backhaul", "Backhaul"),
}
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


class Run(Algorithm):
    """One run of the subcommand that has the algorithm's name."""

    OWN_VECTORS: ClassVar[dict[str, tuple[str, str]]] = {}

    def initAlgorithm(self, config: object = None) -> None:
        for parameter in parameters_of(self.NAME):
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputVectorLayer("SITE_LAYER", "Sites"))
        for name, (_, label) in {**_VECTORS, **self.OWN_VECTORS}.items():
            self.addOutput(QgsProcessingOutputVectorLayer(name, label))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("WEB_MAP", "Map for a phone"))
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
        self.folder = self.path_to_write(values, "OUT", context)
        self.is_loaded = self.parameterAsBoolean(values, "LOAD", context)
        self.is_done = False
        self.warnings: list[str] = []
        self.release: loading.Release | None = None
        project = project_of(context)
        shown = [] if project is None else layers.layers_from(project, self.folder)
        for layer in shown:
            if layer.isEditable():
                raise QgsProcessingException(
                    f'This run would replace "{layer.name()}", which is being edited. '
                    "Stop editing it or choose another results folder."
                )
        if shown:
            self.release = loading.Release(project, self.folder)
        return super().prepareAlgorithm(values, context, feedback)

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
            if self.NAME == "plan" and scratch in self.folder.parents:
                stack.enter_context(carried_over(self.folder))
            arguments.append(f"--out={self.folder}")
            if self.release:
                self.release.close.emit()
            outcome = None
            try:
                outcome = command.run(arguments, Wording(self), feedback, self.proxy, inputs)
            finally:
                if self.release and outcome is None:
                    self.release.reopen.emit()
        if outcome is None:
            return {}
        report = layers.read_report(self.folder)
        lines, self.is_done = outcome.summary or self.own_summary(report), True
        feedback.pushInfo("\n".join(["", *lines, f"Report: {self.folder / 'report.html'}", ""]))
        outcome = outcome._replace(summary=lines, warnings=self.warnings + outcome.warnings)
        return {"SUMMARY": outcome.text, **self.outputs(report)}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> dict:
        project = project_of(context)
        if self.is_done and self.is_loaded and project is not None:
            group = loading.add_group(project, self.folder)
            messages.announce(f"“{group}” is on the map.", self.folder / "report.html")
        return {}

    def own_summary(self, report: dict[str, Any]) -> list[str]:
        """The summary, where the command gives none."""
        return [f"The results for {report['city']} are ready."]

    def outputs(self, report: dict[str, Any]) -> dict[str, Any]:
        """An output is None if the run has no such layer, as districts without that parameter."""
        sites = "sites" if report["new_sites"] or self.NAME == "plan" else "existing"
        vectors = {**_VECTORS, **self.OWN_VECTORS}
        return {
            "OUT": str(self.folder),
            "SITE_LAYER": self._source(sites),
            **{name: self._source(kind) for name, (kind, _) in vectors.items()},
            "WEB_MAP": str(self.folder / "map.html"),
            "COVERAGE_MAP": str(self.folder / "coverage.tif"),
            "REPORT": str(self.folder / "report.html"),
            **{name: str(self.folder / f"{name.lower()}.tif") for name in _RASTERS},
            **{name: report["figures"].get(name.lower()) for name in _FIGURES},
        }

    def _source(self, kind: str) -> str | None:
        layer = layers.vector(self.folder, kind)
        return layer.source() if layer.isValid() else None
