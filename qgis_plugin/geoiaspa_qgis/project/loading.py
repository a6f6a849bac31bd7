"""Show a results folder as a group of layers. The styles come with the files."""

from __future__ import annotations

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
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSignal, pyqtSlot

from . import layers

NOT_RESULTS = (OSError, ValueError, KeyError, TypeError)  # what loading any other folder raises
NO_RUN = "holds no finished run. Choose a folder with report.json and plan.gpkg."
_TICKED = (
    *("sites", "existing", "upgrades", "removals", "sectors", "relays", "fibre", "backhaul"),
    *("measurements", "homes", "exclusions", "needs", "districts", "buildings"),
)
_TITLES = {
    "plan": "Plan",
    "upgrade": "Upgrade",
    "tune": "Tuning",
    "prune": "Pruning",
    "calibrate": "Calibration",
}


def add_group(project: QgsProject, folder: Path, is_shown: bool = True, name: str = "") -> str:
    """Load a finished run, and give its group's name.

    If the run has a title, or a ``name`` is given, that names the group and each of its layers.
    """
    report = layers.read_report(folder)
    title = f"{_TITLES.get(report['command'], 'Evaluation')}: {report['city']}"
    name = name or " ".join((report["settings"].get("title") or "").split())
    group = show_group(project, folder, name or title, _open(folder, report), is_shown)
    if name:
        for layer in (node.layer() for node in group.findLayers()):
            layer.setName(f"{layer.name()} · {group.name()}")
            layer.setCustomProperty(layers.NAME_PROPERTY, group.name())
    return group.name()


def show_group(
    project: QgsProject,
    folder: Path,
    title: str,
    found: Iterable[tuple[str, QgsMapLayer]],
    is_shown: bool = True,
) -> QgsLayerTreeGroup:
    """Put the layers in a group on top. If it is shown, earlier groups are switched off."""
    remove_group(project, folder)
    root = project.layerTreeRoot()
    group = root.insertGroup(
        0, layers.unused_name(title, [each.name() for each in root.findGroups(True)])
    )
    group.setCustomProperty(layers.FOLDER_PROPERTY, str(folder))
    group.setItemVisibilityChecked(False)
    found = list(found)
    # Of the rasters, only the top one could be seen.
    top = next((name for name, layer in found if isinstance(layer, QgsRasterLayer)), None)
    for name, layer in found:
        layer.setCustomProperty(layers.FOLDER_PROPERTY, str(folder))
        project.addMapLayer(layer, False)
        node = new_node(layer)
        node.setItemVisibilityChecked(name in (*_TICKED, top))
        node.setExpanded(name == top)
        group.addChildNode(node)
    set_expanded(group, False)
    if is_shown:
        show_alone(project, group)
    return group


def show_alone(project: QgsProject, group: QgsLayerTreeGroup) -> None:
    for other in layers.groups(project):
        other.setItemVisibilityChecked(False)
        set_expanded(other, other is group)
    group.setItemVisibilityCheckedParentRecursive(True)


def set_expanded(node: QgsLayerTreeNode, is_expanded: bool) -> None:
    """The panel of layers follows only a change, so this makes one."""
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
    """Also remove what a comparison shows of that folder, which would hold its files open."""
    shown = filter(layers.is_result, project.mapLayers().values())
    borrowed = [layer for layer in shown if layers.file_of(layer) == folder / "plan.gpkg"]
    project.removeMapLayers(list({x.id() for x in layers.layers_from(project, folder) + borrowed}))
    for group in layers.groups(project):
        if group.customProperty(layers.FOLDER_PROPERTY) == str(folder) and not group.children():
            group.parent().removeChildNode(group)


def _open(folder: Path, report: dict[str, Any]) -> Iterator[tuple[str, QgsMapLayer]]:
    """The layers that the folder has, which depend on the command and the release that wrote it."""
    if report["command"] == "tune" or report.get("changes"):
        # Unlike OGR, this provider finds the numbers, so that the table sorts.
        url = QUrl.fromLocalFile(str(folder / "changes.csv")).toEncoded().data().decode()
        yield "changes", QgsVectorLayer(f"{url}?type=csv&geomType=none", "Changes", "delimitedtext")
    for name in layers.VECTORS:
        layer = layers.vector(folder, name)
        if not layer.isValid() or layer.featureCount() == 0:
            continue
        if name == "addresses" and "tier" in layer.fields().names():  # fixed wireless
            layer.setName("Homes")
            yield "homes", layer
        else:
            yield name, layer
    for name, title in layers.RASTERS.items():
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
