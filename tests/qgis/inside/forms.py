"""Scenarios of what the dialogs offer, say and send. None traces a ray."""

import user
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsRasterLayer,
)
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDialog, QGroupBox, QLabel, QLineEdit, QVBoxLayout, QWidget

POLYGONS = "Polygon?crs=EPSG:3067"
SQUARE = "Polygon((0 0, 9 0, 9 9, 0 9, 0 0))"


def awkward_inputs(town, raster):
    """The command here is one that records what it is given."""
    zones = user.add("CurvePolygon?crs=EPSG:3067&field=fid:string", "gpkg/../zones", "memory")
    user.draw(zones, "CurvePolygon(CircularString(0 0, 10 10, 20 0, 10 -10, 0 0))")
    user.draw(zones, "CurvePolygon((0 0, 9 9, 9 0, 0 9, 0 0))")  # crosses itself
    empty = user.add("Polygon?crs=EPSG:3067", "empty", "memory")
    nowhere = user.add("Polygon", "nowhere", "memory")
    nowhere.setCrs(QgsCoordinateReferenceSystem())
    terrain = QgsRasterLayer(raster, "terrain")
    terrain.setCrs(user.FINLAND)
    out = {"OUT": "TEMPORARY_OUTPUT"}
    return {
        "neither": user.error_of("geoiaspa:plan", **out),
        "no_crs": user.error_of("geoiaspa:plan", BUILDINGS=nowhere, **out),
        "no_features": user.error_of("geoiaspa:plan", BUILDINGS=town, EXISTING=empty, **out),
        "crash": user.error_of(
            "geoiaspa:plan",
            BBOX="-8238000,-8237000,4970000,4971000 [EPSG:3857]",
            EXCLUDE=empty,
            MORE_EXCLUSIONS=[zones],
            DEM=terrain,
            OPERATOR="$(echo x); y",
            **out,
        ),
        "offered_extent": _offered_over(terrain),
    }


def _offered_over(raster):
    """With only a backdrop on the map. Nothing is run."""
    user.project.addMapLayer(raster)
    canvas = utils.iface.mapCanvas()
    user.wait_for(canvas.layerCount)
    user.project.setCrs(user.FINLAND)
    canvas.setExtent(raster.extent())
    return user.press_button().createProcessingParameters()["BBOX"]


def error_of(name, values):
    return user.error_of(name, OUT="TEMPORARY_OUTPUT", **values)


def offered_zones(town, stored):
    facts = {"no_map": user.press_button("Draw") or user.messages()}
    buildings = user.add(town, "Talot")
    zone = user.add("Polygon?crs=EPSG:3067", "Uusi luonnostaso", "memory")
    user.draw(zone, SQUARE)
    zone.commitChanges()
    facts["saved"] = user.offered()
    zone.setName("No building here")
    buildings.startEditing()
    facts["misleading"] = user.offered()
    user.project.removeMapLayer(zone)
    buildings.rollBack()
    buildings.setName("Footprints")

    output, feature = user.add("Polygon?crs=EPSG:3067", "Clipped", "memory"), QgsFeature()
    feature.setGeometry(QgsGeometry.fromWkt(SQUARE))
    output.dataProvider().addFeatures([feature] * 500)
    parks = user.add(stored, "parks")
    facts["undrawn"] = user.offered()
    user.draw(parks, SQUARE)
    facts["edited"] = user.offered()
    return facts


def press_again_with_buildings(town):
    dialog = user.press_button()
    dialog.setParameters({"SITES": 5})
    user.add(town, "Talot")
    user.press_button()
    return [user.values_in(each) for each in user.open_dialogs()]


def choose_a_scratch_area(town):
    buildings, scratch = user.add(town, "Talot"), user.add(POLYGONS, "New scratch layer", "memory")
    user.project.setCrs(user.FINLAND)
    user.draw(scratch, SQUARE)
    dialog = user.press_button()
    seen = {"alone": user.values_in(dialog)}
    dialog.setParameters({"AREA": scratch.id()})
    seen["chosen"] = user.values_in(dialog)

    also_set, wrappers = dialog.findChild(QLabel, "geoiaspaAlsoSet"), dialog.mainWidget().wrappers
    facts = {"also_set": [also_set.text() * (not also_set.isHidden())], "subjects": {}}
    dialog.setParameters({"DEMAND": buildings.id(), "SEED": 3})
    facts["also_set"].append(also_set.text() * (not also_set.isHidden()))
    for name, wrapper in wrappers.items():
        box = wrapper.wrappedWidget().parent()
        if isinstance(box, QGroupBox):
            facts["subjects"].setdefault(box.title(), []).append(name)
    dialog.close()

    user.add(POLYGONS, "later", "memory")
    user.press_button("Draw")
    seen["beside a zone"] = user.offered()
    scratch.setName("Study area")
    user.project.mapLayersByName("later")[0].setName("exclusions")
    dialog = user.press_button()
    seen["named"] = user.values_in(dialog)
    more = dialog.mainWidget().wrappers["MORE_EXCLUSIONS"].wrappedWidget()
    return {**facts, **seen, "steps": list(seen), "more_zones": more.findChild(QLineEdit).text()}


def main_fields():
    algorithms = QgsApplication.processingRegistry().providerById("geoiaspa").algorithms()
    return {
        algorithm.name(): [
            each.name()
            for each in algorithm.parameterDefinitions()
            if not each.flags() & each.FlagAdvanced
        ]
        for algorithm in algorithms
    }


def reworded(messages):
    from geoiaspa_qgis.algorithms.wording import Wording

    plan = QgsApplication.processingRegistry().algorithmById("geoiaspa:plan")
    return list(map(Wording(plan), messages))


def framed(is_docked):
    """A form in a window or a dock, as QGIS 4.2 lays it out: what is visible after each call."""
    from geoiaspa_qgis.dialogs import frames

    main, form = utils.iface.mainWindow(), QWidget()
    frame = QgsDockWidget(main) if is_docked else QDialog()
    if is_docked:
        frame.setWidget(form)
        main.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, frame)
    else:
        QVBoxLayout(frame).addWidget(form)
    seen = []
    for act in ("hide", "close"):
        frames.bring_forward(form)
        seen.append([form.isVisible(), frame.isVisible(), main.isVisible()])
        getattr(frames.frame_of(form), act)()
        seen.append([form.isVisible(), frame.isVisible(), main.isVisible()])
    frame.deleteLater()
    return seen


def columns_tab(sites, log):
    """What the tab says with nothing chosen, with both tables, and after a correction."""
    dialog = user.press_button("Calibrate")
    tabs = dialog.tabWidget()
    number = [tabs.tabText(n) for n in range(tabs.count())].index("Columns")

    def look(**values):
        tabs.setCurrentIndex(0)
        dialog.setParameters(values)
        tabs.setCurrentIndex(number)
        user.wait_for(lambda: tabs.currentWidget().toPlainText() != "Reading…")
        return tabs.currentWidget().toPlainText()

    return [
        look(),
        look(EXISTING=user.add(sites, "masts").id(), MEASUREMENTS=log),
        look(COLUMN="azimuth=aim\n\nignore=fid"),
    ]
