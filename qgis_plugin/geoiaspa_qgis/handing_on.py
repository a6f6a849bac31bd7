"""geoiaspa:layout and view3d, which make a file of a results folder and leave the project alone."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayoutExporter,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterString,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
)
from qgis.PyQt.QtGui import QIcon

from . import compat, layers, page, solid
from .run import ICON

# Scripts give a choice by its number, so new ones go last.
_MAPS = ("throughput", "rsrp", "sinr", "coverage", "exposure", "best_server", "rate")


class _OfResults(QgsProcessingAlgorithm):
    """It loads the folder in a project of its own."""

    def createInstance(self) -> _OfResults:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def flags(self) -> Any:
        return super().flags() | compat.NO_THREADING

    def initAlgorithm(self, config: object = None) -> None:
        titles = [layers.RASTERS[name] for name in _MAPS]
        self.addParameter(QgsProcessingParameterFile("RESULTS", "Results folder", compat.FOLDER))
        self.addParameter(QgsProcessingParameterEnum("MAP", "Map", titles, defaultValue=0))
        self.addParameter(QgsProcessingParameterString("TITLE", "Title", optional=True))

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> dict[str, Any]:
        folder = Path(self.parameterAsFile(values, "RESULTS", context)).resolve()
        name, project = self.parameterAsString(values, "TITLE", context), QgsProject()
        try:
            layers.add_group(project, folder, name=name)
        except layers.NOT_RESULTS:
            raise QgsProcessingException(f"{folder} {layers.NO_RUN}") from None
        (group,) = layers.groups(project)
        _show_map(group, _MAPS[self.parameterAsEnum(values, "MAP", context)])
        path = Path(self.parameterAsFileOutput(values, "OUTPUT", context)).resolve()
        if not self.write(project, group, path):
            raise QgsProcessingException(f"Cannot write {path}. Close it, or choose another file.")
        return {"OUTPUT": str(path)}

    def write(self, project: QgsProject, group: QgsLayerTreeGroup, path: Path) -> bool:
        raise NotImplementedError


def _show_map(group: QgsLayerTreeGroup, wanted: str) -> None:
    """An earlier release's folder lacks the first map, and keeps the one that it opens with."""
    nodes = [node for node in group.findLayers() if isinstance(node.layer(), QgsRasterLayer)]
    rasters = {layers.kind_of(node.layer()): node for node in nodes}
    if wanted in rasters:
        for kind, node in rasters.items():
            node.setItemVisibilityChecked(kind == wanted)
    elif wanted != _MAPS[0]:
        raise QgsProcessingException(
            f"That folder has no {wanted}.tif. Choose another map, or run its command again."
        )


class Layout(_OfResults):
    def name(self) -> str:
        return "layout"

    def displayName(self) -> str:
        return "Print a map of the results"

    def shortHelpString(self) -> str:
        return (
            "Writes an A4 page with the masts on one of the maps, and with a title, the main "
            "figures, a legend, a scale and the credits.\n"
            "To change the page first, use Plugins > geoiaspa > Print Layout instead."
        )

    def initAlgorithm(self, config: object = None) -> None:
        super().initAlgorithm(config)
        kinds = "PDF (*.pdf);;PNG (*.png)"
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Page", kinds))

    def write(self, project: QgsProject, group: QgsLayerTreeGroup, path: Path) -> bool:
        exporter = QgsLayoutExporter(page.add_layout(project, group, group.name()))
        if path.suffix.lower() == ".pdf":
            settings = exporter.PdfExportSettings()
            settings.textRenderFormat = compat.AS_TEXT  # which a reader can search and copy
            outcome = exporter.exportToPdf(str(path), settings)
        else:
            outcome = exporter.exportToImage(str(path), exporter.ImageExportSettings())
        return outcome == exporter.ExportResult.Success


class View3D(_OfResults):
    def name(self) -> str:
        return "view3d"

    def displayName(self) -> str:
        return "Make a 3D project of the results"

    def shortHelpString(self) -> str:
        return (
            "Writes a QGIS project that opens on a 3D view of the buildings, the masts and one of "
            "the maps. It needs no plugin, but it does read the results folder.\n"
            "For a view in this project, use Plugins > geoiaspa > 3D View instead."
        )

    def initAlgorithm(self, config: object = None) -> None:
        super().initAlgorithm(config)
        kinds = "QGIS project (*.qgz)"
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Project", kinds))

    def write(self, project: QgsProject, group: QgsLayerTreeGroup, path: Path) -> bool:
        area = layers.vector(layers.folder_of(group), "area")
        project.setCrs(area.crs())
        project.viewSettings().setDefaultViewExtent(
            QgsReferencedRectangle(area.extent(), area.crs())
        )
        solid.extrude(project, group)
        project.writeProject.connect(lambda document: solid.write_view(project, area, document))
        return project.write(str(path))
