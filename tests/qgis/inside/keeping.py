"""Scenarios of saving a project and opening it again."""

import shutil
import tempfile
from pathlib import Path

import editing
import results
import user
from qgis import utils
from qgis.core import QgsProcessingUtils, QgsRasterLayer
from qgis.PyQt.QtCore import QDate


def reopen(path):
    """As after quitting, the plugin remembers nothing of its own."""
    user.start_afresh()
    assert utils.unloadPlugin("geoiaspa_qgis")
    assert utils.loadPlugin("geoiaspa_qgis") and utils.startPlugin("geoiaspa_qgis")
    assert user.project.read(str(path))


def shapes(name):
    (layer,) = user.project.mapLayersByName(name)
    return [
        [each.geometry().asWkt(1), *map(str, each.attributes())] for each in layer.getFeatures()
    ]


def save_move_and_reopen(folder, city, start, end, home):
    """The results are temporary, What If is open, and no drawn shape has been committed."""
    temporary = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()), "OUT")
    shutil.copytree(folder, temporary)
    user.add(city, "buildings")
    editor = editing.open_panel(str(temporary))
    editing.drag(editing.pixel(editor, *start), editing.pixel(editor, *end))
    facts = {"edited": editing.seen(editing.settled(editor))["masts"]}

    area = user.add("Polygon?crs=EPSG:3067&field=who:string&field=day:date", "mine", "memory")
    drawn = user.draw(area, "Polygon((0 0, 90 0, 90 90, 0 0))")
    area.changeAttributeValues(drawn, {0: 'Töölö <"&">', 1: QDate(2026, 3, 4)})
    user.press_button("Draw")
    zones = utils.iface.activeLayer()
    user.project.setDirty(False)
    user.draw(zones, "Polygon((10 10, 20 10, 20 20, 10 10))")
    facts["drawing_asks_for_saving"] = user.project.isDirty()
    values = {"AREA": area.id(), "SITES": 7, "TITLE": "B & C", "OUT": f"{home}/first/plan"}
    user.press_button().setParameters(values)
    facts["drawn"] = [shapes(layer.name()) for layer in (area, zones)]

    Path(home, "first").mkdir()
    assert user.project.write(f"{home}/first/town.qgz")
    facts["still_live"] = editing.seen(editor)["masts"]
    user.start_afresh()
    shutil.rmtree(temporary)
    Path(home, "first").rename(f"{home}/second")
    reopen(f"{home}/second/town.qgz")
    facts.update(groups=user.groups(), messages=user.messages(), offered=user.offered())
    facts["kept"] = [shapes(name) for name in ("mine", "Drawn exclusion zones")]
    facts["resumed"] = editing.seen(editing.open_panel())["masts"]
    return facts


def reopen_an_earlier_releases_project(folder, home):
    """Those saved the panel's raster, and the unticked layers that it stood in for."""
    results.load_results(folder)
    (group,) = user.project.layerTreeRoot().findGroups()
    for node in group.findLayers():
        node.setItemVisibilityChecked(node.name() == "Buildings")
    live = QgsRasterLayer(f"{folder}/rate.tif", "What if: Rate (Mbit/s)")
    live.setCustomProperty("geoiaspa/live", True)
    group.insertLayer(4, user.project.addMapLayer(live, False))
    assert user.project.write(f"{home}/old.qgs")
    reopen(f"{home}/old.qgs")
    return user.groups()
