"""Two masts in the small town, which the tests of a finished result share."""

import shapely

import geoiaspa
from tests import towns
from tests.towns import X, Y

OPTIONS = towns.MACRO | {"evaluation_rays": 5000}
START, END, FREE, ZONE = (X + 20, Y + 20), (X + 140, Y + 80), (X + 80, Y + 260), (X + 260, Y + 20)
STREET = (X + 40, Y + 140)  # 2 m from a wall


def roof_m(x, y):
    town = towns.blocks()
    return town["height"][town.contains(shapely.Point(x, y))].item()


def evaluated(city, out):
    points = shapely.points([(20, 20)] * 3 + [(200, 200)] * 3)
    names, heights = ["<i>A</i>"] * 3 + ["B"] * 3, [roof_m(*START) + 6] * 3 + [40] * 3
    sectors = towns.layer(points, site=names, height=heights, azimuth=[10, 130, 250] * 2, tilt=3)
    zone = towns.layer([shapely.box(235, 0, 300, 55)])
    return geoiaspa.evaluate(city, out=out, existing=sectors, exclude=zone, **OPTIONS)
