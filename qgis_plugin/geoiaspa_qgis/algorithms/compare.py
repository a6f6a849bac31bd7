"""geoiaspa:compare."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Iterator

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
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

from .. import compat, messages
from ..program import command
from ..project import layers, loading
from .base import Algorithm, project_of
from .wording import Wording

_RASTERS = {
    "throughput": "Change in what a user gets",
    "rate": "Change in the rate alone on air",
    "rsrp": "Change in RSRP",
    "sinr": "Change in SINR",
}
_MARKERS = {"added": ("cross_fill", "#009e73"), "dropped": ("triangle", "#d55e00")}


class Compare(Algorithm):
    NAME = "compare"
    TITLE = "Compare two results"
    HELP = (
        "Sets two results folders side by side: the masts that were added, dropped, moved or "
        "re-aimed, the figures, maps of the difference, and which is better for whom. It "
        "traces no rays."
    )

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
        for kind, title in _RASTERS.items():
            self.addOutput(QgsProcessingOutputRasterLayer(f"{kind.upper()}_CHANGE", title))

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self.folder = self.path_to_write(values, "OUT", context)
        self.is_loaded, self.is_done = self.parameterAsBoolean(values, "LOAD", context), False
        # The command refuses to write over a run's results, so their layers may stay.
        project, holds_a_run = project_of(context), (self.folder / "report.json").exists()
        if project is not None and not holds_a_run:
            loading.remove_group(project, self.folder)
        return super().prepareAlgorithm(values, context, feedback)

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        self.sides = [self.path_to_read(values, n, context) for n in ("BEFORE", "AFTER")]
        arguments = ["compare", *map(str, self.sides), f"--out={self.folder}"]
        outcome = command.run(arguments, Wording(self), feedback, self.proxy)
        if outcome is None:
            return {}
        self.is_done, maps = True, [self.folder / f"{kind}_change.tif" for kind in _RASTERS]
        feedback.pushInfo("\n".join(outcome.summary))
        return {
            "OUT": str(self.folder),
            "SUMMARY": outcome.text,
            "REPORT": str(self.folder / "report.html"),
            "FIGURES": str(self.folder / "figures.csv"),
            "MAST_LAYER": str(self.folder / "masts.csv"),
            **{path.stem.upper(): str(path) if path.exists() else None for path in maps},
        }

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> dict:
        project = project_of(context)
        if self.is_done and self.is_loaded and project is not None:
            before, after = (_name_of(project, side) for side in self.sides)
            found = list(self._layers(after))
            group = loading.show_group(project, self.folder, f"From {before} to {after}", found)
            messages.announce(f"“{group.name()}” is on the map.", self.folder / "report.html")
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
    """The name of a result's group, or of its folder if it is not on the map."""
    own = (group.name() for group in layers.results(project) if layers.folder_of(group) == folder)
    return next(own, folder.name)


def _changed_masts(path: Path) -> QgsVectorLayer:
    layer, categories = QgsVectorLayer(str(path), "Changed masts", "ogr"), []
    for change in sorted(layer.uniqueValues(layer.fields().indexOf("change"))):
        shape, colour = _MARKERS.get(change, ("circle", "#e7298a"))
        look = {"name": shape, "color": colour, "outline_color": "white", "size": "4.5"}
        categories.append(QgsRendererCategory(change, QgsMarkerSymbol.createSimple(look), change))
    layer.setRenderer(QgsCategorizedSymbolRenderer("change", categories))
    return layer
