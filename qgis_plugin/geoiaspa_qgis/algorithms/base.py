"""What all of the plugin's algorithms share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread
from qgis.PyQt.QtGui import QIcon

from .. import icons
from ..program import proxy


def project_of(context: QgsProcessingContext) -> QgsProject | None:
    """None in a background thread, as inside a model, since only the main one may change it."""
    is_main_thread = QThread.currentThread() == QCoreApplication.instance().thread()
    return context.project() if is_main_thread else None


class Algorithm(QgsProcessingAlgorithm):
    NAME: str  # what follows "geoiaspa:", and the subcommand if it runs one
    TITLE: str
    HELP: str

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def shortHelpString(self) -> str:
        return self.HELP

    def icon(self) -> QIcon:
        return icons.icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self.proxy = proxy.variables()  # which only the main thread may read
        return True

    def path_to_read(
        self, values: dict[str, Any], name: str, context: QgsProcessingContext
    ) -> Path:
        return Path(self.parameterAsFile(values, name, context)).resolve()

    def path_to_write(
        self, values: dict[str, Any], name: str, context: QgsProcessingContext
    ) -> Path:
        return Path(self.parameterAsFileOutput(values, name, context)).resolve()
