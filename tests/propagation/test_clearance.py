"""Fresnel clearance, against a walk along the path in small steps and against closed forms."""

import numpy as np
import pytest
import shapely

from geoiaspa.propagation.clearance import fresnel_clearance, lowest_height_m
from geoiaspa.propagation.trees import Canopy
from scene_builder import load_city
from tests import towns

HZ, WAVELENGTH_M = 5.8e9, 299_792_458 / 5.8e9
CORNER = np.array([towns.X, towns.Y, 0])


def test_among_blocks_it_is_the_least_gap_of_a_fine_walk():
    blocks, rng = towns.blocks(), np.random.default_rng(0)
    start = CORNER + np.array([50, 47, 30])
    ends = CORNER + rng.uniform((0, 0, 1.5), (280, 280, 50), (60, 3))
    t = (1 - np.cos(np.linspace(0, np.pi, 20_001)[1:-1])) / 2
    x, y, z = start[:, None, None] + (ends - start).T[..., None] * t
    top_z = np.zeros_like(z)
    for (west, south, east, north), height_m in zip(
        blocks.bounds.values, blocks["height"], strict=True
    ):
        top_z[(x > west) & (x < east) & (y > south) & (y < north)] = height_m
    lengths_m = np.linalg.norm(ends - start, axis=1)[:, None]
    walked = ((z - top_z) / np.sqrt(WAVELENGTH_M * lengths_m * t * (1 - t))).min(axis=1)
    found, outdoors = fresnel_clearance(load_city(blocks), start, ends, HZ), z[:, -1] > top_z[:, -1]
    assert min((walked[outdoors] > 0).sum(), (walked[outdoors] < 0).sum()) > 10
    assert found[outdoors] == pytest.approx(walked[outdoors], rel=0.02, abs=0.03)
    assert (found[~outdoors] < 0).all()


def test_the_earths_bulge_and_trees_count():
    city = load_city(towns.layer([shapely.box(0, 50, 10, 60)], height=[5.0]))
    start, end = CORNER + np.array([[0, 0, 30], [20_000, 0, 30]])
    # Half way along 20 km, the Earth rises by 5.9 m and the zone's radius is 16.1 m.
    assert fresnel_clearance(city, start, end, HZ) == pytest.approx((30 - 5.89) / 16.08, rel=0.01)
    west, north = towns.X - city.frame.origin_x + 9990, towns.Y - city.frame.origin_y + 10
    wood = Canopy(np.full((4, 4), 28, np.float32), west, north, 5)
    found = fresnel_clearance(city, start, end, HZ, wood)
    assert found == pytest.approx((2 - 5.89) / 16.08, rel=0.01)


def test_the_zones_lowest_point_is_that_of_a_walk():
    t = np.linspace(0, 1, 10_001)
    walked_m = (25 - 15 * t - 0.6 * np.sqrt(0.4 * 3000 * t * (1 - t))).min()
    assert lowest_height_m(np.array(3000), 25, np.array(10), 0.4) == pytest.approx(walked_m)
