"""geoiaspa:plan, evaluate, tune, prune, upgrade and calibrate."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputVectorLayer,
    QgsProject,
)

from ..project import zones
from .base import project_of
from .parameters import layer_names, title_of
from .run import Run

_TEMPORARY = "Temporary results are kept beside the project when you save it."


class Plan(Run):
    NAME = "plan"
    TITLE = "Plan base station sites"
    HELP = (
        "Chooses sites for new masts by ray tracing, aims their sectors, and maps the "
        "network's rate and coverage.\n"
        "Only the buildings are needed. Start with draft quality and about 1 km².\n"
        "Under Advanced, a point cloud can take the buildings' place, and tick boxes fetch "
        "terrain, trees and residents from open data.\n"
        "Unless you set it, the number of sites follows from the area. For the fewest that "
        "meet a need, set a coverage target under Advanced.\n"
        "Selections, filters, scratch layers and unsaved edits all count. People in an "
        "exclusion zone are still served.\n"
        "A second run with other zones or another number of sites reuses the traced maps. "
        "Start it from the last plan to keep most masts where they are.\n" + _TEMPORARY
    )

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        is_prepared = super().prepareAlgorithm(values, context, feedback)
        if project_of(context) is QgsProject.instance():
            field = title_of(self.parameterDefinition("EXCLUDE"))
            self.warnings += [
                f'"{layer.name()}" is not used. To keep sites out of it, choose it in {field}.'
                for layer in zones.unused(layer_names(list(values.values())))
                if layer.featureCount()
            ]
        return is_prepared


class Evaluate(Run):
    NAME = "evaluate"
    TITLE = "Evaluate existing or planned sites"
    HELP = (
        "Maps the rate, coverage and best server of a network by ray tracing.\n"
        "It needs buildings and existing sites: points, or a table with coordinates. With a "
        "kind of network, their fields azimuth, tilt and antenna count.\n"
        "Planned sites are reported as a plan's are, beside any existing ones: each gets a "
        "sheet, and a warning if it stands in an exclusion zone.\n" + _TEMPORARY
    )


class Tune(Run):
    NAME = "tune"
    TITLE = "Re-aim existing sectors"
    HELP = (
        "Finds better azimuths and tilts for a network, and ranks the changes by what each "
        "adds. It builds no mast.\n"
        "It needs buildings, a kind of network, and existing sites with a row for each sector "
        "and the fields azimuth and tilt. A field named locked protects a sector.\n" + _TEMPORARY
    )

    def initAlgorithm(self, config: object = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputVectorLayer("CHANGES", "Changes"))

    def outputs(self, report: dict[str, Any]) -> dict[str, Any]:
        return {**super().outputs(report), "CHANGES": str(self.folder / "changes.csv")}


class Prune(Run):
    NAME = "prune"
    TITLE = "Find masts that can go"
    HELP = (
        "Drops the masts that a network misses least, says what each costs, and can re-aim "
        "the rest.\n"
        "It needs buildings, existing sites, and the number of masts to remove.\n" + _TEMPORARY
    )
    OWN_VECTORS: ClassVar = {"REMOVALS": ("removals", "Removed masts")}


class Upgrade(Run):
    NAME = "upgrade"
    TITLE = "Choose masts to upgrade"
    HELP = (
        "Chooses which of the existing masts get new carriers, and ranks them by what each "
        "adds. It builds no mast.\n"
        "It needs buildings, existing sites, their carriers and the new ones. Give a number "
        "of masts, or under Advanced a coverage target or a budget.\n" + _TEMPORARY
    )
    OWN_VECTORS: ClassVar = {"UPGRADES": ("upgrades", "Upgraded masts")}


class Calibrate(Run):
    NAME = "calibrate"
    TITLE = "Calibrate to a drive test"
    HELP = (
        "Fits the propagation model to measured levels, and tests it on streets that the fit "
        "left out. The other algorithms take its calibration.json.\n"
        "It needs buildings, the sites that were measured, and the measurements: a layer, or "
        "a file such as a log of G-NetTrack or Tower Collector, chosen with the … button. A "
        "site's name, PCI or cell id says what a row measured.\n" + _TEMPORARY
    )
    OWN_VECTORS: ClassVar = {"MEASUREMENT_LAYER": ("measurements", "Measurements")}

    def initAlgorithm(self, config: object = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputFile("CALIBRATION", "Calibration"))

    def own_summary(self, report: dict[str, Any]) -> list[str]:
        fit = report["calibration"]
        errors_db = {score["method"]: score["blocks_db"] for score in fit["scores"]}
        return [
            f"The model is calibrated to measurements at {fit['places']:,} places.",
            "On measured streets that the fit left out, the signal is typically off by "
            f"{errors_db['calibrated']:.1f} dB, against {errors_db['uncalibrated']:.1f} dB before. "
            f"Elsewhere, and for a new mast, expect {fit['error_db']:.1f} dB.",
        ]

    def outputs(self, report: dict[str, Any]) -> dict[str, Any]:
        return {**super().outputs(report), "CALIBRATION": str(self.folder / "calibration.json")}
