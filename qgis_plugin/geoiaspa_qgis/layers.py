"""Show a results folder as a group of layers. The styles come with the files."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Iterable, Iterator

from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, QUrl, pyqtSignal, pyqtSlot

from . import export

FOLDER_PROPERTY = "geoiaspa/folder"
_NAME_PROPERTY = "geoiaspa/name"  # of the layers of a run that the user has named
NOT_RESULTS = (OSError, ValueError, KeyError, TypeError)  # what another folder raises
NO_RUN = "holds no finished run. Choose a folder with report.json and plan.gpkg."
# From top to bottom.
_VECTORS = {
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
_SHOWN = (
    "sites",
    "existing",
    "removals",
    "sectors",
    "measurements",
    "exclusions",
    "needs",
    "districts",
    "upgrades",
    "relays",
    "fibre",
    "backhaul",
    "buildings",
)
_TITLES = {
    "plan": "Plan",
    "upgrade": "Upgrade",
    "tune": "Tuning",
    "prune": "Pruning",
    "calibrate": "Calibration",
}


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
    return [group for group in groups(project) if (folder_of(group) / "report.json").exists()]


def folder_of(group: QgsLayerTreeGroup) -> Path:
    return Path(group.customProperty(FOLDER_PROPERTY))


def kind_of(layer: QgsMapLayer) -> str:
    """A result's layer by its name in plan.gpkg, or its file's. The user may have renamed it."""
    path, _, name = layer.source().partition("|layername=")
    return name.partition("|")[0] or Path(path).stem


def plain_name(layer: QgsMapLayer) -> str:
    """Without its plan's."""
    return layer.name().replace(f" · {layer.customProperty(_NAME_PROPERTY) or ''}", "")


def vector(folder: Path, kind: str) -> QgsVectorLayer:
    return QgsVectorLayer(f"{folder / 'plan.gpkg'}|layername={kind}", _VECTORS[kind], "ogr")


def surroundings(area: QgsVectorLayer) -> QgsRectangle:
    """Its extent, with a margin."""
    box = area.extent()
    return box.buffered(0.05 * max(box.width(), box.height()))


def add_group(project: QgsProject, folder: Path, is_shown: bool = True, name: str = "") -> str:
    """Of a finished run. Gives its name. Its title, or a ``name``, names its layers too."""
    report = read_report(folder)
    title = f"{_TITLES.get(report['command'], 'Evaluation')}: {report['city']}"
    name = name or " ".join((report["settings"].get("title") or "").split())
    group = show_group(project, folder, name or title, _open(folder, report), is_shown)
    if name:
        for layer in (node.layer() for node in group.findLayers()):
            layer.setName(f"{layer.name()} · {group.name()}")
            layer.setCustomProperty(_NAME_PROPERTY, group.name())
    return group.name()


def show_group(
    project: QgsProject,
    folder: Path,
    title: str,
    found: Iterable[tuple[str, QgsMapLayer]],
    is_shown: bool = True,
) -> QgsLayerTreeGroup:
    """On top. If it is shown, the groups of earlier runs are switched off."""
    remove_group(project, folder)
    for earlier in groups(project) if is_shown else []:
        earlier.setItemVisibilityChecked(False)
        earlier.setExpanded(False)
    root = project.layerTreeRoot()
    group = root.insertGroup(0, unused(title, [each.name() for each in root.findGroups(True)]))
    group.setCustomProperty(FOLDER_PROPERTY, str(folder))
    group.setItemVisibilityChecked(is_shown)
    found = list(found)
    # Of the rasters, only the top one could be seen.
    top = next((name for name, layer in found if isinstance(layer, QgsRasterLayer)), None)
    for name, layer in found:
        layer.setCustomProperty(FOLDER_PROPERTY, str(folder))
        project.addMapLayer(layer, False)
        node = new_node(layer)
        node.setItemVisibilityChecked(name in (*_SHOWN, top))
        node.setExpanded(name == top)
        group.addChildNode(node)
    set_expanded(group, is_shown)
    return group


def set_expanded(node: QgsLayerTreeNode, is_expanded: bool) -> None:
    """The list of layers hears only of a change."""
    node.setExpanded(not is_expanded)
    node.setExpanded(is_expanded)


def new_node(layer: QgsMapLayer) -> QgsLayerTreeLayer:
    node = QgsLayerTreeLayer(layer)
    if isinstance(layer, QgsRasterLayer) and has_band_row(node):
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, "Key")
    return node


def has_band_row(node: QgsLayerTreeLayer) -> bool:
    """Whether QGIS heads a raster's legend with such a row as "Band 1 (Gray)"."""
    layer = node.layer()
    return len(layer.renderer().createLegendNodes(node)) > len(layer.legendSymbologyItems())


def remove_group(project: QgsProject, folder: Path) -> None:
    """A comparison's layers of that folder go too, since they would hold its files open."""
    shown = filter(is_result, project.mapLayers().values())
    borrowed = [layer for layer in shown if export.file_of(layer) == folder / "plan.gpkg"]
    project.removeMapLayers(list({x.id() for x in layers_from(project, folder) + borrowed}))
    for group in groups(project):
        if group.customProperty(FOLDER_PROPERTY) == str(folder) and not group.children():
            group.parent().removeChildNode(group)


def groups(project: QgsProject) -> list[QgsLayerTreeGroup]:
    """Of runs and of comparisons, from the top of the list."""
    found = project.layerTreeRoot().findGroups(True)
    return [group for group in found if group.customProperty(FOLDER_PROPERTY)]


def unused(title: str, taken: list[str]) -> str:
    free, number = title, 1
    while free in taken:
        number += 1
        free = f"{title} ({number})"
    return free


def by_id(value: Any) -> Any:
    """Unlike the other widgets, a list of layers names them by their sources."""
    if not isinstance(value, list):
        return value
    ids = {layer.source(): layer.id() for layer in QgsProject.instance().mapLayers().values()}
    return [ids.get(item, item) for item in value]


def _open(folder: Path, report: dict[str, Any]) -> Iterator[tuple[str, QgsMapLayer]]:
    """What the folder has: that depends on the command, and on the release that wrote it."""
    if report["command"] == "tune" or report.get("changes"):
        # Unlike OGR, this provider finds the numbers, so that the table sorts.
        url = QUrl.fromLocalFile(str(folder / "changes.csv")).toEncoded().data().decode()
        yield "changes", QgsVectorLayer(f"{url}?type=csv&geomType=none", "Changes", "delimitedtext")
    for name in _VECTORS:
        layer = vector(folder, name)
        if layer.isValid() and layer.featureCount() != 0:
            yield name, layer
    for name, title in RASTERS.items():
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
