"""Turn an algorithm's parameters into the command's arguments."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsPointCloudLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingUtils,
)

from ..project import layers
from . import export
from .parameters import BOXES, CHOICES, is_given, layer_names, title_of

# The parameters that are not named after their flags.
_FLAGS = {
    "MORE_EXCLUSIONS": "EXCLUDE",
    "DEMAND_RASTER": "DEMAND",
    "TREES_RASTER": "TREES",
    "FIXED_LOAD": "LOAD",
    "LIDAR_FOLDER": "LIDAR",
}
_CITIES = {"BUILDINGS", "BBOX", "LIDAR", "LIDAR_FOLDER", "DSM", "DEM"}  # each makes a scene
_NOT_FLAGS = ("OUT", "LOAD")
# Any other empty layer is an error, since a run without it would answer another question.
_MAY_BE_EMPTY = ("EXCLUDE", "MORE_EXCLUSIONS")
_NETWORKS = ("EXISTING", "PLANNED", "REFERENCE")
_TABLES = (*_NETWORKS, "CANDIDATES", "MANDATORY", "MEASUREMENTS", "FIBRE")
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".cel", ".nbf", ".gz", ".xlsx", ".xlsm")
# The report calls the city by its file's name, and these would say nothing.
_NAMELESS = ("buildings", "building", "footprints")
# At most one of each may be set.
_ALTERNATIVES = (
    ("BUILDINGS", "BBOX"),
    ("BUILDINGS", "OVERTURE"),
    ("LIDAR", "LIDAR_FOLDER", "DSM"),
    ("DEM", "DEM_AUTO"),
    ("DEMAND", "DEMAND_RASTER", "DEMAND_AUTO"),
    ("TREES", "TREES_RASTER", "TREES_AUTO"),
    ("SITES", "COVERAGE"),
    ("SITES", "BUDGET"),
    ("TRAFFIC", "FIXED_LOAD"),
    ("TRAFFIC", "ACTIVE_USERS"),
    ("ROOFTOPS", "NO_ROOFTOPS"),
)


def table_files(values: dict[str, Any]) -> dict[str, Path]:
    """The tables that are given by their paths, by parameter.

    The command reads these itself: it knows logs, title rows and code pages, and QGIS does not.
    """
    paths = {name: Path(values[name]) for name in _TABLES if isinstance(values.get(name), str)}
    tables = {name: path for name, path in paths.items() if path.suffix.lower() in _TABLE_SUFFIXES}
    return {name: path for name, path in tables.items() if path.is_file()}


def cloud_file(values: dict[str, Any]) -> Path | None:
    """A point cloud that is given by its path. Only a QGIS with PDAL could open it."""
    path = Path(values["LIDAR"]) if isinstance(values.get("LIDAR"), str) else None
    return path if path and path.suffix.lower() in (".las", ".laz") and path.is_file() else None


def conflict_in(
    algorithm: QgsProcessingAlgorithm, values: dict[str, Any], context: QgsProcessingContext
) -> str:
    """What is wrong with the parameters taken together, if anything."""
    given = {
        each.name(): each
        for each in algorithm.parameterDefinitions()
        if is_given(values.get(each.name()))
        and (each.type() != "boolean" or algorithm.parameterAsBoolean(values, each.name(), context))
    }
    is_fetched = "AREA" in given and given.keys() & {"DEM_AUTO", "OVERTURE"}
    if not (given.keys() & _CITIES or is_fetched):
        return (
            "Choose a buildings layer, or an extent to download from OpenStreetMap. Or start from "
            "a surface model, from terrain, or under Advanced from a point cloud."
        )
    if algorithm.name() == "evaluate" and not given.keys() & {"EXISTING", "PLANNED"}:
        return "Choose existing sites, planned sites or both."
    for names in _ALTERNATIVES:
        titles = [title_of(given[name]) for name in names if name in given]
        if len(titles) > 1:
            return f"Both {titles[0]} and {titles[1]} are set. Clear one."
    return ""


class Arguments:
    """Layers are copied into ``folder``, which must outlive the command."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        folder: Path,
    ) -> None:
        self.algorithm, self.values, self.context = algorithm, values, context
        self.feedback, self.folder = feedback, folder
        self.warnings: list[str] = []

    def build(self) -> list[str]:
        arguments = [self.algorithm.name()]
        for parameter in self.algorithm.parameterDefinitions():
            if parameter.name() not in _NOT_FLAGS:
                arguments += self.words_of(parameter.name())
        return arguments

    def words_of(self, name: str) -> list[str]:
        """What one parameter adds to the command line."""
        if name == "BUILDINGS":  # the one argument without a flag
            return [str(path) for path in self.values_of(name)]
        parameter = self.algorithm.parameterDefinition(name)
        flag = _FLAGS.get(name, name).lower().replace("_", "-")
        if parameter.type() != "boolean":
            # With "=", a value that starts with a minus is not taken for a flag.
            return [f"--{flag}={value}" for value in self.values_of(name)]
        # At its default a box says nothing, so that the preset or the TOML file decides.
        is_on = self.algorithm.parameterAsBoolean(self.values, name, self.context)
        if name in BOXES:
            return ["--{}={}".format(*BOXES[name])] if is_on else []
        return (
            [] if is_on == parameter.defaultValue() else [f"--{flag}" if is_on else f"--no-{flag}"]
        )

    def values_of(self, name: str) -> Sequence[object]:
        algorithm, where = self.algorithm, (self.values, name, self.context)
        parameter = algorithm.parameterDefinition(name)
        kind = parameter.type()
        if kind == "crs":
            return self._cloud_crs()
        if not is_given(self.values.get(name)):
            return []
        if kind == "enum":
            choice = CHOICES[name][algorithm.parameterAsEnum(*where)]
            return [choice] if choice else []
        if kind == "source":
            return self._table_or_copy(name)
        if kind == "multilayer":
            chosen = algorithm.parameterAsLayerList(*where)
            return self._files(name, [QgsProcessingFeatureSource(x, self.context) for x in chosen])
        if kind == "raster":
            layer = algorithm.parameterAsRasterLayer(*where)
            if layer is None:
                raise QgsProcessingException(algorithm.invalidRasterError(self.values, name))
            return [export.raster_file(layer, self.folder)]
        if kind == "pointcloud":
            return [cloud_file(self.values) or export.cloud_files(self._cloud())]
        if kind == "extent":
            box = algorithm.parameterAsExtent(*where, QgsCoordinateReferenceSystem("EPSG:4326"))
            edges = (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
            return [",".join(f"{edge:.6f}" for edge in edges)]
        if kind == "number":
            return [f"{algorithm.parameterAsDouble(*where):.15g}"]
        text = algorithm.parameterAsString(*where)
        return [line for line in text.splitlines() if line.strip()] if name == "COLUMN" else [text]

    def _cloud(self) -> QgsPointCloudLayer:
        layer = self.algorithm.parameterAsPointCloudLayer(self.values, "LIDAR", self.context)
        if layer is None:
            raise QgsProcessingException("Cannot open the point cloud. Give a LAS or LAZ file.")
        return layer

    def _cloud_crs(self) -> list[str]:
        """The CRS that is chosen, or else the point cloud layer's, which QGIS lets a user set."""
        crs = self.algorithm.parameterAsCrs(self.values, "DEM_CRS", self.context)
        if not crs.isValid() and is_given(self.values.get("LIDAR")) and not cloud_file(self.values):
            crs = self._cloud().crs()
        if not crs.isValid():
            return []
        return [crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()]

    def _table_or_copy(self, name: str) -> list[Path]:
        table = table_files(self.values).get(name)
        if table:
            return [table]
        source = self.algorithm.parameterAsSource(self.values, name, self.context)
        copies = self._files(name, [source])
        for given, copy in zip(layer_names(self.values[name]), copies):
            layer = QgsProcessingUtils.mapLayerFromString(given, self.context)
            original = None if layer is None else layers.file_of(layer)
            if original and name in _NETWORKS:
                export.patterns_beside(original, source, copy)
            elif original and name == "BUILDINGS" and copy.stem.lower() in _NAMELESS:
                return [export.renamed(copy, original.stem)]
        return copies

    def _files(self, name: str, sources: list[QgsProcessingFeatureSource]) -> list[Path]:
        paths = []
        for source in sources:
            if source is None:
                raise QgsProcessingException(self.algorithm.invalidSourceError(self.values, name))
            path = export.vector_file(source, self.folder, self.feedback)
            empty = f'"{source.sourceName()}" has no features, or none that are selected'
            if path:
                paths.append(path)
            elif name in _MAY_BE_EMPTY:
                self.warnings.append(f"{empty}, so it excludes nothing.")
            elif not self.feedback.isCanceled():
                raise QgsProcessingException(f"{empty}. Choose another layer or clear its filter.")
        return paths
