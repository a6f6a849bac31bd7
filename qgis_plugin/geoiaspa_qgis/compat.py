"""Names that moved between QGIS 3.22 and 4, tried by their newest spelling first."""

from __future__ import annotations

import operator
from typing import Any

import qgis.core


def _first(*names: str) -> Any:
    for name in names[:-1]:
        try:
            return operator.attrgetter(name)(qgis.core)
        except AttributeError:
            continue
    return operator.attrgetter(names[-1])(qgis.core)


def _source(kind: str) -> Any:
    return _first(f"Qgis.ProcessingSourceType.{kind}", f"QgsProcessing.Type{kind}")


POLYGONS = _source("VectorPolygon")
GEOMETRIES = _source("VectorAnyGeometry")
TABLES = _source("Vector")
INTEGER = _first(
    "Qgis.ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Integer"
)
DOUBLE = _first("Qgis.ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")
ADVANCED = _first(
    "Qgis.ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.FlagAdvanced"
)
ANY_VALIDITY = _first(
    "Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks",
)
POLYGON_GEOMETRY = _first("Qgis.GeometryType.Polygon", "QgsWkbTypes.PolygonGeometry")
NO_GEOMETRY = _first("Qgis.WkbType.NoGeometry", "QgsWkbTypes.NoGeometry")
FOLDER = _first("Qgis.ProcessingFileParameterBehavior.Folder", "QgsProcessingParameterFile.Folder")
POINT_GEOMETRY = _first("Qgis.GeometryType.Point", "QgsWkbTypes.PointGeometry")
NO_THREADING = _first(
    "Qgis.ProcessingAlgorithmFlag.NoThreading", "QgsProcessingAlgorithm.FlagNoThreading"
)
FIT_WIDTH = _first(
    "Qgis.ScaleBarSegmentSizeMode.FitWidth", "QgsScaleBarSettings.SegmentSizeFitWidth"
)
LEGEND_HEADING = _first("Qgis.LegendComponent.Subgroup", "QgsLegendStyle.Subgroup")
LEGEND_ENTRY = _first("Qgis.LegendComponent.SymbolLabel", "QgsLegendStyle.SymbolLabel")
BOTTOM_3D = _first("QgsAbstract3DSymbol.Property.Height", "QgsAbstract3DSymbol.PropertyHeight")
THICKNESS_3D = _first(
    "QgsAbstract3DSymbol.Property.ExtrusionHeight", "QgsAbstract3DSymbol.PropertyExtrusionHeight"
)
LINE_GEOMETRY = _first("Qgis.GeometryType.Line", "QgsWkbTypes.LineGeometry")
AS_TEXT = _first("Qgis.TextRenderFormat.AlwaysText", "QgsRenderContext.TextFormatAlwaysText")
