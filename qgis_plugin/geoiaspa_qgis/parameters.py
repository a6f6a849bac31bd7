"""What the dialogs ask. A parameter's name is its flag's: TX_HEIGHT is --tx-height."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from . import compat

# A first choice of None passes no flag.
CHOICES: dict[str, tuple[str | None, ...]] = {
    "QUALITY": ("draft", "standard", "fine"),
    "HEIGHT_UNIT": (None, "m", "ft"),
    "DEVICE": (None, "cpu", "cuda"),
}
_PLAN_ONLY = {
    *("SITES", "EXCLUDE", "MORE_EXCLUSIONS", "EXCLUSION_BUFFER"),
    *("CANDIDATES", "SPACING", "ROOFTOPS", "REFINE"),
}


def parameters_of(command: str) -> list[Parameter]:
    is_plan = command == "plan"
    advanced = _advanced()
    for parameter in advanced:
        parameter.setFlags(parameter.flags() | compat.ADVANCED)
    every = [*_main(is_plan), *advanced]
    return [parameter for parameter in every if is_plan or parameter.name() not in _PLAN_ONLY]


def _main(is_plan: bool) -> list[Parameter]:
    return [
        _layer("BUILDINGS", "Buildings", compat.POLYGONS),
        _field("HEIGHT_COLUMN", "Height field", "BUILDINGS"),
        QgsProcessingParameterExtent("BBOX", "Or download OSM for this extent", optional=True),
        _number("SITES", "Number of new sites", 1, compat.INTEGER),
        _choice("QUALITY", "Quality", default=1),
        _layer("EXCLUDE", "Exclusion zones", compat.GEOMETRIES),
        _layer("EXISTING", "Existing sites", compat.TABLES, optional=is_plan),
        QgsProcessingParameterRasterLayer("DEM", "Terrain (DEM)", optional=True),
        _layer("DEMAND", "Demand (points or polygons)", compat.GEOMETRIES),
        QgsProcessingParameterRasterLayer("DEMAND_RASTER", "Or demand as a raster", optional=True),
        QgsProcessingParameterFolderDestination("OUT", "Results folder"),
    ]


def _advanced() -> list[Parameter]:
    """Left unset, each has the command's default, so that the two cannot disagree."""
    return [
        _text("FREQUENCY", "Frequency, such as 1.8GHz"),
        _text("BANDWIDTH", "Bandwidth, such as 10MHz"),
        _number("POWER", "Power of a site, dBm", -30),
        _number("TX_HEIGHT", "Antenna height above ground, m", 0),
        _text("RX_HEIGHTS", "Receiver heights, m, such as 1.5,5"),
        _number("CELL", "Cell size of the rasters, m", 0),
        _choice("HEIGHT_UNIT", "Unit of building heights"),
        _field("DEMAND_COLUMN", "Demand field", "DEMAND"),
        _layer("AREA", "Area to serve", compat.POLYGONS),
        _layer("REFERENCE", "Sites to compare with", compat.TABLES),
        _text("OPERATOR", "Operator (MCC-MNC or name)"),
        QgsProcessingParameterMultipleLayers(
            "MORE_EXCLUSIONS", "More exclusion layers", compat.GEOMETRIES, optional=True
        ),
        _number("EXCLUSION_BUFFER", "Exclusion buffer, m", 0),
        _layer("CANDIDATES", "Candidate sites", compat.TABLES),
        _number("SPACING", "Candidate spacing, m", 0),
        QgsProcessingParameterBoolean("ROOFTOPS", "Put new sites on roofs", False),
        QgsProcessingParameterBoolean("REFINE", "Refine sites against the true SINR", True),
        _number("SEED", "Random seed", 0, compat.INTEGER),
        _choice("DEVICE", "Device"),
        QgsProcessingParameterFile(
            "CONFIG", "Further settings (TOML file)", optional=True, fileFilter="TOML (*.toml)"
        ),
        QgsProcessingParameterBoolean("LOAD", "Add the results to the project", True),
    ]


def _layer(name: str, label: str, kind: object, optional: bool = True) -> Parameter:
    return QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional)


def _field(name: str, label: str, layer: str) -> Parameter:
    return QgsProcessingParameterField(name, label, parentLayerParameterName=layer, optional=True)


def _number(name: str, label: str, least: float, kind: object = compat.DOUBLE) -> Parameter:
    parameter = QgsProcessingParameterNumber(name, label, kind, optional=True, minValue=least)
    parameter.setMetadata({"widget_wrapper": {"decimals": 1}})
    return parameter


def _text(name: str, label: str) -> Parameter:
    return QgsProcessingParameterString(name, label, optional=True)


def _choice(name: str, label: str, default: int = 0) -> Parameter:
    options = [choice or "automatic" for choice in CHOICES[name]]
    return QgsProcessingParameterEnum(name, label, options, defaultValue=default)
