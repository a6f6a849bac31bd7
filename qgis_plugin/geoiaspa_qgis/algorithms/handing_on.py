"""geoiaspa:layout and view3d, which make a file of a results folder and leave the project alone."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayoutExporter,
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

from .. import compat
from ..project import layers, loading, page, solid
from .base import Algorithm

# Scripts give a choice by its number, so new ones go last.
_MAPS = ("throughput", "rsrp", "sinr", "coverage", "exposure", "best_server", "rate")


class _OfResults(Algorithm):
    """Loads a results folder into a project of its own, and writes a file from that."""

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
        folder = self.path_to_read(values, "RESULTS", context)
        name, project = self.parameterAsString(values, "TITLE", context), QgsProject()
        try:
            loading.add_group(project, folder, name=name)
        except loading.NOT_RESULTS:
            raise QgsProcessingException(f"{folder} {loading.NO_RUN}") from None
        (group,) = layers.groups(project)
        _show_map(group, _MAPS[self.parameterAsEnum(values, "MAP", context)])
        path = self.path_to_write(values, "OUTPUT", context)
        if not self.write(project, group, path):
            raise QgsProcessingException(f"Cannot write {path}. Close it, or choose another file.")
        return {"OUTPUT": str(path)}

    def write(self, project: QgsProject, group: QgsLayerTreeGroup, path: Path) -> bool:
        raise NotImplementedError


def _show_map(group: QgsLayerTreeGroup, wanted: str) -> None:
    """An earlier release's folder lacks the default map, and then shows its topmost one."""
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
    NAME = "layout"
    TITLE = "Print a map of the results"
    HELP = (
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
    NAME = "view3d"
    TITLE = "Make a 3D project of the results"
    HELP = (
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
