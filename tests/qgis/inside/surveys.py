"""Scenarios that start from a point cloud, or from open data."""

import os
from unittest import mock

import user
from qgis.core import QgsCoordinateReferenceSystem, QgsPointCloudLayer


def press_with_a_cloud_on_the_map(source, provider, config):
    """The cloud states no CRS, so the user sets the layer's."""
    layer = QgsPointCloudLayer(source, "village", provider)
    assert layer.isValid()
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32635"))
    user.project.addMapLayer(layer)
    dialog = user.press_button()
    return {"opening": user.values_in(dialog), **user.run(dialog, SITES=1, CONFIG=config)}


def tick_every_box(extent, variables, config):
    boxes = dict.fromkeys(("OVERTURE", "DEM_AUTO", "TREES_AUTO", "DEMAND_AUTO"), True)
    with mock.patch.dict(os.environ, variables):
        return user.run(user.press_button(), BBOX=extent, SITES=1, CONFIG=config, **boxes)
