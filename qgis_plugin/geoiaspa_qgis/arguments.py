"""Turn an algorithm's parameters into the command's arguments."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
)

from . import export
from .parameters import CHOICES

_FLAGS = {"MORE_EXCLUSIONS": "EXCLUDE", "DEMAND_RASTER": "DEMAND"}
_NOT_FLAGS = ("BUILDINGS", "OUT", "LOAD")
# Running on without one of these would answer another question than the one asked.
_MAY_BE_EMPTY = ("EXCLUDE", "MORE_EXCLUSIONS")


def is_given(value: Any) -> bool:
    """Widgets say "not set" with None, NULL or nothing."""
    return not (value is None or (hasattr(value, "isNull") and value.isNull()) or value == "")


def conflict_in(values: dict[str, Any]) -> str:
    """What is wrong with the parameters taken together, if anything."""
    given = {name for name, value in values.items() if is_given(value)}
    if not given & {"BUILDINGS", "BBOX"}:
        return "Choose a buildings layer, or an extent to download from OpenStreetMap."
    if given >= {"BUILDINGS", "BBOX"}:
        return "Both a buildings layer and an extent to download are set. Clear one."
    if given >= {"DEMAND", "DEMAND_RASTER"}:
        return "Both a demand layer and a demand raster are set. Clear one."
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

    def build(self) -> list[str]:
        arguments = [self.algorithm.name()]
        arguments += [str(path) for path in self._values_of("BUILDINGS")]
        for parameter in self.algorithm.parameterDefinitions():
            name = parameter.name()
            if name in _NOT_FLAGS:
                continue
            flag = _FLAGS.get(name, name).lower().replace("_", "-")
            if parameter.type() == "boolean":
                is_on = self.algorithm.parameterAsBoolean(self.values, name, self.context)
                if is_on != parameter.defaultValue():
                    arguments.append(f"--{flag}" if is_on else f"--no-{flag}")
            else:
                # With "=", a value that starts with a minus is not taken for a flag.
                arguments += [f"--{flag}={value}" for value in self._values_of(name)]
        return arguments

    def _values_of(self, name: str) -> list[object]:
        algorithm, where = self.algorithm, (self.values, name, self.context)
        parameter = algorithm.parameterDefinition(name)
        kind = parameter.type()
        if kind == "enum":
            choice = CHOICES[name][algorithm.parameterAsEnum(*where)]
            return [choice] if choice else []
        if not is_given(self.values.get(name)):
            return []
        if kind == "source":
            return self._files(name, [algorithm.parameterAsSource(*where)])
        if kind == "multilayer":
            layers = algorithm.parameterAsLayerList(*where)
            return self._files(name, [QgsProcessingFeatureSource(x, self.context) for x in layers])
        if kind == "raster":
            layer = algorithm.parameterAsRasterLayer(*where)
            if layer is None:
                raise QgsProcessingException(algorithm.invalidRasterError(self.values, name))
            return [export.raster_file(layer, self.folder)]
        if kind == "extent":
            box = algorithm.parameterAsExtent(*where, QgsCoordinateReferenceSystem("EPSG:4326"))
            edges = (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
            return [",".join(f"{edge:.6f}" for edge in edges)]
        if kind == "number":
            return [f"{algorithm.parameterAsDouble(*where):.15g}"]
        return [algorithm.parameterAsString(*where)]

    def _files(self, name: str, sources: list[QgsProcessingFeatureSource]) -> list[object]:
        paths: list[object] = []
        for source in sources:
            if source is None:
                raise QgsProcessingException(self.algorithm.invalidSourceError(self.values, name))
            path = export.vector_file(source, self.folder, self.feedback)
            empty = f'"{source.sourceName()}" has no features, or none that are selected'
            if path:
                paths.append(path)
            elif name in _MAY_BE_EMPTY:
                self.feedback.pushWarning(f"{empty}, so it excludes nothing.")
            elif not self.feedback.isCanceled():
                raise QgsProcessingException(f"{empty}. Choose another layer or clear its filter.")
        return paths
