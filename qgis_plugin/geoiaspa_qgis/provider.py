"""The geoiaspa entry of the Processing toolbox."""

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import Calibrate, Evaluate, Plan, Prune, Tune
from .compare import Compare
from .install import Install
from .run import ICON


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geoiaspa"

    def name(self) -> str:
        return "geoiaspa"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        for algorithm in (Plan(), Evaluate(), Tune(), Prune(), Calibrate(), Compare(), Install()):
            self.addAlgorithm(algorithm)
