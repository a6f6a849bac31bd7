"""geoiaspa:explain."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
)

from .. import compat
from ..program import command
from .base import Algorithm
from .parameters import is_given
from .wording import Wording

_NUMBERS = {
    "SITE_ID": "Serving mast",
    "SECTOR_ID": "Serving sector",
    "RSRP_DBM": "Signal strength, RSRP, dBm",
    "SINR_DB": "Signal quality, SINR, dB",
    "USER_RATE_MBPS": "What a user gets, Mbit/s",
    "EXPOSURE_V_M": "Field strength, V/m",
}
_TEXTS = {"LACKS": "What the user lacks", "CAUSE": "Cause"}


class Explain(Algorithm):
    NAME = "explain"
    TITLE = "Explain a place"
    HELP = (
        "Says why the service at one place is what it is: the serving mast, the signal, who "
        "interferes, what a user gets, the field, and the cause. It also draws the path from "
        "the mast.\n"
        "To click on one place after another, use Plugins > geoiaspa > Explain a Place."
    )

    def initAlgorithm(self, config: object = None) -> None:
        for parameter in (
            QgsProcessingParameterFile("RESULTS", "Results folder", compat.FOLDER),
            QgsProcessingParameterPoint("PLACE", "Place"),
            QgsProcessingParameterNumber(
                "FLOOR", "Floor, from 0 at the ground", compat.INTEGER, optional=True, minValue=0
            ),
            QgsProcessingParameterFileDestination(
                "PICTURE", "Profile of the path", "PNG (*.png)", optional=True
            ),
        ):
            self.addParameter(parameter)
        for name, label in {"SUMMARY": "Summary", **_TEXTS, "JSON": "All of it as JSON"}.items():
            self.addOutput(QgsProcessingOutputString(name, label))
        for name, label in _NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        folder = self.path_to_read(values, "RESULTS", context)
        degrees = QgsCoordinateReferenceSystem("EPSG:4326")
        place = self.parameterAsPoint(values, "PLACE", context, degrees)
        picture = self.parameterAsFileOutput(values, "PICTURE", context)
        arguments = ["explain", str(folder), f"{place.y():.8f},{place.x():.8f}"]
        if is_given(values.get("FLOOR")):
            arguments.append(f"--floor={self.parameterAsInt(values, 'FLOOR', context)}")
        if picture:
            arguments.append(f"--picture={picture}")
        outcome = command.run(arguments, Wording(self), feedback, self.proxy)
        if outcome is None:
            return {}
        found = outcome.facts["explanation"]
        feedback.pushInfo("\n".join(found["summary"]))
        return {
            **{name: found[name.lower()] for name in (*_NUMBERS, *_TEXTS)},
            "SUMMARY": "\n".join(found["summary"]),
            "JSON": json.dumps(found),
            "PICTURE": picture if picture and found["profile"] else None,
        }
