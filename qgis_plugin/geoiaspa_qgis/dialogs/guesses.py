"""Fill the dialog in from the project, so that the usual run is one more click."""

from __future__ import annotations

import re
from typing import Any, Collection, Iterable

from qgis.core import QgsPointCloudLayer, QgsProject, QgsReferencedRectangle, QgsVectorLayer

from .. import compat
from ..algorithms.parameters import CHOICES, is_given, layer_names
from ..project import layers, zones

# The button opens with these. The algorithms keep their own defaults, on which scripts rely.
_FIRST_RUN = {
    "PRESET": CHOICES["PRESET"].index("lte-macro"),
    "QUALITY": CHOICES["QUALITY"].index("draft"),
}
_AREA = re.compile(r"((service|study|planning|my)[ _])?area([ _]to[ _]serve)?|aoi", re.IGNORECASE)
_WIDEST_DOWNLOAD_M = 10_000


def opening_values(
    iface: Any,
    command: str,
    last_run: dict[str, Any],
    declined: Collection[str],
    all_runs: Iterable[dict[str, Any]],
) -> dict[str, Any]:
    """The last run's values, with guesses for the rest. ``declined`` zones are not offered."""
    values = {name: value for name, value in last_run.items() if is_given(value)}
    if command == "compare":  # the newest results stand on top
        folders = (str(layers.folder_of(group)) for group in layers.results(QgsProject.instance()))
        return {**dict(zip(("AFTER", "BEFORE"), folders)), **values}
    if not values.keys() & {"BUILDINGS", "BBOX", "LIDAR", "LIDAR_FOLDER", "DSM"}:
        values.update(_city(iface))
    drawn = filter(zones.is_drawn, _unused_vectors(values))
    _offer(values, "AREA", [layer for layer in drawn if _AREA.fullmatch(layer.name())])
    if command == "calibrate":
        _offer(values, "MEASUREMENTS", _named(_tables(values), "measur", "drive", "log"))
    if command == "evaluate":
        _offer(values, "PLANNED", _named(_tables(values), "planned", "propos", "survey"))
    if command == "plan" or "PLANNED" in values:
        _offer(values, "EXISTING", _named(_unused_vectors(values), "existing"))
        values.update(_with_zones(values, declined))
    else:
        # Points that another dialog took as fibre, demand or candidates are no network.
        others = [run[name] for run in all_runs for name in run.keys() - {"EXISTING", "PLANNED"}]
        tables = [layer for layer in _tables(values) if layer.id() not in layer_names(others)]
        named = _named(tables, "existing", "sector", "site", "mast", "cell")
        points = [layer for layer in tables if layer.geometryType() == compat.POINT_GEOMETRY]
        _offer(values, "EXISTING", named or points or layers.sectors(QgsProject.instance()))
    return {**_FIRST_RUN, **values}


def _chosen(values: dict[str, Any]) -> list[str]:
    return layer_names(list(values.values()))


def _unused_vectors(values: dict[str, Any]) -> list[QgsVectorLayer]:
    return layers.users_vectors(QgsProject.instance(), _chosen(values))


def _with_zones(values: dict[str, Any], declined: Collection[str]) -> dict[str, Any]:
    """Fill in the exclusion zones. A layer that might not be one is offered only as the first."""
    new = [layer for layer in zones.unused(_chosen(values)) if layer.id() not in declined]
    first, more = (values.get(name) if is_given(values.get(name)) else None for name in zones.ROLES)
    if new and first is None:
        first = new.pop(0).id()
    sure = [layer.id() for layer in new if zones.is_certain(layer)]
    return dict(zip(zones.ROLES, (first, [*(more or []), *sure] or None)))


def _offer(values: dict[str, Any], name: str, found: list[QgsVectorLayer]) -> None:
    if found:
        values.setdefault(name, found[0].id())


def _named(vectors: list[QgsVectorLayer], *words: str) -> list[QgsVectorLayer]:
    return [layer for layer in vectors if any(word in layer.name().lower() for word in words)]


def _tables(values: dict[str, Any]) -> list[QgsVectorLayer]:
    return [layer for layer in _unused_vectors(values) if not zones.is_polygons(layer)]


def _city(iface: Any) -> dict[str, Any]:
    polygons = list(filter(zones.is_polygons, _unused_vectors({})))
    polygons = [layer for layer in polygons if layer not in _named(polygons, "exclu")]
    named = _named(polygons, "building", "footprint")
    found = [layer for layer in named if not zones.is_drawn(layer)] or [
        layer
        for layer in polygons
        if layer in named or not zones.is_drawn(layer) or _is_saved(layer)
    ]
    if found:
        return {"BUILDINGS": max(found, key=lambda layer: layer.featureCount()).id()}
    for layer in QgsProject.instance().layerTreeRoot().layerOrder():
        if isinstance(layer, QgsPointCloudLayer):
            return {"LIDAR": layer.id()}
    canvas = iface.mapCanvas()
    if canvas.layerCount() and _is_close_up(canvas):
        crs = canvas.mapSettings().destinationCrs()
        return {"BBOX": QgsReferencedRectangle(canvas.extent(), crs)}
    return {}


def _is_saved(layer: QgsVectorLayer) -> bool:
    return layer.providerType() != "memory" and layer.dataProvider().featureCount() != 0


def _is_close_up(canvas: Any) -> bool:
    width_on_screen_m = canvas.width() / canvas.logicalDpiX() * 0.0254
    return canvas.scale() * width_on_screen_m <= _WIDEST_DOWNLOAD_M
