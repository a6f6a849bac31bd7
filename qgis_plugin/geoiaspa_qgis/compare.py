"""geoiaspa:compare."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMarkerSymbol,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QIcon

from . import command, compat, layers
from .run import ICON

_RASTERS = {
    "throughput": "Change in what a user gets",
    "rate": "Change in the rate alone on air",
    "rsrp": "Change in RSRP",
    "sinr": "Change in SINR",
}
_MARKERS = {"added": ("cross_fill", "#009e73"), "dropped": ("triangle", "#d55e00")}


class Compare(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "compare"

    def displayName(self) -> str:
        return "Compare two results"

    def shortHelpString(self) -> str:
        return (
            "Sets two results folders side by side: the masts that were added, dropped, moved or "
            "re-aimed, the figures, maps of the difference, and which is better for whom. It "
            "traces no rays."
        )

    def createInstance(self) -> Compare:
        return Compare()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def initAlgorithm(self, config: object = None) -> None:
        for parameter in (
            QgsProcessingParameterFile("BEFORE", "Results before", compat.FOLDER),
            QgsProcessingParameterFile("AFTER", "Results after", compat.FOLDER),
            QgsProcessingParameterFolderDestination("OUT", "Folder for the comparison"),
            QgsProcessingParameterBoolean("LOAD", "Add the comparison to the project", True),
        ):
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputString("SUMMARY", "Summary"))
        self.addOutput(QgsProcessingOutputFile("FIGURES", "Figures"))
        self.addOutput(QgsProcessingOutputVectorLayer("MAST_LAYER", "Changed masts"))
        self.addOutput(QgsProcessingOutputRasterLayer("RATE_CHANGE", _RASTERS["rate"]))

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> bool:
        self.folder = Path(self.parameterAsFileOutput(values, "OUT", context)).resolve()
        self.is_loaded, self.is_done = self.parameterAsBoolean(values, "LOAD", context), False
        # A folder of results is refused, and keeps its layers.
        is_free = not (self.folder / "report.json").exists()
        if is_free and context.project() is not None and layers.is_main_thread():
            layers.remove_group(context.project(), self.folder)
        return True

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        sides = [
            Path(self.parameterAsFile(values, n, context)).resolve() for n in ("BEFORE", "AFTER")
        ]
        arguments = ["compare", *map(str, sides), f"--out={self.folder}"]
        with tempfile.TemporaryDirectory() as no_copies:
            outcome = command.run(arguments, Path(no_copies), _worded, feedback, {})
        if outcome is None:
            return {}
        self.is_done, rate = True, self.folder / "rate_change.tif"
        feedback.pushInfo("\n".join(outcome.summary))
        return {
            "OUT": str(self.folder),
            "SUMMARY": "\n".join(outcome.summary),
            "FIGURES": str(self.folder / "figures.csv"),
            "MAST_LAYER": str(self.folder / "masts.csv"),
            "RATE_CHANGE": str(rate) if rate.exists() else None,
        }

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> dict:
        project = context.project()
        if self.is_done and self.is_loaded and project is not None and layers.is_main_thread():
            found = [
                ("figures", QgsVectorLayer(str(self.folder / "figures.csv"), "Figures", "ogr")),
                ("sites", _changed_masts(self.folder / "masts.csv")),
            ]
            paths = {name: self.folder / f"{name}_change.tif" for name in _RASTERS}
            found += [
                (name, QgsRasterLayer(str(path), _RASTERS[name], "gdal"))
                for name, path in paths.items()
                if path.exists()
            ]
            layers.show_group(project, self.folder, "Comparison", found)
        return {}


def _worded(parts: list[Any]) -> str:
    names = {"out": "“Folder for the comparison”"}
    words = (p if isinstance(p, str) else names.get(p["setting"], p["setting"]) for p in parts)
    return "".join(words)


def _changed_masts(path: Path) -> QgsVectorLayer:
    layer, categories = QgsVectorLayer(str(path), "Changed masts", "ogr"), []
    for change in sorted(layer.uniqueValues(layer.fields().indexOf("change"))):
        shape, colour = _MARKERS.get(change, ("circle", "#e7298a"))
        look = {"name": shape, "color": colour, "outline_color": "white", "size": "4.5"}
        categories.append(QgsRendererCategory(change, QgsMarkerSymbol.createSimple(look), change))
    layer.setRenderer(QgsCategorizedSymbolRenderer("change", categories))
    return layer
