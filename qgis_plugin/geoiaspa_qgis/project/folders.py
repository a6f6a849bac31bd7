"""Keep each group of results tied to a folder that lasts, and that moves with the project."""

from __future__ import annotations

import shutil
from collections import Counter
from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsProcessingUtils,
    QgsProject,
    QgsProviderRegistry,
)

from . import layers

_KEPT = "_results"  # town.qgz keeps its temporary results in town_results


def temporary_groups(project: QgsProject) -> list[QgsLayerTreeGroup]:
    """The groups whose files QGIS deletes when it closes."""
    scratch = Path(QgsProcessingUtils.tempFolder()).resolve()
    return [group for group in layers.groups(project) if scratch in layers.folder_of(group).parents]


def kept_plans(project: QgsProject) -> list[Path]:
    """The folders of plans that were once temporary, the newest last."""
    found = map(layers.folder_of, reversed(layers.results(project)))
    kept = (folder for folder in found if folder.parent.name.endswith(_KEPT))
    return [folder for folder in kept if layers.read_report(folder)["command"] == "plan"]


def copy_beside(project: QgsProject, group: QgsLayerTreeGroup) -> Path:
    """Copy the group's folder next to the project's file, and read the copy from now on."""
    old = layers.folder_of(group)
    if not project.absolutePath():
        raise OSError("The project is not a file.")
    if any(layer.isEditable() for layer in layers.layers_from(project, old)):
        raise OSError("One of its layers is being edited.")
    parent = Path(project.absolutePath()).resolve() / (project.baseName() + _KEPT)
    stem, number = layers.file_stem(group.name().replace(": ", " ")), 1
    new = parent / stem
    while new.exists():
        number += 1
        new = parent / f"{stem} ({number})"
    shutil.copytree(old, new)
    registry = QgsProviderRegistry.instance()
    for layer in project.mapLayers().values():  # a comparison shows this folder's buildings too
        path, provider = layers.file_of(layer), layer.providerType()
        if path and path.parent == old:
            parts = {**registry.decodeUri(provider, layer.source()), "path": str(new / path.name)}
            source = registry.encodeUri(provider, parts)
            layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())
    _tie(project, group, new)
    return new


def follow_layers(project: QgsProject) -> None:
    """QGIS finds the layers of a moved project, and a group's folder is where its maps are."""
    for group in layers.groups(project):
        files = (layers.file_of(node.layer()) for node in group.findLayers() if node.layer())
        homes = Counter(path.parent for path in files if path and path.suffix == ".tif")
        for folder, _ in homes.most_common(1):
            _tie(project, group, folder.resolve())


def _tie(project: QgsProject, group: QgsLayerTreeGroup, folder: Path) -> None:
    """Record the folder on the group and on its layers.

    QGIS saves the groups before a folder is copied and the layers after, so in a project that has
    just been opened the two may disagree.
    """
    inside = filter(layers.is_result, (node.layer() for node in group.findLayers() if node.layer()))
    own = [
        layer for layer in inside if (layers.file_of(layer) or Path()).resolve().parent == folder
    ]
    for each in (*own, *layers.layers_from(project, layers.folder_of(group)), group):
        each.setCustomProperty(layers.FOLDER_PROPERTY, str(folder))
