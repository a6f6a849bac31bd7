"""The geoiaspa entry of the Processing toolbox."""

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import ICON, Evaluate, Plan
from .install import Install


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geoiaspa"

    def name(self) -> str:
        return "geoiaspa"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        for algorithm in (Plan(), Evaluate(), Install()):
            self.addAlgorithm(algorithm)
