"""The live raster, which stands in for the result's own maps and masts while the panel is open."""

from __future__ import annotations

from qgis.core import (
    QgsDataProvider,
    QgsFillSymbol,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsProject,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtXml import QDomDocument

from ..project import layers, loading

TITLES = {
    "throughput": layers.RASTERS["throughput"],
    "gain": "Change in what a user gets (Mbit/s)",
    "rate": layers.RASTERS["rate"],
    "rsrp": layers.RASTERS["rsrp"],
    "sinr": layers.RASTERS["sinr"],
}
_SAVED_LIVE = "geoiaspa/live"  # marks a live raster that an earlier release saved in a project
_NETWORK = ("sites", "existing", "sectors")
_OUTDATED = ("coverage_areas", "districts", "addresses", "backhaul")  # They follow no edit.
# Pale, so that a roof stands out from the street on any colour of the map.
_ROOFS = {"color": "255,255,255,105", "outline_color": "#202020", "outline_width": "0.25"}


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


def remove_saved(group: QgsLayerTreeGroup) -> None:
    """Remove a live raster that an earlier release saved, and show again what it stood in for."""
    nodes = [node for node in group.findLayers() if node.layer()]
    stale = [node for node in nodes if node.layer().customProperty(_SAVED_LIVE)]
    if stale:
        own = [node for node in nodes if node not in stale]
        for node in _of_kind(own, *_NETWORK) + _of_kind(own, *layers.RASTERS)[:1]:
            node.setItemVisibilityChecked(True)
        QgsProject.instance().removeMapLayers([node.layerId() for node in stale])


def _of_kind(nodes: list[QgsLayerTreeLayer], *kinds: str) -> list[QgsLayerTreeLayer]:
    return [node for node in nodes if node.layer() and layers.kind_of(node.layer()) in kinds]


class Overlay:
    """Its layers are in the list of layers but not in the project, which is saved without them."""

    def __init__(self, group: QgsLayerTreeGroup) -> None:
        self._group, self._kind = group, ""
        self._root = QgsProject.instance().layerTreeRoot()
        self._live: QgsRasterLayer | None = None
        self._roofs = layers.vector(layers.folder_of(group), "buildings")
        self._roofs.setName("What if: Roofs")
        self._roofs.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(_ROOFS)))
        self._own = {self._roofs.id()}
        self._covered: list[str] = []
        QgsProject.instance().writeProject.connect(self._leave_out_of)

    def show(self, kind: str, path: str, style: str) -> None:
        node = None if self._live is None else self._root.findLayer(self._live.id())
        if node is None or node.isExpanded():  # a new file folds the legend up
            QTimer.singleShot(0, self._show_legend)
        live = self._live = repointed(self._live, path, style if kind != self._kind else None)
        live.setName(f"What if: {TITLES[kind]}")
        self._kind = kind
        self._own.add(live.id())
        if node is None:
            self._remove_nodes()
            self._cover(live)

    def _cover(self, live: QgsRasterLayer) -> None:
        nodes = [node for node in self._group.children() if isinstance(node, QgsLayerTreeLayer)]
        rasters = _of_kind(nodes, *layers.RASTERS)
        for node in rasters + _of_kind(nodes, *_NETWORK, *_OUTDATED, "buildings"):
            if node.itemVisibilityChecked():
                self._covered.append(node.layerId())
                node.setItemVisibilityChecked(False)
        place = self._group.children().index(rasters[0]) if rasters else -1
        self._group.insertChildNodes(place, [loading.new_node(self._roofs), loading.new_node(live)])

    def _show_legend(self) -> None:
        for node in filter(None, map(self._root.findLayer, [*self._covered, *self._own])):
            loading.set_expanded(node, node.layerId() in self._own)

    def _leave_out_of(self, document: QDomDocument) -> None:
        """Save the list of layers as it will be once the panel is closed."""
        found = document.elementsByTagName("layer-tree-layer")
        for element in [found.at(number).toElement() for number in range(found.count())]:
            if element.attribute("id") in self._covered:
                element.setAttribute("checked", "Qt::Checked")
                element.setAttribute("expanded", "1")
            elif element.attribute("id") in self._own:
                element.parentNode().removeChild(element)

    def _remove_nodes(self) -> None:
        for node in filter(None, map(self._root.findLayer, self._own)):
            node.parent().removeChildNode(node)

    def remove(self) -> None:
        QgsProject.instance().writeProject.disconnect(self._leave_out_of)
        self._remove_nodes()
        self._live = self._roofs = None  # which closes their files
        for node in filter(None, map(self._root.findLayer, self._covered)):
            node.setItemVisibilityChecked(True)
            node.setExpanded(isinstance(node.layer(), QgsRasterLayer))
