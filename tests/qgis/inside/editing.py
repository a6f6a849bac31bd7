"""Scenarios of the what-if panel, and of comparing. They use the mouse and read the screen."""

import os
import signal
import time
from pathlib import Path
from unittest import mock

import results
import user
from qgis import utils
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QColor, QMouseEvent, QTextDocumentFragment
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QFileDialog

LEFT = Qt.MouseButton.LeftButton
canvas = utils.iface.mapCanvas()


def open_panel(folder=None, crs="EPSG:3857"):
    """The map's CRS is not the scene's."""
    if folder:
        results.load_results(folder)
        user.wait_for(canvas.layerCount)
        user.project.setCrs(QgsCoordinateReferenceSystem(crs))
    user.press_button("WhatIf")
    editor = settled(utils.plugins["geoiaspa_qgis"].editor)
    canvas.zoomToFullExtent()
    return editor


def settled(editor):
    user.wait_for(lambda: not editor.is_busy and editor.panel.does["save"].isEnabled())
    return editor


def pixel(editor, x, y):
    to_map = QgsCoordinateTransform(editor.markers.crs, user.project.crs(), user.project)
    point = canvas.getCoordinateTransform().transform(to_map.transform(QgsPointXY(x, y)))
    return QPoint(round(point.x()), round(point.y()))


def hold_and_move(start, end):
    """Qt 5's QTest.mouseMove would forget the button."""
    QTest.mousePress(canvas.viewport(), LEFT, pos=start)
    for share in (0.3, 0.7, 1):
        at, kind = QPointF(start + (end - start) * share), QEvent.Type.MouseMove
        moved = QMouseEvent(kind, at, Qt.MouseButton.NoButton, LEFT, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(canvas.viewport(), moved)


def drag(start, end):
    hold_and_move(start, end)
    QTest.mouseRelease(canvas.viewport(), LEFT, pos=end)


def press(editor, name):
    action = editor.panel.does[name]
    QTest.mouseClick(action.parent().widgetForAction(action), LEFT)


def save(editor, out):
    with mock.patch.object(QFileDialog, "getExistingDirectory", return_value=out):
        press(editor, "save")
    return seen(settled(editor))


def seen(editor):
    """The live layer is the one raster that the canvas draws."""
    user.wait_for(lambda: any(layer.name().startswith("What if") for layer in canvas.layers()))
    (live,) = [layer for layer in canvas.layers() if isinstance(layer, QgsRasterLayer)]
    block = live.dataProvider().block(1, live.extent(), live.width(), live.height())
    values = [block.value(n) for n in range(live.width() * live.height()) if not block.isNoData(n)]
    panel, centre = editor.panel, live.extent().center()
    centre = QgsCoordinateTransform(live.crs(), user.FINLAND, user.project).transform(centre)
    return {
        "figures": {name: pair[1] for name, pair in editor.figures["area"].items()},
        "table": QTextDocumentFragment.fromHtml(panel.table.text()).toPlainText().split(),
        "verdict": QTextDocumentFragment.fromHtml(panel.verdict.text()).toPlainText(),
        "raster": values,
        "colours": user.colours_around(live, centre.x(), centre.y(), 150),
        "masts": [
            {**mast, "sectors": [*map(dict, mast["sectors"])]} for mast in editor.markers.masts
        ],
        "status": panel.status.text(),
        "warnings": panel.warnings.text(),
        "metres_a_pixel": canvas.mapUnitsPerPixel(),
    }


def drag_undo_and_save(folder, start, end, out):
    editor = open_panel(folder)
    facts = {"before": seen(editor)}
    drag(pixel(editor, *start), pixel(editor, *end))
    facts["dragged"] = seen(settled(editor))
    press(editor, "undo")
    facts["undone"] = seen(settled(editor))
    press(editor, "redo")
    facts["saved"] = save(editor, out)
    dialog = user.press_button("Compare")
    facts["compared"], facts["browsed"] = user.run(dialog), user.follow(dialog, "Open the report")
    shown = user.project.mapLayersByName("Change in what a user gets")[0].renderer()
    colours = [colour for _, colour in shown.legendSymbologyItems()]
    facts["opacities"] = [colour.alphaF() * shown.opacity() for colour in colours]
    editor.panel.close()
    return facts


def lightness_at(editor, *places):
    """Of the map as it is drawn, over a flat colour that stands in for the live raster."""
    settings = QgsMapSettings(canvas.mapSettings())
    settings.setLayers([each for each in canvas.layers() if not isinstance(each, QgsRasterLayer)])
    settings.setBackgroundColor(QColor("#3b528b"))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return [job.renderedImage().pixelColor(pixel(editor, *at)).lightness() for at in places]


def undo_and_redo_by_keys(editor):
    """While QGIS's own Undo has a zone to take back. Gives the number of steps after each key."""
    zones = user.add("Polygon?crs=EPSG:3067", "zones", "memory")
    utils.iface.setActiveLayer(zones)
    user.draw(zones, "Polygon((0 0, 9 0, 9 9, 0 0))")
    counts, control = [], Qt.KeyboardModifier.ControlModifier
    for keys in (control, control | Qt.KeyboardModifier.ShiftModifier):
        for widget in (editor.panel.mast.height_box, editor.panel.maps, canvas):
            QTest.keyClick(widget, Qt.Key.Key_Z, keys)
            counts.append(len(editor.history.steps))
    facts = {"steps_by_keys": counts, "zones_drawn": zones.featureCount()}
    zones.rollBack()
    user.project.removeMapLayer(zones)
    settled(editor)
    return facts


def every_control(folder, start, free, zone, street):
    editor = open_panel(folder)
    form, at, facts = editor.panel.mast, pixel(editor, *start), {}

    def note(name):
        facts[name] = seen(settled(editor))

    QTest.mouseClick(canvas.viewport(), LEFT, pos=at)
    facts["title"] = [form.title.text(), form.title.textFormat() == Qt.TextFormat.PlainText]
    for _ in range(5):
        QTest.keyClick(form.height_box, Qt.Key.Key_Up)
    QTest.keyClick(form.sectors[1][2], Qt.Key.Key_Up)
    mast = editor.markers.masts[0]
    drag(editor.markers.beam(mast, mast["sectors"][0]).p2().toPoint(), at + QPoint(60, -60))
    note("edited")
    facts["steps"] = len(editor.history.steps)
    facts.update(undo_and_redo_by_keys(editor))
    facts["roof_and_street"] = lightness_at(editor, free, (free[0] + 30, free[1]))
    drag(at, pixel(editor, *street))
    facts["can_refuse"] = [settled(editor).panel.mast.buttons["refuse"].isEnabled()]
    press(editor, "undo")
    facts["can_refuse"].append(settled(editor).panel.mast.buttons["refuse"].isEnabled())

    hold_and_move(at, pixel(editor, *zone))
    user.wait_for(lambda: "zone" in editor.panel.warnings.text())  # while the button is down
    QTest.keyClick(canvas, Qt.Key.Key_Escape)
    QTest.mouseRelease(canvas.viewport(), LEFT, pos=at)
    note("escaped")
    drag(at, pixel(editor, start[0] - 5000, start[1]))
    note("outside")

    QTest.mouseClick(form.buttons["refuse"], LEFT)
    note("refused")
    press(editor, "add")
    QTest.mouseClick(canvas.viewport(), LEFT, pos=pixel(editor, *free))
    note("added")
    QTest.mouseClick(form.on_air, LEFT, pos=QPoint(8, form.on_air.height() // 2))
    note("off")
    QTest.keyClick(editor.panel.maps, Qt.Key.Key_Down)
    note("difference")

    pid = editor.process.running.processId()
    editor.panel.close()
    user.wait_for(lambda: not Path(f"/proc/{pid}").exists())
    facts["ticked"] = user.groups()[0]["ticked"]
    editor = open_panel()
    note("reopened")
    user.project.clear()
    facts["is_open"] = editor.is_open
    return facts


def kill_in_mid_edit(folder, start, end, out):
    """The process is frozen first, so that the edit is surely under way when it dies."""
    editor = open_panel(folder)
    pid, ticks, timer = editor.process.running.processId(), [], QTimer()
    os.kill(pid, signal.SIGSTOP)
    timer.timeout.connect(lambda: ticks.append(time.monotonic()))
    timer.start(10)
    drag(pixel(editor, *start), pixel(editor, *end))
    user.wait_for(lambda: len(ticks) > 5)  # QGIS goes on
    facts = {"was_busy": editor.is_busy}
    os.kill(pid, signal.SIGKILL)
    user.wait_for(lambda: "starts again" in editor.panel.status.text())
    facts["after"] = seen(settled(editor))
    facts["pids"] = [pid, editor.process.running.processId()]
    save(editor, out)
    return facts


def open_with_a_broken_command(folder):
    results.load_results(folder)
    user.press_button("WhatIf")
    editor = utils.plugins["geoiaspa_qgis"].editor
    user.wait_for(lambda: not editor.is_busy)
    return editor.panel.status.text()
