"""geoiaspa:link."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
)
from qgis.PyQt.QtGui import QIcon

from . import command, compat, proxy, summary
from .arguments import Arguments, cloud_file
from .parameters import is_given, parameters_of
from .run import ICON
from .wording import Wording

# These are a plan's parameters too. Those of the radio come onto the first page.
_RADIO = ("FREQUENCY", "RAIN_RATE")
_SCENE = (
    *("BUILDINGS", "HEIGHT_COLUMN", "DSM", "DEM", "HEIGHT_UNIT", "DSM_VALUES", "LIDAR"),
    *("LIDAR_FOLDER", "DEM_CRS", "TREES", "TREES_RASTER", "OVERTURE", "DEM_AUTO", "TREES_AUTO"),
)
_SHARED = (*_RADIO, *_SCENE, "AVAILABILITY", "DISH", "CONFIG")
_ENDS = {"FROM": "Start", "TO": "End"}
_NUMBERS = {
    "DISTANCE_M": "Distance, m",
    "CLEARANCE": "Clearance, Fresnel radii",
    "PATH_LOSS_DB": "Path loss, dB",
    "RAIN_DB": "Rain fade, dB",
    "CAPACITY_MBPS": "Capacity, Mbit/s",
}


class Link(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "link"

    def displayName(self) -> str:
        return "Profile of a link"

    def shortHelpString(self) -> str:
        return (
            "Draws the path between two dishes over the terrain, the buildings and the trees, and "
            "gives its clearance, its loss, its rain fade and the height that would clear it.\n"
            "Choose a results folder, or else buildings, terrain or a point cloud. Heights count "
            "from the ground.\n"
            "To click on one path after another, use Plugins > geoiaspa > Profile of a Link."
        )

    def createInstance(self) -> Link:
        return Link()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def initAlgorithm(self, config: object = None) -> None:
        for name, label in _ENDS.items():
            self.addParameter(QgsProcessingParameterPoint(name, label))
            self.addParameter(
                QgsProcessingParameterNumber(
                    f"{name}_HEIGHT", "Its height above the ground, m", compat.DOUBLE, 10, False, 0
                )
            )
        results = QgsProcessingParameterFile("RESULTS", "Scene of these results", optional=True)
        results.setBehavior(compat.FOLDER)
        self.addParameter(results)
        shared = {each.name(): each for each in parameters_of("plan")}
        for name in (*_SHARED, "OUT"):
            if name in _RADIO:
                shared[name].setFlags(shared[name].flags() ^ compat.ADVANCED)
                shared[name].setMetadata({**shared[name].metadata(), "subject": ""})
            self.addParameter(shared[name])
        self.addOutput(QgsProcessingOutputFile("PICTURE", "Profile of the path"))
        self.addOutput(QgsProcessingOutputString("SUMMARY", "Summary"))
        self.addOutput(QgsProcessingOutputString("JSON", "All of it as JSON"))
        for name, label in _NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def checkParameterValues(
        self, values: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        # QGIS would refuse a point cloud that it cannot open itself.
        stand_ins = {"LIDAR": None} if cloud_file(values) else {}
        return super().checkParameterValues({**values, **stand_ins}, context)

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self.proxy = proxy.variables()
        return True

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if is_given(values.get("RESULTS")) and is_given(values.get("BUILDINGS")):
            raise QgsProcessingException("Both a results folder and buildings are set. Clear one.")
        folder = Path(self.parameterAsFileOutput(values, "OUT", context)).resolve()
        arguments, degrees = ["link", f"--out={folder}"], QgsCoordinateReferenceSystem("EPSG:4326")
        for name in _ENDS:
            at = self.parameterAsPoint(values, name, context, degrees)
            height_m = self.parameterAsDouble(values, f"{name}_HEIGHT", context)
            arguments.append(f"--{name.lower()}={at.y():.8f},{at.x():.8f},{height_m:g}")
        if is_given(values.get("RESULTS")):
            arguments.append(str(Path(self.parameterAsFile(values, "RESULTS", context)).resolve()))
        with tempfile.TemporaryDirectory() as copies:
            given = Arguments(self, values, context, feedback, Path(copies))
            arguments += map(str, given.values_of("BUILDINGS"))
            arguments += [
                f for name in _SHARED if name != "BUILDINGS" for f in given.flags_of(name)
            ]
            outcome = command.run(arguments, Path(copies), Wording(self), feedback, self.proxy)
        if outcome is None:
            return {}
        found, warnings = outcome.facts["link"], [summary.WARNING + w for w in outcome.warnings]
        feedback.pushInfo("\n".join(outcome.summary))
        return {
            **{name: found[name.lower()] for name in _NUMBERS},
            "OUT": str(folder),
            "PICTURE": str(folder / "profile.png"),
            "SUMMARY": "\n".join(outcome.summary + warnings),
            "JSON": json.dumps(found),
        }
