"""What a user does and sees in QGIS."""

import time

from qgis import processing
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProcessingException,
    QgsProject,
    QgsRectangle,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QObject, QPoint, QSize, Qt, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QTextBrowser, QTextEdit
from qgis.utils import iface

FINLAND = QgsCoordinateReferenceSystem("EPSG:3067")
project = QgsProject.instance()


def start_afresh():
    for dialog in open_dialogs():
        dialog.close()
    for layer in project.mapLayers().values():
        if layer.isEditable():
            layer.rollBack()  # or QGIS would ask whether to save
    project.clear()
    iface.messageBar().clearWidgets()
    QTest.qWait(1)  # the map lets go of its layers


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


def click_around(corners):
    """With the map's tool, at points of EPSG:3067."""
    canvas = iface.mapCanvas()
    buttons = [Qt.MouseButton.LeftButton] * len(corners) + [Qt.MouseButton.RightButton]
    to_map = QgsCoordinateTransform(FINLAND, project.crs(), project)
    for corner, button in zip([*corners, corners[-1]], buttons):  # noqa: B905
        pixel = canvas.getCoordinateTransform().transform(to_map.transform(QgsPointXY(*corner)))
        at = QPoint(round(pixel.x()), round(pixel.y()))
        QTest.mouseClick(canvas.viewport(), button, pos=at)


def open_dialogs():
    dialogs = iface.mainWindow().findChildren(QgsProcessingAlgorithmDialogBase)
    return [dialog for dialog in dialogs if dialog.isVisible()]


def press_button(name="Plan"):
    """On the toolbar, or else in the menu. Gives the dialog that opens, if any."""
    action = iface.mainWindow().findChildren(QAction, f"geoiaspa{name}")[-1]
    before, button = open_dialogs(), iface.pluginToolBar().widgetForAction(action)
    (button.click if button else action.trigger)()
    return next((dialog for dialog in open_dialogs() if dialog not in before), None)


def offered(name="Plan"):
    """What the dialog opens with, with layers by their names."""
    dialog = press_button(name)
    values = values_in(dialog)
    dialog.close()
    return values


def values_in(dialog):
    def named(value):
        if isinstance(value, list):
            return [named(item) for item in value]
        layers = project.mapLayers().values()
        return next((each.name() for each in layers if value in (each.id(), each.source())), value)

    return {name: named(value) for name, value in dialog.createProcessingParameters().items()}


def error_of(algorithm, **values):
    try:
        processing.run(algorithm, values)
    except QgsProcessingException as error:
        return str(error)


def messages():
    return [item.text() for item in iface.messageBar().items() if item.title() == "geoiaspa"]


class _Browser(QObject):
    @pyqtSlot(QUrl)
    def show(self, url):
        self.path = url.toLocalFile()


def browsed_by(act):
    """The file that the browser is asked to show, if any."""
    browser = _Browser()
    browser.path = None
    QDesktopServices.setUrlHandler("file", browser, "show")
    act()
    QDesktopServices.unsetUrlHandler("file")
    return browser.path


def follow(dialog, text):
    """Click a link of the summary."""
    page = dialog.tabWidget().currentWidget()
    QTest.qWait(50)
    cursor = page.document().find(text)
    cursor.setPosition(cursor.selectionStart() + 2)
    at = page.cursorRect(cursor).center()
    return browsed_by(lambda: QTest.mouseClick(page.viewport(), Qt.MouseButton.LeftButton, pos=at))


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
    page = dialog.tabWidget().currentWidget()
    return {
        **{"ok": ok, "results": results, "log": log(dialog), "groups": groups()},
        "summary": page.toPlainText() if isinstance(page, QTextBrowser) else None,
        "messages": messages(),
    }


def log(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def groups():
    return [
        {
            "name": group.name(),
            "shown": group.itemVisibilityChecked(),
            "layers": {node.name(): describe(node.layer()) for node in group.findLayers()},
            "ticked": [node.name() for node in group.findLayers() if node.itemVisibilityChecked()],
        }
        for group in project.layerTreeRoot().findGroups()
    ]


def describe(layer):
    """Positions are in EPSG:3067, by QGIS's own reading of the layer's CRS."""
    assert layer.isValid(), layer.source()
    if not layer.isSpatial():
        names = layer.fields().names()
        return {"rows": [{name: row[name] for name in names} for row in layer.getFeatures()]}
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
        "symbol": renderer.symbols(QgsRenderContext())[0].symbolLayer(0).properties(),
        "legend": [item.label() for item in renderer.legendSymbolItems()],
        "first_row": first_row(layer),
        "label": layer.labeling().settings().fieldName if layer.labelsEnabled() else None,
    }


def first_row(layer):
    """As the attribute table shows it, by its headers."""
    feature, shown = next(layer.getFeatures(), None), {}
    for number, field in enumerate(layer.fields() if feature else []):
        setup = field.editorWidgetSetup()
        formatter = QgsApplication.fieldFormatterRegistry().fieldFormatter(setup.type())
        text = formatter.representValue(layer, number, setup.config(), None, feature[number])
        shown[field.displayName()] = text
    return shown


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
