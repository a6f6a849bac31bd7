"""The live raster, which stands in for the result's own maps and masts while the panel is open."""

from __future__ import annotations

from qgis.core import (
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QTimer

from ..layers import FOLDER_PROPERTY

TITLES = {
    "throughput": "What a user gets (Mbit/s)",
    "gain": "Change in what a user gets (Mbit/s)",
    "rate": "Rate alone on air (Mbit/s)",
    "rsrp": "RSRP (dBm)",
    "sinr": "SINR (dB)",
}
_PROPERTY = "geoiaspa/live"
_NETWORK = tuple(f"|layername={name}" for name in ("sites", "existing", "sectors"))


def repointed(layer: QgsRasterLayer | None, path: str, style: str | None) -> QgsRasterLayer:
    """The layer with another file, or a new one. Without a style it keeps its own."""
    if layer is None:
        layer = QgsRasterLayer(path, "", "gdal")
    else:
        layer.setDataSource(path, layer.name(), "gdal", QgsDataProvider.ProviderOptions())
    if style:
        layer.loadNamedStyle(style)
    layer.triggerRepaint()
    return layer


class Overlay:
    def __init__(self, group: QgsLayerTreeGroup) -> None:
        self._group, self._kind, self._id = group, "", ""
        self._covered: list[str] = []
        layers = [node.layer() for node in group.findLayers() if node.layer()]
        stale = [layer.id() for layer in layers if layer.customProperty(_PROPERTY)]
        QgsProject.instance().removeMapLayers(stale)  # a project was saved with the panel open

    def show(self, kind: str, path: str, style: str) -> None:
        project = QgsProject.instance()
        held, node = project.mapLayer(self._id), project.layerTreeRoot().findLayer(self._id)
        if node is None or node.isExpanded():  # a new file folds the legend up
            QTimer.singleShot(0, self._show_legend)
        layer = repointed(held, path, style if held is None or kind != self._kind else None)
        self._kind, self._id = kind, layer.id()
        layer.setName(f"What if: {TITLES[kind]}")
        if held is None:
            layer.setCustomProperty(FOLDER_PROPERTY, self._group.customProperty(FOLDER_PROPERTY))
            layer.setCustomProperty(_PROPERTY, True)
            self._cover(project.addMapLayer(layer, False))

    def _cover(self, live: QgsRasterLayer) -> None:
        nodes = [node for node in self._group.children() if isinstance(node, QgsLayerTreeLayer)]
        rasters = [node for node in nodes if isinstance(node.layer(), QgsRasterLayer)]
        network = [n for n in nodes if n.layer() and n.layer().source().endswith(_NETWORK)]
        for node in rasters + network:
            if node.itemVisibilityChecked():
                self._covered.append(node.layerId())
                node.setItemVisibilityChecked(False)
        place = self._group.children().index(rasters[0]) if rasters else -1
        self._group.insertChildNode(place, QgsLayerTreeLayer(live))

    def _show_legend(self) -> None:
        root = QgsProject.instance().layerTreeRoot()
        for node in filter(None, map(root.findLayer, [*self._covered, self._id])):
            node.setExpanded(node.layerId() != self._id)  # it hears only of a change
            node.setExpanded(node.layerId() == self._id)

    def remove(self) -> None:
        project = QgsProject.instance()
        project.removeMapLayers([self._id])
        for node in filter(None, map(project.layerTreeRoot().findLayer, self._covered)):
            node.setItemVisibilityChecked(True)
            node.setExpanded(isinstance(node.layer(), QgsRasterLayer))
