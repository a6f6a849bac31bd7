"""Show a results folder as a group of layers. The styles come with the files."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Iterable, Iterator

from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, QUrl, pyqtSignal, pyqtSlot

FOLDER_PROPERTY = "geoiaspa/folder"
# From top to bottom.
_VECTORS = {
    "sites": "New sites",
    "existing": "Existing sites",
    "removals": "Removed masts",
    "alternatives": "Alternative sites",
    "sectors": "Sectors",
    "measurements": "Measurements",
    "addresses": "Addresses",
    "search_areas": "Search areas",
    "candidates": "Candidates",
    "exclusions": "Exclusion zones",
    "needs": "Zones of needs",
    "area": "Service area",
    "buildings": "Buildings",
}
_RASTERS = {
    "throughput": "What a user gets (Mbit/s)",
    "rate": "Rate alone on air (Mbit/s)",
    "coverage": "Probability of coverage",
    "utilisation": "Utilisation in the busy hour",
    "uplink": "Uplink alone on air (Mbit/s)",
    "rsrp": "RSRP (dBm)",
    "sinr": "SINR (dB)",
    "best_sector": "Best sector",
    "best_server": "Best server",
    "gain": "Gain in rate alone on air (Mbit/s)",
    "rss": "Received power (dBm)",
    "interference": "Interference (dBm)",
}
_SHOWN = (
    "sites",
    "existing",
    "removals",
    "sectors",
    "measurements",
    "exclusions",
    "needs",
    "buildings",
)
_TITLES = {"plan": "Plan", "tune": "Tuning", "prune": "Pruning", "calibrate": "Calibration"}


def is_main_thread() -> bool:
    return QThread.currentThread() == QCoreApplication.instance().thread()


def read_report(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "report.json").read_text(encoding="utf-8"))


def is_result(layer: QgsMapLayer) -> bool:
    return bool(layer.customProperty(FOLDER_PROPERTY))


def users_vectors(project: QgsProject) -> list[QgsVectorLayer]:
    """From the top of the list."""
    found = project.layerTreeRoot().layerOrder()
    return [layer for layer in found if isinstance(layer, QgsVectorLayer) and not is_result(layer)]


def sectors(project: QgsProject) -> list[QgsMapLayer]:
    """The networks among the results, from the top of the list."""
    found = filter(is_result, project.layerTreeRoot().layerOrder())
    return [layer for layer in found if layer.source().endswith("|layername=sectors")]


def layers_from(project: QgsProject, folder: Path) -> list[QgsMapLayer]:
    layers = project.mapLayers().values()
    return [layer for layer in layers if layer.customProperty(FOLDER_PROPERTY) == str(folder)]


def results(project: QgsProject) -> list[QgsLayerTreeGroup]:
    """The groups of finished runs, from the top of the list."""
    groups = _groups(project.layerTreeRoot())
    return [group for group in groups if (folder_of(group) / "report.json").exists()]


def folder_of(group: QgsLayerTreeGroup) -> Path:
    return Path(group.customProperty(FOLDER_PROPERTY))


def add_group(project: QgsProject, folder: Path, is_shown: bool = True) -> str:
    """Of a finished run. Gives its name."""
    report = read_report(folder)
    title = f"{_TITLES.get(report['command'], 'Evaluation')}: {report['city']}"
    title = (report["settings"].get("title") or "").strip() or title
    return show_group(project, folder, title, _open(folder, report), is_shown)


def show_group(
    project: QgsProject,
    folder: Path,
    title: str,
    found: Iterable[tuple[str, QgsMapLayer]],
    is_shown: bool = True,
) -> str:
    """On top. If it is shown, the groups of earlier runs are switched off."""
    remove_group(project, folder)
    for earlier in _groups(project.layerTreeRoot()) if is_shown else []:
        earlier.setItemVisibilityChecked(False)
        earlier.setExpanded(False)
    group = project.layerTreeRoot().insertGroup(0, _unused(project, title))
    group.setCustomProperty(FOLDER_PROPERTY, str(folder))
    group.setItemVisibilityChecked(is_shown)
    group.setExpanded(is_shown)
    found = list(found)
    # Of the rasters, only the top one could be seen.
    top = next((name for name, layer in found if isinstance(layer, QgsRasterLayer)), None)
    for name, layer in found:
        layer.setCustomProperty(FOLDER_PROPERTY, str(folder))
        project.addMapLayer(layer, False)
        node = QgsLayerTreeLayer(layer)
        node.setItemVisibilityChecked(name in (*_SHOWN, top))
        node.setExpanded(name == top)
        group.addChildNode(node)
    return group.name()


def remove_group(project: QgsProject, folder: Path) -> None:
    project.removeMapLayers([layer.id() for layer in layers_from(project, folder)])
    for group in _groups(project.layerTreeRoot()):
        if group.customProperty(FOLDER_PROPERTY) == str(folder) and not group.children():
            group.parent().removeChildNode(group)


def _groups(parent: QgsLayerTreeGroup) -> list[QgsLayerTreeGroup]:
    groups = parent.findGroups(True)
    return [group for group in groups if group.customProperty(FOLDER_PROPERTY)]


def _unused(project: QgsProject, title: str) -> str:
    free, number = title, 1
    while project.layerTreeRoot().findGroup(free) is not None:
        number += 1
        free = f"{title} ({number})"
    return free


def _open(folder: Path, report: dict[str, Any]) -> Iterator[tuple[str, QgsMapLayer]]:
    """What the folder has: that depends on the command, and on the release that wrote it."""
    if report["command"] == "tune" or report.get("changes"):
        # Unlike OGR, this provider finds the numbers, so that the table sorts.
        url = QUrl.fromLocalFile(str(folder / "changes.csv")).toEncoded().data().decode()
        yield "changes", QgsVectorLayer(f"{url}?type=csv&geomType=none", "Changes", "delimitedtext")
    for name, title in _VECTORS.items():
        layer = QgsVectorLayer(f"{folder / 'plan.gpkg'}|layername={name}", title, "ogr")
        if layer.isValid() and layer.featureCount() != 0:
            yield name, layer
    for name, title in _RASTERS.items():
        path = folder / f"{name}.tif"
        if path.exists() and (name != "gain" or report["gain_against"]):
            yield name, QgsRasterLayer(str(path), title, "gdal")


class Release(QObject):
    """Lets a background run close the layers whose files it will replace.

    Open files cannot be replaced on Windows, and elsewhere QGIS would go on reading the old ones.
    Only the main thread may change the project, hence the signals.
    """

    close = pyqtSignal()
    reopen = pyqtSignal()

    def __init__(self, project: QgsProject, folder: Path) -> None:
        super().__init__()
        self._project, self._folder = project, folder
        self.close.connect(self._close)
        self.reopen.connect(self._reopen)
        # The project keeps this alive until a queued signal has arrived.
        self.setParent(project)

    @pyqtSlot()
    def _close(self) -> None:
        remove_group(self._project, self._folder)

    @pyqtSlot()
    def _reopen(self) -> None:
        if (self._folder / "report.json").exists():
            add_group(self._project, self._folder)
