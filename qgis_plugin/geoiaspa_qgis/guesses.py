"""Fill the dialog in from the project, so that the usual run is one more click."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsReferencedRectangle, QgsVectorLayer

from . import compat, layers
from .arguments import is_given

_WORDS = {"BUILDINGS": ("building", "footprint"), "EXCLUDE": ("exclu",), "EXISTING": ("existing",)}
_WIDEST_DOWNLOAD_M = 10_000


def guess_parameters(iface: Any) -> dict[str, Any]:
    vectors = [
        layer
        for layer in QgsProject.instance().layerTreeRoot().layerOrder()
        if isinstance(layer, QgsVectorLayer) and not layers.is_result(layer)
    ]
    polygons = [layer for layer in vectors if layer.geometryType() == compat.POLYGON_GEOMETRY]
    values: dict[str, Any] = {}
    for name, words in _WORDS.items():
        for layer in vectors if name == "EXISTING" else polygons:
            if any(word in layer.name().lower() for word in words):
                values.setdefault(name, layer.id())
    others = [layer for layer in polygons if layer.id() not in values.values()]
    # A scratch layer is more likely a zone drawn a moment ago.
    stored = [layer for layer in others if layer.providerType() != "memory"]
    if "BUILDINGS" not in values and stored:
        values["BUILDINGS"] = max(stored, key=lambda layer: layer.featureCount()).id()
    canvas = iface.mapCanvas()
    if "BUILDINGS" not in values and canvas.layerCount() and _is_close_up(canvas):
        crs = canvas.mapSettings().destinationCrs()
        values["BBOX"] = QgsReferencedRectangle(canvas.extent(), crs)
    return values


def merged(guesses: dict[str, Any], last_run: dict[str, Any]) -> dict[str, Any]:
    """The last run's values, with guesses for what it left open."""
    kept = {name: value for name, value in last_run.items() if is_given(value)}
    if kept.keys() & {"BUILDINGS", "BBOX"}:
        guesses = {name: guesses[name] for name in guesses.keys() - {"BUILDINGS", "BBOX"}}
    return {**guesses, **kept}


def _is_close_up(canvas: Any) -> bool:
    width_on_screen_m = canvas.width() / canvas.logicalDpiX() * 0.0254
    return canvas.scale() * width_on_screen_m <= _WIDEST_DOWNLOAD_M
