"""What a user does and sees in QGIS."""

import time

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QTextEdit
from qgis.utils import iface

FINLAND = QgsCoordinateReferenceSystem("EPSG:3067")
project = QgsProject.instance()


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, "QGIS hung"
        QTest.qWait(30)
        time.sleep(0.02)  # lets the algorithm's thread have the interpreter


def add(source, name, provider="ogr"):
    return project.addMapLayer(QgsVectorLayer(source, name, provider))


def draw(layer, wkt):
    """Leaves the edit unsaved."""
    layer.startEditing()
    feature = QgsFeature(layer.fields())
    feature.setGeometry(QgsGeometry.fromWkt(wkt))
    assert layer.addFeature(feature)
    return feature.id()


def press_button():
    """Gives the dialog that opens, if any."""
    button = iface.mainWindow().findChild(QAction, "geoiaspaPlan")
    iface.pluginToolBar().widgetForAction(button).click()
    dialogs = iface.mainWindow().findChildren(QgsProcessingAlgorithmDialogBase)
    return next((dialog for dialog in dialogs if dialog.isVisible()), None)


def start(dialog, **values):
    """Gives a list that gets the outcome."""
    outcome = []
    dialog.algorithmFinished.connect(lambda ok, results: outcome.append((ok, results)))
    dialog.setParameters(values)
    dialog.show()
    dialog.runButton().click()
    assert outcome or dialog.cancelButton().isEnabled(), f"The run did not start: {log(dialog)}"
    return outcome


def run(dialog, **values):
    outcome = start(dialog, **values)
    wait_for(lambda: outcome)
    ok, results = outcome[0]
    return {"ok": ok, "results": results, "log": log(dialog), "groups": groups()}


def log(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def groups():
    return [
        {
            "name": group.name(),
            "shown": group.itemVisibilityChecked(),
            "layers": {node.name(): describe(node.layer()) for node in group.findLayers()},
        }
        for group in project.layerTreeRoot().findGroups()
    ]


def describe(layer):
    """Positions are in EPSG:3067, by QGIS's own reading of the layer's CRS."""
    assert layer.isValid(), layer.source()
    transform = QgsCoordinateTransform(layer.crs(), FINLAND, project)
    box = transform.transformBoundingBox(layer.extent())
    renderer = layer.renderer()
    facts = {
        "bounds": [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()],
        "renderer": renderer.type(),
    }
    if not isinstance(layer, QgsVectorLayer):
        return {**facts, "legend": [label for label, _ in renderer.legendSymbologyItems()]}
    points = [transform.transform(f.geometry().centroid().asPoint()) for f in layer.getFeatures()]
    return {
        **facts,
        "points": [[point.x(), point.y()] for point in points],
        "symbol": renderer.symbol().symbolLayer(0).properties(),
        "label": layer.labeling().settings().fieldName if layer.labelsEnabled() else None,
    }


def colours_around(layer, x, y, reach_m):
    """Every colour that QGIS draws near a point of EPSG:3067."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(FINLAND)
    settings.setOutputSize(QSize(60, 60))
    settings.setExtent(QgsRectangle(x - reach_m, y - reach_m, x + reach_m, y + reach_m))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return sorted({image.pixelColor(i, j).name() for i in range(60) for j in range(60)})
