"""The geoiaspa entry of the Processing toolbox."""

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import icons
from .compare import Compare
from .explain import Explain
from .handing_on import Layout, View3D
from .install import Install
from .link import Link
from .networks import Calibrate, Evaluate, Plan, Prune, Tune, Upgrade


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geoiaspa"

    def name(self) -> str:
        return "geoiaspa"

    def icon(self) -> QIcon:
        return icons.icon()

    def loadAlgorithms(self) -> None:
        runs = Plan, Evaluate, Tune, Prune, Upgrade, Calibrate
        for kind in (*runs, Compare, Explain, Link, Layout, View3D, Install):
            self.addAlgorithm(kind())
