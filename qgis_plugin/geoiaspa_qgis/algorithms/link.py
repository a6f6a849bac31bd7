"""geoiaspa:link."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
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

from .. import compat
from ..program import command
from .arguments import Arguments, cloud_file
from .base import Algorithm
from .parameters import is_given, parameters_of
from .wording import Wording

# A link shares these parameters with a plan, but has the radio's on its first page.
_RADIO = ("FREQUENCY", "RAIN_RATE")
_SCENE = (
    *("BUILDINGS", "HEIGHT_COLUMN", "DSM", "DEM", "HEIGHT_UNIT", "DSM_VALUES", "LIDAR"),
    *("LIDAR_FOLDER", "DEM_CRS", "TREES", "TREES_RASTER", "OVERTURE", "DEM_AUTO", "TREES_AUTO"),
    *("LEVELS_COLUMN", "DEFAULT_HEIGHT"),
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


class Link(Algorithm):
    NAME = "link"
    TITLE = "Profile of a link"
    HELP = (
        "Draws the path between two dishes over the terrain, the buildings and the trees, and "
        "gives its clearance, its loss, its rain fade and the height that would clear it.\n"
        "Choose a results folder, or else buildings, terrain or a point cloud. Heights count "
        "from the ground.\n"
        "To click on one path after another, use Plugins > geoiaspa > Profile of a Link."
    )

    def initAlgorithm(self, config: object = None) -> None:
        for name, label in _ENDS.items():
            self.addParameter(QgsProcessingParameterPoint(name, label))
            text = f"{label}'s height above the ground, m"
            height = QgsProcessingParameterNumber(
                f"{name}_HEIGHT", text, compat.DOUBLE, 10, False, 0
            )
            height.setMetadata({"widget_wrapper": {"decimals": 1}})
            self.addParameter(height)
        results = QgsProcessingParameterFile("RESULTS", "Scene of these results", optional=True)
        results.setBehavior(compat.FOLDER)
        self.addParameter(results)
        shared = {each.name(): each for each in parameters_of("plan")}
        shared["FREQUENCY"].setDescription("Frequency, such as 18GHz")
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

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if is_given(values.get("RESULTS")) and is_given(values.get("BUILDINGS")):
            raise QgsProcessingException("Both a results folder and buildings are set. Clear one.")
        folder = self.path_to_write(values, "OUT", context)
        arguments, degrees = ["link", f"--out={folder}"], QgsCoordinateReferenceSystem("EPSG:4326")
        for name in _ENDS:
            at = self.parameterAsPoint(values, name, context, degrees)
            height_m = self.parameterAsDouble(values, f"{name}_HEIGHT", context)
            arguments.append(f"--{name.lower()}={at.y():.8f},{at.x():.8f},{height_m:g}")
        if is_given(values.get("RESULTS")):
            arguments.append(str(self.path_to_read(values, "RESULTS", context)))
        with tempfile.TemporaryDirectory() as copies:
            given = Arguments(self, values, context, feedback, Path(copies))
            for name in _SHARED:
                arguments += given.words_of(name)
            outcome = command.run(arguments, Wording(self), feedback, self.proxy, Path(copies))
        if outcome is None:
            return {}
        found = outcome.facts["link"]
        feedback.pushInfo("\n".join(outcome.summary))
        return {
            **{name: found[name.lower()] for name in _NUMBERS},
            "OUT": str(folder),
            "PICTURE": str(folder / "profile.png"),
            "SUMMARY": outcome.text,
            "JSON": json.dumps(found),
        }
