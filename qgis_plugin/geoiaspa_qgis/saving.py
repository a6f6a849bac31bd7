"""What the plugin does when a project is saved or opened, so that no work is lost."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject

from . import messages
from .algorithms import workspace
from .dialogs.manager import Dialogs
from .project import folders, layers, scratch
from .whatif import history, overlay


class Saving(QObject):
    def __init__(self, iface: Any, dialogs: Dialogs) -> None:
        super().__init__(iface.mainWindow())
        self._dialogs, self._project = dialogs, QgsProject.instance()
        # QGIS sends this signal before it writes the layers and the project's own entries.
        self._project.writeProject.connect(self._write)
        self._project.readProject.connect(self._read)
        self._read()  # the plugin may be started in an open project

    def stop(self) -> None:
        self._project.writeProject.disconnect(self._write)
        self._project.readProject.disconnect(self._read)
        self.deleteLater()

    def _write(self, *_: object) -> None:
        for group in folders.temporary_groups(self._project):
            old = layers.folder_of(group)
            try:
                new = folders.copy_beside(self._project, group)
            except OSError as error:
                text = f"“{group.name()}” is temporary, and was not saved with the project. {error}"
                messages.warn(text)
            else:
                self._dialogs.follow_folder(old, new)
                text = f"“{group.name()}” was temporary, and is now kept in {new}"
                messages.inform(text)
        self._dialogs.write_values()
        scratch.store(self._project)

    def _read(self, *_: object) -> None:
        scratch.restore(self._project)
        for group in layers.groups(self._project):
            overlay.remove_saved(group)
        folders.follow_layers(self._project)
        workspace.start_from(folders.kept_plans(self._project))
        self._dialogs.read_values()
        for group in layers.results(self._project):
            if history.History(layers.stamp_of(layers.folder_of(group))).steps:
                text = f"“{group.name()}” has your what-if edits. Select it and press What If."
                messages.inform(text)
