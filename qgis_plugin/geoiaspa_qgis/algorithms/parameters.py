"""What the dialogs ask. A parameter's name is its flag's: TX_HEIGHT is --tx-height."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPointCloudLayer,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from .. import compat

# Scripts give a choice by its number, so new ones go last. None passes no flag.
CHOICES: dict[str, tuple[str | None, ...]] = {
    "PRESET": (None, "lte-macro", "nr-macro", "small-cell", "paper", "fixed-wireless"),
    "QUALITY": ("draft", "standard", "fine"),
    "PROPAGATION": (None, "hybrid", "blended", "rays", "fitted", "physical", "3gpp"),
    "LINK": (None, "paper", "3gpp"),
    "LEVEL_KIND": (None, "rsrp", "power", "uncalibrated"),
    "MIMO": (None, "off", "2x2", "4x4", "32T", "64T"),
    "HEIGHT_UNIT": (None, "m", "ft"),
    "DSM_VALUES": (None, "height", "elevation"),
    "DEVICE": (None, "cpu", "cuda"),
}
# The boxes that stand for one value of a setting.
BOXES = {
    "OVERTURE": ("footprints", "overture"),
    "DEM_AUTO": ("dem", "auto"),
    "TREES_AUTO": ("trees", "auto"),
    "DEMAND_AUTO": ("demand", "auto"),
}
ANY_FILE = "Any (*)"  # the default filter, *.*, refuses whatever has no suffix
# The parameters that only some commands have.
_ONLY = {
    **dict.fromkeys(("SITES", "COVERAGE", "BUDGET"), ("plan", "upgrade")),
    **dict.fromkeys(("REFINE", "WARM_START"), ("plan",)),
    **dict.fromkeys(("EXCLUDE", "MORE_EXCLUSIONS", "EXCLUSION_BUFFER"), ("plan", "evaluate")),
    "PLANNED": ("evaluate",),
    **dict.fromkeys(("CANDIDATES", "SPACING", "ROOFTOPS", "NO_ROOFTOPS"), ("plan",)),
    **dict.fromkeys(("MEASUREMENTS", "LEVEL_COLUMN", "LEVEL_KIND"), ("calibrate",)),
    **dict.fromkeys(("MANDATORY", "ANY_ROOF", "MAX_MAST"), ("plan",)),
    **dict.fromkeys(
        ("EXPOSURE_LIMIT", "NEW_CARRIERS", "COSTS", "DEFAULT_COST"), ("plan", "evaluate", "upgrade")
    ),
    **dict.fromkeys(
        ("CPE_ANTENNA", "MAX_POLE", "TIERS", "CHANNELS"),
        ("plan", "evaluate", "tune", "prune", "calibrate"),
    ),
    "MAX_CHANGES": ("tune", "prune"),
    **dict.fromkeys(("REMOVE", "REAIM"), ("prune",)),
    "CALIBRATION": ("plan", "evaluate", "tune", "prune", "upgrade"),
}
_FOR_UPGRADE = {
    "SITES": "Masts to upgrade",
    "CARRIERS": "Carriers on air, such as lte:1800MHz:20MHz",
    "NEW_CARRIERS": "Carriers to add, such as nr:3.5GHz:100MHz:64T",
}


def parameters_of(command: str) -> list[Parameter]:
    # Left unset, each of these has the preset's value or the command's default.
    subjects = {
        "Heights and trees": _ground(),
        "Open data to fetch": _open_data(),
        "Where the users are": _users(),
        "What users need": _needs(),
        "Carriers and antennas": _radio(),
        "Fixed wireless": _homes(),
        "Where masts may stand": _places(),
        "Backhaul": _backhaul() if command in ("plan", "evaluate") else [],
        "Costs": _costs(),
        "Reading tables": _tables(),
        "Model and search": _method(),
        "Results": _results(),
    }
    every = _first_page(command)
    if command == "prune":  # which seldom re-aims
        _move(["MAX_CHANGES"], every, subjects["Model and search"])
    if command == "upgrade":
        _move(["CARRIERS", "NEW_CARRIERS"], subjects["Carriers and antennas"], every)
        for parameter in every:
            parameter.setDescription(_FOR_UPGRADE.get(parameter.name(), parameter.description()))
    for subject, parameters in subjects.items():
        for parameter in parameters:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
            parameter.setMetadata({**parameter.metadata(), "subject": subject})
        every += parameters
    return [each for each in every if command in _ONLY.get(each.name(), (command,))]


def _move(names: list[str], source: list[Parameter], target: list[Parameter]) -> None:
    """They go before the target's last two, such as the quality and the results folder."""
    target[-2:-2] = [each for each in source if each.name() in names]
    source[:] = [each for each in source if each.name() not in names]


def subject_of(parameter: Parameter) -> str:
    """The parameter's group under Advanced, or nothing if it is on the first page."""
    return parameter.metadata().get("subject", "")


def title_of(parameter: Parameter) -> str:
    """How a message names the parameter: by its label, without the unit and the hints."""
    return f"“{re.split(r', | [(]', parameter.description())[0]}”"


def is_given(value: Any) -> bool:
    """Widgets say "not set" with None, NULL or nothing."""
    return not (value is None or (hasattr(value, "isNull") and value.isNull()) or value == "")


def layer_names(value: Any) -> list[str]:
    """The ids or paths in a value, in whichever form a widget or a script gave them."""
    if isinstance(value, list):
        return [name for item in value for name in layer_names(item)]
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        return layer_names(value.source.staticValue())
    if hasattr(value, "id"):
        return [value.id()]
    return [value] if isinstance(value, str) and value else []


def _first_page(command: str) -> list[Parameter]:
    return [
        _text("TITLE", "Name, such as Option A"),
        _layer("BUILDINGS", "Buildings", compat.POLYGONS),
        QgsProcessingParameterExtent("BBOX", "Or download OSM for this extent", optional=True),
        _field("HEIGHT_COLUMN", "Height field", "BUILDINGS"),
        QgsProcessingParameterRasterLayer("DSM", "Surface model (DSM)", optional=True),
        QgsProcessingParameterRasterLayer("DEM", "Terrain (DEM)", optional=True),
        _layer("AREA", "Area to serve", compat.POLYGONS),
        _layer("EXCLUDE", "Exclusion zones", compat.GEOMETRIES),
        QgsProcessingParameterMultipleLayers(
            "MORE_EXCLUSIONS", "More exclusion layers", compat.GEOMETRIES, optional=True
        ),
        _layer(
            "EXISTING", "Existing sites", compat.TABLES, optional=command in ("plan", "evaluate")
        ),
        _layer("PLANNED", "Planned sites (reported as a plan)", compat.TABLES),
        _layer("MEASUREMENTS", "Measurements (a layer or a log)", compat.TABLES, optional=False),
        _choice("PRESET", "Kind of network", unset="none (isotropic masts)"),
        _number("SITES", "Number of new sites", 1, compat.INTEGER),
        QgsProcessingParameterNumber("REMOVE", "Masts to remove", compat.INTEGER, 1, minValue=1),
        QgsProcessingParameterBoolean("REAIM", "Re-aim the sectors that are left", False),
        _number("MAX_CHANGES", "Most sectors to re-aim", 1, compat.INTEGER),
        _choice("QUALITY", "Quality", default=1),
        QgsProcessingParameterFolderDestination("OUT", "Results folder"),
    ]


def _ground() -> list[Parameter]:
    return [
        _choice("HEIGHT_UNIT", "Unit of building heights"),
        _field("LEVELS_COLUMN", "Field with the number of floors", "BUILDINGS"),
        _number("DEFAULT_HEIGHT", "Height where none is known, m", 0),
        _choice("DSM_VALUES", "What the surface model holds"),
        QgsProcessingParameterPointCloudLayer("LIDAR", "Point cloud (LiDAR)", optional=True),
        _folder("LIDAR_FOLDER", "Or a folder of LiDAR tiles"),
        QgsProcessingParameterCrs("DEM_CRS", "CRS of LiDAR or rasters", optional=True),
        _layer("TREES", "Woods or trees", compat.GEOMETRIES),
        QgsProcessingParameterRasterLayer("TREES_RASTER", "Or canopy height", optional=True),
    ]


def _open_data() -> list[Parameter]:
    labels = {
        "OVERTURE": "Fetch buildings from Overture (instead of OSM)",
        "DEM_AUTO": "Fetch terrain (GEDTM30)",
        "TREES_AUTO": "Fetch trees (Meta and WRI)",
        "DEMAND_AUTO": "Fetch residents as demand (GHSL)",
    }
    return [QgsProcessingParameterBoolean(name, label, False) for name, label in labels.items()]


def _users() -> list[Parameter]:
    return [
        _layer("DEMAND", "Demand (points or polygons)", compat.GEOMETRIES),
        _field("DEMAND_COLUMN", "Demand field", "DEMAND"),
        QgsProcessingParameterRasterLayer("DEMAND_RASTER", "Or demand as a raster", optional=True),
        _text("INDOOR_SHARE", "Share of users indoors, such as 80%"),
        QgsProcessingParameterBoolean("NO_FLOORS", "All users at street level", False),
        _text("WALL_LOSS", "Wall loss (low, high or dB)"),
        _text("RX_HEIGHTS", "Receiver heights, m, such as 1.5,5"),
        _number("UE_POWER", "Power of a user's device, dBm", -40),
        _number("RX_GAIN", "Gain of a user's antenna, dBi", -40),
    ]


def _needs() -> list[Parameter]:
    return [
        _text("COVERAGE", "Coverage target, such as 95%, instead of a number of sites"),
        _number("MIN_RSRP", "RSRP that a user needs, dBm", -170),
        _number("MIN_RATE", "Rate that a user needs, Mbit/s", 0, decimals=2),
        _number("MIN_UPLINK", "Uplink that a user needs, Mbit/s", 0, decimals=2),
        _number("MIN_SERVERS", "Masts that must reach each user", 1, compat.INTEGER),
        _layer("NEEDS", "Zones with needs of their own", compat.POLYGONS),
        _number("ACTIVE_USERS", "Users on air at once", 1, compat.INTEGER),
        _number("TRAFFIC", "Traffic in the busy hour, Mbit/s", 0),
        _text("FIXED_LOAD", "Or a fixed load, such as 50%"),
    ]


def _radio() -> list[Parameter]:
    return [
        _text("FREQUENCY", "Frequency, such as 1.8GHz"),
        _text("BANDWIDTH", "Bandwidth, such as 10MHz"),
        _text("CARRIERS", "Or carriers, such as lte:800MHz:10MHz,nr:3.5GHz:100MHz"),
        _text("NEW_CARRIERS", "Carriers of new masts (if not all)"),
        _text("DOWNLINK_SHARE", "Downlink's share of TDD, such as 74%"),
        _choice("MIMO", "Antennas (MIMO)"),
        _number("POWER", "Power of a site or sector, dBm", -30),
        _number("SECTORS", "Sectors on a mast", 1, compat.INTEGER),
        _file("ANTENNA", "Antenna (isotropic, omni, sector or a pattern file)", ANY_FILE),
        _folder("ANTENNAS", "Folder of antenna patterns"),
        _number("TX_HEIGHT", "Antenna height above ground, m", 0),
    ]


def _homes() -> list[Parameter]:
    return [
        _file("CPE_ANTENNA", "A home's antenna (dish or a pattern file)", ANY_FILE),
        _number("MAX_POLE", "Highest dish above its roof, m", 0.5),
        _text("TIERS", "Tiers that are sold, such as 100/20,25/3"),
        _number("CHANNELS", "Channels that the sectors share", 1, compat.INTEGER),
    ]


def _places() -> list[Parameter]:
    return [
        _layer("CANDIDATES", "Candidate sites", compat.TABLES),
        _layer("MANDATORY", "Mandatory sites", compat.TABLES),
        _number("SPACING", "Candidate spacing, m", 0),
        # A box has two states and there are three: with neither ticked, the preset decides.
        QgsProcessingParameterBoolean(
            "ROOFTOPS", "Only rooftop masts (as in a macro network)", False
        ),
        QgsProcessingParameterBoolean(
            "NO_ROOFTOPS", "Ground masts (even in a macro network)", False
        ),
        QgsProcessingParameterBoolean("ANY_ROOF", "Any roof, even an unfit one", False),
        _number("MAX_MAST", "Highest mast above its roof, m", 0),
        _number("EXCLUSION_BUFFER", "Exclusion buffer, m", 0),
        _text("EXPOSURE_LIMIT", "Exposure limit (icnirp, fcc or V/m)"),
    ]


def _backhaul() -> list[Parameter]:
    return [
        _layer("FIBRE", "Fibre points (each new mast needs a route)", compat.TABLES),
        _text("BACKHAUL", "Frequency of the hops, such as 80GHz"),
        _number("MAX_HOPS", "Most hops to the fibre", 0, compat.INTEGER),
        _number("MAX_CABLE", "Longest cable to the fibre, m", 0),
        _number("RAIN_RATE", "Rain rate, mm/h for 0.01% of the time", 0),
        _text("AVAILABILITY", "Availability, such as 99.99%"),
        _number("DISH", "Diameter of the dishes, m", 0, decimals=2),
        _number("HOP_COST", "Cost of a hop", 0, decimals=2),
        _number("RELAY_COST", "Cost of a relay", 0, decimals=2),
    ]


def _costs() -> list[Parameter]:
    return [
        _number("BUDGET", "Budget, alone or with a coverage target", 0, decimals=2),
        _layer("COSTS", "Cost zones (polygons with a field named cost)", compat.POLYGONS),
        _number("DEFAULT_COST", "Cost of any other site", 0, decimals=2),
    ]


def _tables() -> list[Parameter]:
    return [
        QgsProcessingParameterString(
            "COLUMN", "Roles of columns, a ROLE=HEADER a line", multiLine=True, optional=True
        ),
        _text("OPERATOR", "Operator (MCC-MNC or name)"),
        _text("LEVEL_COLUMN", "Column of measured levels"),
        _choice("LEVEL_KIND", "Kind of measured levels"),
    ]


def _method() -> list[Parameter]:
    return [
        _choice("PROPAGATION", "Propagation model"),
        _file("CALIBRATION", "Calibration (calibration.json)", "JSON (*.json)"),
        _choice("LINK", "Rate formula"),
        QgsProcessingParameterBoolean("REFINE", "Refine sites (unless the network is paper)", True),
        QgsProcessingParameterBoolean("WARM_START", "Start from the last plan", False),
        _number("SEED", "Random seed", 0, compat.INTEGER),
        _choice("DEVICE", "Device"),
        _file("CONFIG", "Further settings (TOML file)", "TOML (*.toml)"),
    ]


def _results() -> list[Parameter]:
    return [
        _layer("DISTRICTS", "Districts, by which the figures are tabled", compat.POLYGONS),
        _layer("REFERENCE", "Sites to compare with", compat.TABLES),
        _number("CELL", "Cell size of the rasters, m", 0),
        QgsProcessingParameterBoolean("LOAD", "Add the results to the project", True),
    ]


def _layer(name: str, label: str, kind: object, optional: bool = True) -> Parameter:
    return QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional)


def _field(name: str, label: str, layer: str) -> Parameter:
    return QgsProcessingParameterField(name, label, parentLayerParameterName=layer, optional=True)


def _file(name: str, label: str, kinds: str) -> Parameter:
    return QgsProcessingParameterFile(name, label, optional=True, fileFilter=kinds)


def _folder(name: str, label: str) -> Parameter:
    parameter = QgsProcessingParameterFile(name, label, optional=True)
    parameter.setBehavior(compat.FOLDER)
    return parameter


def _number(
    name: str, label: str, least: float, kind: object = compat.DOUBLE, decimals: int = 1
) -> Parameter:
    parameter = QgsProcessingParameterNumber(name, label, kind, optional=True, minValue=least)
    parameter.setMetadata({"widget_wrapper": {"decimals": decimals}})
    return parameter


def _text(name: str, label: str) -> Parameter:
    return QgsProcessingParameterString(name, label, optional=True)


def _choice(name: str, label: str, default: int = 0, unset: str = "automatic") -> Parameter:
    options = [choice or unset for choice in CHOICES[name]]
    return QgsProcessingParameterEnum(name, label, options, defaultValue=default)
