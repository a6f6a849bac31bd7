"""geoiaspa:compare."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any, Iterator

from qgis import utils
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProject,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QIcon

from . import command, compat, layers, summary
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
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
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
        self.sides = [
            Path(self.parameterAsFile(values, n, context)).resolve() for n in ("BEFORE", "AFTER")
        ]
        arguments = ["compare", *map(str, self.sides), f"--out={self.folder}"]
        with tempfile.TemporaryDirectory() as no_copies:
            outcome = command.run(arguments, Path(no_copies), _worded, feedback, {})
        if outcome is None:
            return {}
        self.is_done, rate = True, self.folder / "rate_change.tif"
        feedback.pushInfo("\n".join(outcome.summary))
        return {
            "OUT": str(self.folder),
            "SUMMARY": "\n".join(outcome.summary),
            "REPORT": str(self.folder / "report.html"),
            "FIGURES": str(self.folder / "figures.csv"),
            "MAST_LAYER": str(self.folder / "masts.csv"),
            "RATE_CHANGE": str(rate) if rate.exists() else None,
        }

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> dict:
        project = context.project()
        if self.is_done and self.is_loaded and project is not None and layers.is_main_thread():
            before, after = (_name_of(project, side) for side in self.sides)
            found = list(self._layers(after))
            group = layers.show_group(project, self.folder, f"From {before} to {after}", found)
            if utils.iface is not None:
                text = f"“{group.name()}” is on the map."
                summary.announce(utils.iface, text, self.folder / "report.html")
        return {}

    def _layers(self, after: str) -> Iterator[tuple[str, QgsMapLayer]]:
        """The later result's masts and buildings stand over the change, to show where it lies."""
        yield "figures", QgsVectorLayer(str(self.folder / "figures.csv"), "Figures", "ogr")
        yield "sites", _changed_masts(self.folder / "masts.csv")
        for kind in ("sites", "existing", "buildings"):
            layer = layers.vector(self.sides[1], kind)
            if layer.isValid() and layer.featureCount():
                layer.setName(f"{layer.name()} of {after}")
                yield kind, layer
        for kind, title in _RASTERS.items():
            path = self.folder / f"{kind}_change.tif"
            if path.exists():
                yield kind, QgsRasterLayer(str(path), title, "gdal")


def _name_of(project: QgsProject, folder: Path) -> str:
    """Its group's, or for a result that is not on the map its folder's."""
    own = (group.name() for group in layers.results(project) if layers.folder_of(group) == folder)
    return next(own, folder.name)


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
