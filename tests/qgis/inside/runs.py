"""Scenarios with the real command. Each returns what it saw, and the tests judge that."""

import os
import shutil
from pathlib import Path

import user
from qgis import processing
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContextUtils,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsRectangle,
)
from qgis.PyQt.QtWidgets import QProgressBar
from qgis.utils import iface

WEST_HALF = "Polygon((384900 6671900, 385090 6671900, 385090 6672200, 384900 6672200))"


def plan_then_add_a_zone(town, name, config):
    user.add(town, name).setSubsetString("number < 11")
    idea = user.add("Polygon?crs=EPSG:3067", "<b>idea</b>", "memory")
    user.draw(idea, "Polygon((385090 6671900, 385300 6671900, 385300 6672200))")
    zones = user.add("Polygon?crs=EPSG:3067", "New scratch layer", "memory")
    user.draw(zones, WEST_HALF)
    # Each of these breaks a child that inherits it.
    for variable in ("PYTHONHOME", "PYTHONPATH", "PROJ_DATA", "GDAL_DRIVER_PATH"):
        os.environ[variable] = "/nowhere"
    dialog = user.press_button()
    facts = {"progress": [], "opening": user.values_in(dialog)}
    dialog.findChild(QProgressBar, "progressBar").valueChanged.connect(facts["progress"].append)
    values = {"HEIGHT_COLUMN": "talo_m", "SITES": 2, "CONFIG": config}
    wards = user.add('Polygon?crs=EPSG:3067&field=ward\'s "name":string', "wards", "memory")
    whole = "Polygon((384000 6671000, 387000 6671000, 385000 6674000, 384000 6671000))"
    wards.changeAttributeValue(user.draw(wards, whole), 0, "Töölö")
    facts["first"] = user.run(dialog, **values, DISTRICTS=wards.id())
    assert facts["first"]["results"], facts["first"]["log"]
    facts["browsed"] = [user.follow(dialog, f"Open the {page}") for page in ("report", "web map")]
    facts["browsed"].append(user.browsed_by(lambda: user.press_button("WebMap")))
    (districts,) = user.project.mapLayersByName("Districts")
    label = QgsExpression(districts.labeling().settings().fieldName)
    ward = next(districts.getFeatures())
    context = QgsExpressionContextUtils.createFeatureBasedContext(ward, ward.fields())
    facts["caption"] = label.evaluate(context)
    del districts

    x, y = facts["first"]["groups"][0]["layers"]["New sites"]["points"][0]
    user.project.setCrs(user.FINLAND)
    iface.mapCanvas().setExtent(QgsRectangle(x - 30, y - 30, x + 30, y + 30))
    user.press_button("Draw")
    facts["in_the_way"] = [len(user.open_dialogs())]
    user.click_around([(x - 8, y - 8), (x + 8, y - 8), (x + 8, y + 8), (x - 8, y + 8)])
    facts["in_the_way"].append(len(user.open_dialogs()))
    facts["still_open"] = user.values_in(dialog)
    dialog.close()
    dialog = user.press_button()
    facts["second"] = user.run(dialog)
    dialog.close()

    facts["to_tune"] = user.offered("Tune")
    for layer in (zones, *user.project.mapLayersByName("Drawn exclusion zones")):
        layer.rollBack()
        user.project.removeMapLayer(layer)
    return {**facts, "offered": user.offered()}


def calibrate_tune_then_cancel(town, sectors, log, out, config):
    """All into one folder. The layer's last sector is not selected."""
    user.add(town, "buildings")
    network = user.add(sectors, "Verkko")
    network.selectByIds(sorted(network.allFeatureIds())[:-1])
    selection = QgsProcessingFeatureSourceDefinition(network.id(), selectedFeaturesOnly=True)
    values = {"HEIGHT_COLUMN": "talo_m", "EXISTING": selection, "OUT": out, "CONFIG": config}
    dialog = user.press_button("Calibrate")
    facts = {"calibrate": user.run(dialog, **values, MEASUREMENTS=log)}
    assert facts["calibrate"]["ok"], facts["calibrate"]["log"]
    user.follow(dialog, "Plan with this calibration")
    dialog.close()
    (dialog,) = user.open_dialogs()
    facts["to_plan"] = user.values_in(dialog)
    dialog.close()

    # A saved edit leaves QGIS holding plan.gpkg in WAL mode, which must not stop the next run.
    (sites,) = user.project.mapLayersByName("Existing sites")
    sites.startEditing()
    sites.changeAttributeValue(sites.allFeatureIds()[0], sites.fields().indexOf("name"), "mine")
    assert sites.commitChanges()
    del sites

    calibration = shutil.copy(facts["calibrate"]["results"]["CALIBRATION"], Path(out).parent)
    dialog = user.press_button("Tune")
    facts["tune"] = user.run(dialog, **values, MAX_CHANGES=2, CALIBRATION=calibration)
    dialog.close()

    dialog = user.press_button()
    outcome = user.start(dialog, OUT=out, PRESET=0, QUALITY=2, SPACING=3, HEIGHT_COLUMN="talo_m")
    user.wait_for(lambda: outcome or "Screening" in user.log(dialog))
    assert not outcome, user.log(dialog)
    facts["running"] = {"children": _processes_naming(out), "groups": user.groups()}
    dialog.cancelButton().click()
    user.wait_for(lambda: outcome)
    facts["cancelled"] = {"children": _processes_naming(out), "groups": user.groups()}
    return facts


def _processes_naming(text):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [path.parent.name] * (text.encode() in path.read_bytes())
        except OSError:
            continue
    return found


def run_in_a_model(town, table, config):
    """Evaluate the sites of a table without geometry, then buffer them."""
    fixed = QgsProcessingModelChildParameterSource.fromStaticValue
    chained = QgsProcessingModelChildParameterSource.fromChildOutput
    values = {"BUILDINGS": town, "EXISTING": table, "REFERENCE": table, "QUALITY": 0}
    values.update(OUT="TEMPORARY_OUTPUT", CONFIG=config)
    model = QgsProcessingModelAlgorithm("model")
    for name, algorithm, sources in (
        ("first", "geoiaspa:evaluate", {name: fixed(value) for name, value in values.items()}),
        ("second", "native:buffer", {"INPUT": chained("first", "SITE_LAYER")}),
    ):
        step = QgsProcessingModelChildAlgorithm(algorithm)
        step.setChildId(name)
        for parameter, source in sources.items():
            step.addParameterSources(parameter, [source])
        if name == "second":
            output = QgsProcessingModelOutput("rings")
            output.setChildOutputName("OUTPUT")
            step.setModelOutputs({"rings": output})
        model.addChildAlgorithm(step)
    model.setProvider(QgsApplication.processingRegistry().providerById("model"))
    model.updateDestinationParameters()
    dialog = processing.createAlgorithmDialog(model)
    rings = str(Path(table).with_name("rings.gpkg"))
    run = user.run(dialog, **{model.destinationParameterDefinitions()[0].name(): rings})
    return {**run, "rings": rings}


def serve_homes(city, towers, fibre, config):
    user.add(city, "buildings")
    values = {"PRESET": 5, "PLANNED": towers, "FIBRE": user.add(fibre, "Kuitu").id(), "CELL": 10}
    run = user.run(user.press_button("Evaluate"), **values, CONFIG=config)
    return {**run, "to_upgrade": user.offered("Upgrade")}


def exclude_everything(town):
    user.add(town, "buildings")
    zones = user.add("Polygon?crs=EPSG:4326", "exclusions", "memory")
    user.draw(zones, "Polygon((24.8 60.1, 25 60.1, 25 60.2, 24.8 60.2, 24.8 60.1))")
    return user.run(user.press_button())
