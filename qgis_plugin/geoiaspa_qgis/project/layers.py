"""The layers of a results folder, and how to find them and the user's own in a project."""

from __future__ import annotations

import hashlib
import json
import re
from pathlib import Path
from typing import Any, Collection

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProject,
    QgsProviderRegistry,
    QgsRectangle,
    QgsVectorLayer,
)

FOLDER_PROPERTY = "geoiaspa/folder"
NAME_PROPERTY = "geoiaspa/name"  # of the layers of a run that the user has named
# The titles of the layers of plan.gpkg, in their order from the top of the list.
VECTORS = {
    "sites": "New sites",
    "upgrades": "Upgraded masts",
    "existing": "Existing sites",
    "removals": "Removed masts",
    "alternatives": "Alternative sites",
    "relays": "Relays",
    "fibre": "Fibre",
    "backhaul": "Backhaul",
    "sectors": "Sectors",
    "measurements": "Measurements",
    "addresses": "Addresses",
    "search_areas": "Search areas",
    "candidates": "Candidates",
    "exclusions": "Exclusion zones",
    "needs": "Zones of needs",
    "districts": "Districts",
    "area": "Service area",
    "buildings": "Buildings",
    "coverage_areas": "Coverage areas",
}
RASTERS = {
    "throughput": "What a user gets (Mbit/s)",
    "rate": "Rate alone on air (Mbit/s)",
    "coverage": "Probability of coverage",
    "utilisation": "Utilisation in the busy hour",
    "uplink": "Uplink alone on air (Mbit/s)",
    "rsrp": "Signal strength, RSRP (dBm)",
    "sinr": "Signal quality, SINR (dB)",
    "best_sector": "Serving sector",
    "best_server": "Serving mast",
    "exposure": "Field strength (V/m)",
    "gain": "Gain in rate alone on air (Mbit/s)",
    "rss": "Received power (dBm)",
    "interference": "Interference (dBm)",
}


def read_report(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "report.json").read_text(encoding="utf-8"))


def stamp_of(folder: Path) -> str:
    """A hash that changes when another run writes to the folder."""
    try:
        return hashlib.sha256((folder / "report.json").read_bytes()).hexdigest()
    except OSError:
        return ""


def file_of(layer: QgsMapLayer) -> Path | None:
    uri = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(uri.get("path") or "")
    return path if path.is_file() else None


def file_stem(name: str) -> str:
    return re.sub(r'[\\/:*?"<>|!;.\x00-\x1f]+', "_", name)[:60].strip() or "layer"


def is_result(layer: QgsMapLayer) -> bool:
    return bool(layer.customProperty(FOLDER_PROPERTY))


def users_vectors(project: QgsProject, taken: Collection[str] = ()) -> list[QgsVectorLayer]:
    """The vector layers that are neither results nor ``taken``, from the top of the list.

    A parameter may have taken a layer by its id, its source or its name.
    """
    found = project.layerTreeRoot().layerOrder()
    own = (layer for layer in found if isinstance(layer, QgsVectorLayer) and not is_result(layer))
    return [layer for layer in own if {layer.id(), layer.source(), layer.name()}.isdisjoint(taken)]


def sectors(project: QgsProject) -> list[QgsMapLayer]:
    """The results' layers of sectors, from the top of the list."""
    found = filter(is_result, project.layerTreeRoot().layerOrder())
    return [layer for layer in found if layer.source().endswith("|layername=sectors")]


def layers_from(project: QgsProject, folder: Path) -> list[QgsMapLayer]:
    layers = project.mapLayers().values()
    return [layer for layer in layers if layer.customProperty(FOLDER_PROPERTY) == str(folder)]


def results(project: QgsProject) -> list[QgsLayerTreeGroup]:
    """The groups of finished runs, from the top of the list."""
    return [group for group in groups(project) if (folder_of(group) / "report.json").exists()]


def folder_of(group: QgsLayerTreeGroup) -> Path:
    return Path(group.customProperty(FOLDER_PROPERTY))


def kind_of(layer: QgsMapLayer) -> str:
    """The layer's name in plan.gpkg, or its file's name. Unlike its title, this never changes."""
    path, _, name = layer.source().partition("|layername=")
    return name.partition("|")[0] or Path(path).stem


def plain_name(layer: QgsMapLayer) -> str:
    """The layer's title without the name of its plan."""
    return layer.name().replace(f" · {layer.customProperty(NAME_PROPERTY) or ''}", "")


def vector(folder: Path, kind: str) -> QgsVectorLayer:
    return QgsVectorLayer(f"{folder / 'plan.gpkg'}|layername={kind}", VECTORS[kind], "ogr")


def surroundings(area: QgsVectorLayer) -> QgsRectangle:
    """The area's extent, with a margin."""
    box = area.extent()
    return box.buffered(0.05 * max(box.width(), box.height()))


def groups(project: QgsProject) -> list[QgsLayerTreeGroup]:
    """The groups of runs and of comparisons, from the top of the list."""
    found = project.layerTreeRoot().findGroups(True)
    return [group for group in found if group.customProperty(FOLDER_PROPERTY)]


def unused_name(title: str, taken: list[str]) -> str:
    free, number = title, 1
    while free in taken:
        number += 1
        free = f"{title} ({number})"
    return free


def by_id(value: Any) -> Any:
    """A widget's value with its layers as ids. The widget for several layers gives sources."""
    if not isinstance(value, list):
        return value
    ids = {layer.source(): layer.id() for layer in QgsProject.instance().mapLayers().values()}
    return [ids.get(item, item) for item in value]
