"""The checks of a site, against closed forms and a brute-force search."""

import numpy as np
import pytest
import shapely

from geoiaspa.metrics.exposure import limit_w_m2, worst_place
from geoiaspa.network.masts import MastDesign
from geoiaspa.network.network import Network
from geoiaspa.network.pattern import SECTOR
from geoiaspa.optimise.constraints.beams import BlockedBeams
from geoiaspa.optimise.constraints.exposure import ExposureLimit
from geoiaspa.optimise.constraints.places import Zones
from scene_builder import load_city
from tests.towns import X, Y, layer

MACRO = MastDesign(SECTOR, 1, 6, 46)


@pytest.fixture(scope="module")
def empty():
    """A 40 m roof, 20 m up, and a tower whose wall stands 20 m east of it."""
    shapes = [shapely.box(0, 0, 40, 40), shapely.box(60, 0, 90, 40)]
    return Network((), load_city(layer(shapes, height=[20, 60])), MACRO)


def mast(network, x, azimuth_deg, tilt_deg, height_m=23):
    return network.add(
        x=X + x, y=Y + 20, height_m=height_m, azimuths_deg=[azimuth_deg], tilt_deg=tilt_deg
    )


def test_limits_are_the_published_ones():
    assert [limit_w_m2("icnirp", mhz * 1e6) for mhz in (100, 900, 3500)] == [2, 4.5, 10]
    assert [limit_w_m2("fcc", mhz * 1e6) for mhz in (100, 900, 1800)] == [2, 6, 10]
    assert limit_w_m2(61.4, 1e9) == pytest.approx(10, rel=1e-3)


def test_the_worst_place_is_the_neighbours_floor_on_the_axis(empty):
    network = mast(empty, 39, 90, 0)
    worst = worst_place(network.city, network.masts[0], network.masts, 6.0)
    field_v_m = np.sqrt(30 * 10 ** ((46 + 17 - 30) / 10)) / 21
    assert worst.field_v_m == pytest.approx(field_v_m, rel=0.04)
    assert worst.share == pytest.approx((field_v_m / 6) ** 2, rel=0.08)
    assert (worst.x - X, worst.height_m) == pytest.approx((60, 23), abs=0.7)
    assert worst.is_indoors


def test_the_fields_of_two_masts_add(empty):
    one = mast(empty, 39, 90, 0)
    two = mast(one, 39, 90, 0)
    alone, both = (worst_place(n.city, n.masts[0], n.masts).share for n in (one, two))
    assert both == pytest.approx(2 * alone)


@pytest.mark.parametrize(
    ("x", "azimuth_deg", "tilt_deg", "kinds"),
    [
        (1, 270, 16, []),
        (1, 90, 4, []),  # 3 m over 39 m of roof is 4.4°
        (1, 90, 5, ["beam"]),
        (39, 90, 0, ["beam"]),
        (57, 90, 0, ["beam", "exposure"]),  # ICNIRP is met at 4.2 m
        (55, 90, 0, ["beam"]),
    ],
)
def test_faults(empty, x, azimuth_deg, tilt_deg, kinds):
    network = mast(empty, x, azimuth_deg, tilt_deg)
    rules = {"beam": BlockedBeams(), "exposure": ExposureLimit(network.city, "icnirp")}
    assert [kind for kind, rule in rules.items() if rule.faults(network.masts[0], network)] == kinds


def test_a_zone_is_named(empty):
    zones = layer([shapely.box(-5, 0, 5, 40)], name=["School"])
    network = mast(empty, 1, 270, 6)
    (fault,) = Zones(zones).faults(network.masts[0], network)
    assert fault.site_id == 1 and "'School'" in fault.text
