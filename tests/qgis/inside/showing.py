"""Scenarios of explaining a place, of a link, of printing, and of the 3D view."""

from pathlib import Path

import editing
import results
import user
from qgis import _3d, processing, utils
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QPoint
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDockWidget

canvas = utils.iface.mapCanvas()


def load_in_degrees(folder):
    groups = results.load_results(folder)["groups"]
    user.wait_for(canvas.layerCount)
    user.project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    canvas.zoomToFullExtent()
    return groups


def click(panel, crs, *places):
    """Gives the panel's answer."""
    to_map = QgsCoordinateTransform(
        QgsCoordinateReferenceSystem(crs), user.project.crs(), user.project
    )
    for x, y in places:
        canvas.setExtent(to_map.transformBoundingBox(QgsRectangle(x - 30, y - 30, x + 30, y + 30)))
        at = canvas.getCoordinateTransform().transform(to_map.transform(QgsPointXY(x, y)))
        QTest.mouseClick(canvas.viewport(), editing.LEFT, pos=QPoint(round(at.x()), round(at.y())))
    return answer_of(panel)


def answer_of(panel):
    user.wait_for(lambda: not panel.is_busy)
    return {"text": panel.text.toPlainText(), "has_picture": not panel.picture.pixmap.isNull()}


def click_on_places(folder, crs, place, start, end):
    """``place`` is in a building, and the mast at ``start`` is dragged to ``end``."""
    load_in_degrees(folder)
    user.press_button("Explain")
    panel = utils.plugins["geoiaspa_qgis"].explainer
    facts = {"ground": click(panel, crs, place)}
    panel.floor.setValue(2)
    facts["upstairs"] = answer_of(panel)
    facts["outside"] = click(panel, crs, (place[0] - 5000, place[1]))
    editor = editing.open_panel()
    editing.drag(editing.pixel(editor, *start), editing.pixel(editor, *end))
    user.press_button("Explain")
    facts["edited"], facts["steps"] = click(panel, crs, place), editor.history.steps
    pid = panel.process.running.processId()
    user.project.clear()
    user.wait_for(lambda: not Path(f"/proc/{pid}").exists())
    return facts


def click_a_path(folder, crs, ends):
    load_in_degrees(folder)
    user.press_button("Link")
    panel = utils.plugins["geoiaspa_qgis"].linker
    facts = {"clicked": click(panel, crs, *ends)}
    facts["heights_m"] = [box.value() for box in panel.heights]
    for box in panel.heights:  # The second change cancels the run that the first one started.
        box.setValue(50)
    facts["raised"] = answer_of(panel)
    facts["outside"] = click(panel, crs, ends[0], (ends[0][0] - 5000, ends[0][1]))
    return facts


def link_in_the_dialog(buildings, values):
    """Without results, the menu opens the algorithm, which takes the project's buildings."""
    user.add(buildings, "Buildings")
    return user.run(user.press_button("Link"), **values)


def run(algorithm, values):
    return processing.run(f"geoiaspa:{algorithm}", values)


def heights_in_3d(project):
    """By layer, the bottom and the top of each solid."""
    found = {}
    for layer in project.layerTreeRoot().checkedLayers():
        if layer.renderer3D() is None:
            continue
        symbol = sip.cast(layer.renderer3D(), _3d.QgsVectorLayer3DRenderer).symbol()
        own = found.setdefault(layer.name().split(" · ")[0], [])
        context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
        for feature in layer.getFeatures():
            context.setFeature(feature)
            bottom, thickness = (
                symbol.dataDefinedProperties().valueAsDouble(key, context, -1)[0]
                for key in (symbol.PropertyHeight, symbol.PropertyExtrusionHeight)
            )
            own.append([bottom, bottom + thickness])
    return found


def print_and_view_in_3d(folder, project_file):
    facts = {"groups": load_in_degrees(folder)}
    user.press_button("Layout")
    (designer,) = utils.iface.openLayoutDesigners()
    the_map = designer.layout().itemById("map")
    facts["layout"] = {
        "title": designer.layout().itemById("title").currentText(),
        "crs": the_map.crs().authid(),
        "layers": [layer.name() for layer in the_map.layers()],
    }
    designer.close()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # before its layout goes

    before = utils.iface.mainWindow().findChildren(QDockWidget)
    user.press_button("3D")
    docks = utils.iface.mainWindow().findChildren(QDockWidget)
    views = [dock for dock in docks if dock not in before]
    facts.update(views=[dock.windowTitle() for dock in views], solids=heights_in_3d(user.project))
    user.wait_for(lambda: "Poles in 3D" in [layer.name() for layer in canvas.layers()])
    results.load_results(folder)  # which replaces the layers under the open view
    QTest.qWait(50)
    for dock in views:
        dock.close()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    run("view3d", {"RESULTS": folder, "OUTPUT": project_file})
    written = QgsProject()
    assert written.read(project_file)
    return {**facts, "written_solids": heights_in_3d(written)}
