"""The geoiaspa entry of the Processing toolbox."""

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import Calibrate, Evaluate, Plan, Prune, Tune, Upgrade
from .compare import Compare
from .explain import Explain
from .handing_on import Layout, View3D
from .install import Install
from .link import Link
from .run import ICON


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geoiaspa"

    def name(self) -> str:
        return "geoiaspa"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        runs = Plan, Evaluate, Tune, Prune, Upgrade, Calibrate
        for kind in (*runs, Compare, Explain, Link, Layout, View3D, Install):
            self.addAlgorithm(kind())
