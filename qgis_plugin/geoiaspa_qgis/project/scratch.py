"""Keep scratch layers in the project, where QGIS saves their fields but not their features."""

from __future__ import annotations

import json
from contextlib import suppress

from qgis.core import QgsFeature, QgsGeometry, QgsJsonUtils, QgsMapLayer, QgsProject

_IS_KEPT = "geoiaspa/kept"
_FEATURES = "geoiaspa/features"
_VERSION = 1
_MOST_FEATURES = 20_000  # more belong in a file of their own, as QGIS then warns
_NO_WARNING = "skipMemoryLayersCheck"  # QGIS's own property


def keep(layer: QgsMapLayer) -> None:
    """Save a scratch layer with the project from now on. Any other layer has a file."""
    if layer.providerType() != "memory":
        return
    layer.setCustomProperty(_IS_KEPT, True)
    layer.setCustomProperty(_NO_WARNING, int(layer.featureCount() <= _MOST_FEATURES))
    # QGIS would quit without asking, since it expects to lose such edits anyway.
    with suppress(TypeError):  # it was not connected
        layer.layerModified.disconnect(_needs_saving)
    layer.layerModified.connect(_needs_saving)


def _needs_saving() -> None:
    QgsProject.instance().setDirty(True)


def store(project: QgsProject) -> None:
    """Store each kept layer as it is on screen, with the edits that are not yet committed."""
    for layer in _kept(project):
        keep(layer)
        layer.removeCustomProperty(_FEATURES)
        if layer.featureCount() <= _MOST_FEATURES:
            rows = [
                [feature.geometry().asWkt(), json.loads(QgsJsonUtils.exportAttributes(feature))]
                for feature in layer.getFeatures()
            ]
            layer.setCustomProperty(_FEATURES, json.dumps({"version": _VERSION, "rows": rows}))


def restore(project: QgsProject) -> None:
    for layer in _kept(project):
        stored = json.loads(layer.customProperty(_FEATURES) or "{}")
        if stored.get("version") == _VERSION and not layer.featureCount():
            features = []
            for wkt, values in stored["rows"]:
                features.append(QgsFeature(layer.fields()))
                features[-1].setGeometry(QgsGeometry.fromWkt(wkt))
                features[-1].setAttributes([values.get(name) for name in layer.fields().names()])
            layer.dataProvider().addFeatures(features)
            layer.updateExtents()
            layer.triggerRepaint()
        keep(layer)


def _kept(project: QgsProject) -> list[QgsMapLayer]:
    """A layer that the user has since made permanent has a file, and no longer counts."""
    marked = (layer for layer in project.mapLayers().values() if layer.customProperty(_IS_KEPT))
    return [layer for layer in marked if layer.providerType() == "memory"]
