"""Exclusion zones that the user draws: finding them, and starting one."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFillSymbol, QgsLayerTreeLayer, QgsProject, QgsVectorLayer

from . import compat, layers, scratch

ROLES = ("EXCLUDE", "MORE_EXCLUSIONS")
_PROPERTY = "geoiaspa/zones"
_MOST_DRAWN = 100  # a scratch layer with more polygons is some tool's output
_HATCHED = {
    "style": "b_diagonal",
    "color": "#d55e00",
    "outline_color": "#d55e00",
    "outline_width": "0.5",
}


def is_polygons(layer: QgsVectorLayer) -> bool:
    return layer.geometryType() == compat.POLYGON_GEOMETRY


def is_own(layer: QgsVectorLayer) -> bool:
    """Whether Draw Exclusion Zone made it."""
    return bool(layer.customProperty(_PROPERTY))


def is_drawn(layer: QgsVectorLayer) -> bool:
    """Its name says nothing: QGIS's own for a scratch layer is in the user's language."""
    is_unsaved = layer.providerType() == "memory" or layer.isEditable()
    return is_polygons(layer) and is_unsaved and layer.featureCount() <= _MOST_DRAWN


def start_drawing(iface: Any) -> QgsVectorLayer | None:
    """Gives the layer that takes the zones, with QGIS's polygon tool at work on it."""
    project, bar = QgsProject.instance(), iface.messageBar()
    if not project.crs().isValid():
        bar.pushWarning("geoiaspa", "The map has no CRS. Add the buildings or a base map first.")
        return None
    layer = next(filter(is_own, layers.users_vectors(project)), None) or _new_layer(project)
    scratch.keep(layer)
    # On top, or the last results would hide what is drawn.
    root = project.layerTreeRoot()
    earlier = root.findLayer(layer)
    root.insertChildNode(0, QgsLayerTreeLayer(layer))
    if earlier is not None:
        earlier.parent().removeChildNode(earlier)
    iface.setActiveLayer(layer)
    layer.startEditing()
    iface.actionAddFeature().trigger()
    text = "Click each corner of the zone, then right-click. It is saved with the project."
    bar.pushInfo("geoiaspa", text)
    return layer


def _new_layer(project: QgsProject) -> QgsVectorLayer:
    layer = QgsVectorLayer("Polygon", "Drawn exclusion zones", "memory")
    layer.setCrs(project.crs())
    layer.setCustomProperty(_PROPERTY, True)
    layer.renderer().setSymbol(QgsFillSymbol.createSimple(_HATCHED))
    return project.addMapLayer(layer, False)
