"""Exclusion zones that the user draws: finding them, and starting one."""

from __future__ import annotations

from typing import Any, Collection

from qgis.core import QgsFillSymbol, QgsLayerTreeLayer, QgsProject, QgsVectorLayer

from .. import compat, messages
from . import layers, scratch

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
    """The name cannot tell this, since QGIS names a scratch layer in the user's language."""
    is_unsaved = layer.providerType() == "memory" or layer.isEditable()
    return is_polygons(layer) and is_unsaved and layer.featureCount() <= _MOST_DRAWN


def is_certain(layer: QgsVectorLayer) -> bool:
    """Whether these polygons can only be meant as exclusion zones."""
    return is_own(layer) or "exclu" in layer.name().lower()


def unused(taken: Collection[str]) -> list[QgsVectorLayer]:
    """The layers that are certainly zones, and then the other drawn ones, which may be."""
    polygons = list(filter(is_polygons, layers.users_vectors(QgsProject.instance(), taken)))
    certain = list(filter(is_certain, polygons))
    return certain + [layer for layer in polygons if is_drawn(layer) and layer not in certain]


def start_drawing(iface: Any) -> QgsVectorLayer | None:
    """Gives the layer that takes the zones, with QGIS's polygon tool at work on it."""
    project = QgsProject.instance()
    if not project.crs().isValid():
        messages.warn("The map has no CRS. Add the buildings or a base map first.")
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
    messages.inform(text)
    return layer


def _new_layer(project: QgsProject) -> QgsVectorLayer:
    layer = QgsVectorLayer("Polygon", "Drawn exclusion zones", "memory")
    layer.setCrs(project.crs())
    layer.setCustomProperty(_PROPERTY, True)
    layer.renderer().setSymbol(QgsFillSymbol.createSimple(_HATCHED))
    return project.addMapLayer(layer, False)
