"""A result in 3D: buildings at their heights, and masts with their sectors, on the flat map."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsProject,
    QgsProperty,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QCoreApplication, QPoint, QRect
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAction, QToolButton
from qgis.PyQt.QtXml import QDomDocument

from .. import compat
from . import layers

_POLES = "geoiaspa/poles"
# Only a polygon can take its height from a field. Poles and sectors are thicker than life, so that
# they can be seen across a town.
_DISCS = (
    "SELECT ST_Buffer(geom, 2.5) AS geom, height_m FROM "
    "(SELECT geom, height_m FROM sites UNION ALL SELECT geom, height_m FROM existing)"
)
_SECTOR_THICKNESS_M = 2
_BUILDING, _POLE, _SECTOR = "#e6e2da", "#ffb000", "#e7298a"
_PITCH_DEG = 55  # from looking straight down
# A 3D view as a project's file holds it. Python cannot make one with a ground.
_VIEW = """
<view name="3D" isOpen="1" floating="1" area="2" x="100" y="80" width="1000" height="680">
  <qgis3d>
    <origin x="{x}" y="{y}" z="0"/>
    <extent {extent}/>
    <camera field-of-view="45" projection-type="1"/>
    <color background="255,255,255,255" selection="255,255,0,255"/>
    <crs/>
    <terrain terrain-rendering-enabled="1" exaggeration="1" texture-size="512"
             max-terrain-error="3" max-ground-error="1">
      <layers>{layers}</layers>
      <generator type="flat"><extent {extent}/></generator>
    </terrain>
    <point-lights/>
    <directional-lights>
      <directional-light x="0.3" y="-0.9" z="-0.4" color="255,255,255,255" intensity="1"/>
    </directional-lights>
  </qgis3d>
  <camera x="0" y="0" elev="0" dist="{distance}" pitch="{pitch}" yaw="20"/>
</view>
"""


def extrude(project: QgsProject, group: QgsLayerTreeGroup) -> None:
    """Give the group's layers their shapes in 3D, and tick them. Any 3D view then shows them."""
    own = {layers.kind_of(node.layer()): node for node in group.findLayers() if node.layer()}
    poles = next((node for node in group.findLayers() if node.customProperty(_POLES)), None)
    if poles is None:
        poles = group.addLayer(_poles(project, layers.folder_of(group)))
        poles.setCustomProperty(_POLES, True)
    own["poles"] = poles
    for kind, colour, bottom, thickness in (
        ("buildings", _BUILDING, "0", '"height_m"'),
        ("poles", _POLE, "0", f'"height_m" + {_SECTOR_THICKNESS_M}'),
        ("sectors", _SECTOR, f'"height_m" - {_SECTOR_THICKNESS_M / 2}', str(_SECTOR_THICKNESS_M)),
    ):
        if kind in own:
            _set_shape(own[kind].layer(), colour, bottom, thickness)
            own[kind].setItemVisibilityCheckedParentRecursive(True)


def _poles(project: QgsProject, folder: Path) -> QgsVectorLayer:
    poles = QgsVectorLayer(f"{folder / 'plan.gpkg'}|subset={_DISCS}", "Poles in 3D", "ogr")
    poles.renderer().symbol().setColor(QColor(_POLE))
    poles.setCustomProperty(layers.FOLDER_PROPERTY, str(folder))
    return project.addMapLayer(poles, False)


def _set_shape(layer: QgsVectorLayer, colour: str, bottom: str, thickness: str) -> None:
    """``bottom`` and ``thickness`` are expressions, in metres above the view's ground."""
    from qgis import _3d  # QGIS can be built without it

    material, symbol = _3d.QgsPhongMaterialSettings(), _3d.QgsPolygon3DSymbol()
    material.setDiffuse(QColor(colour).darker(150))
    material.setAmbient(QColor(colour).darker(220))
    material.setSpecular(QColor("black"))
    set_material = getattr(symbol, "setMaterialSettings", None) or symbol.setMaterial  # to 3.28
    set_material(material)
    properties = symbol.dataDefinedProperties()
    properties.setProperty(compat.BOTTOM_3D, QgsProperty.fromExpression(bottom))
    properties.setProperty(compat.THICKNESS_3D, QgsProperty.fromExpression(thickness))
    symbol.setDataDefinedProperties(properties)
    layer.setRenderer3D(_3d.QgsVectorLayer3DRenderer(symbol))


def open_view(iface: Any) -> None:
    """Up to QGIS 3.34, Python reaches a 3D view only through its buttons."""
    window = iface.mainWindow()
    before = window.findChildren(QToolButton)
    window.findChild(QAction, "mActionNew3DMapCanvas").trigger()
    tilt = QCoreApplication.translate("Qgs3DNavigationWidget", "Tilt Down")
    for button in window.findChildren(QToolButton):
        if button.toolTip() == tilt and button not in before:
            for _ in range(_PITCH_DEG):
                button.click()
            if button.window() is not window:  # it would be too small to show anything
                canvas = iface.mapCanvas()
                button.window().setGeometry(QRect(canvas.mapToGlobal(QPoint()), canvas.size()))


def take_out_of_views(canvas: QgsMapCanvas, leaving: list[str]) -> None:
    """Call this before layers go. A 3D view learns of that too late, and QGIS 3.22 crashes."""
    shown = canvas.layers()
    if any(layer.id() in leaving and layer.renderer3D() for layer in shown):
        canvas.setLayers([layer for layer in shown if layer.id() not in leaving])


def write_view(project: QgsProject, area: QgsVectorLayer, document: QDomDocument) -> None:
    """Add a view of the ticked layers to a project that is being written."""
    box, shown = layers.surroundings(area), project.layerTreeRoot().checkedLayers()
    edges = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    view = QDomDocument()
    view.setContent(
        _VIEW.format(
            x=box.center().x(),
            y=box.center().y(),
            extent='xmin="{}" ymin="{}" xmax="{}" ymax="{}"'.format(*edges),
            layers="".join(f'<layer id="{layer.id()}"/>' for layer in shown),
            distance=1.1 * max(box.width(), box.height()),
            pitch=_PITCH_DEG,
        )
    )
    area.crs().writeXml(view.elementsByTagName("crs").at(0), view)
    views = document.documentElement().appendChild(document.createElement("mapViewDocks3D"))
    views.appendChild(document.importNode(view.documentElement(), True))
