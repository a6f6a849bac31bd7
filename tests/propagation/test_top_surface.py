"""Clearances against a walk in small steps, over a real survey and over meshes with trees."""

import numpy as np
import pytest
import rasterio
import shapely

from geoiaspa.inputs.trees import measured_trees
from geoiaspa.propagation.top_surface import TopSurface
from scene_builder import load_city
from scene_builder.readers.rasters import Elevations
from tests import towns
from tests.clouds import shared

HZ = 18e9


def walked(top_z, start, end, step_m=0.01):
    """With the engineers' rounded formulas, in km and GHz."""
    km = np.hypot(*(end - start)[:2]) / 1000
    d1 = np.arange(0.25, km * 1000 - 0.25, step_m) / 1000
    x, y, z = (start + np.outer(d1 / km, end - start)).T
    gaps_m = z - top_z(x, y) - d1 * (km - d1) / (12.742 * 4 / 3)
    return np.nanmin(gaps_m / (17.3145 * np.sqrt(d1 * (km - d1) / (HZ / 1e9 * km))))


def paths(city, count, highest_m):
    rng = np.random.default_rng(0)
    west, south, east, north = city.bounds
    x, y = rng.uniform(west, east, (2, count)), rng.uniform(south, north, (2, count))
    x[1, 0], y[1, 1] = x[0, 0], y[0, 1]  # along each axis
    return np.stack([x, y, city.surface_z(x, y) + rng.uniform(1, highest_m, x.shape)], axis=-1)


def assert_as_walked(surface, top_z, starts, ends, step_m=0.01):
    found = surface.clearance(starts, ends, HZ)
    truth = np.array([walked(top_z, *path, step_m) for path in zip(starts, ends, strict=True)])
    assert (truth < 0).any() and (truth > 1).any()
    # A walk can only miss an obstacle, as it does where a path cuts a corner within a step.
    assert (found <= truth + 1e-3 * (1 + np.abs(truth))).all()
    assert np.isclose(found, truth, rtol=0.02, atol=0.05).mean() >= 0.95


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return load_city(towns.save(towns.blocks(), tmp_path_factory.mktemp("town") / "town.gpkg"))


def test_over_delfts_lidar_a_clearance_is_that_of_a_walk_over_surface_tif(tmp_path):
    city = load_city(lidar=shared("lidar/delft"), crs="EPSG:28992")
    city.write(tmp_path)
    with rasterio.open(tmp_path / "surface.tif") as file:
        pixels, to_pixel = np.pad(file.read(1), (0, 1), constant_values=np.nan), ~file.transform

    def top_z(x, y):
        col, row = np.floor(to_pixel @ (x, y)).astype(int)
        seen = pixels[row.clip(-1, len(pixels) - 1), col.clip(-1, pixels.shape[1] - 1)]
        return np.where(np.isnan(seen), city.surface_z(x, y), seen)

    assert_as_walked(TopSurface(city), top_z, *paths(city, 80, 15))


def test_over_bilbaos_hills_and_trees_it_is_that_of_a_walk_too():
    folder = shared("lidar/bilbao")
    city = load_city(dem=folder / "terrain.tif")
    with rasterio.open(folder / "canopy_height.tif") as file:
        heights = Elevations(file.read(1).astype(np.float32), file.transform, file.crs)
    canopy = measured_trees(heights, city, "a test")
    pixels = np.pad(canopy.top_z, (0, 1), constant_values=-np.inf)

    def top_z(x, y):
        row = (canopy.north - y + city.frame.origin_y) // canopy.pixel_m
        col = (x - city.frame.origin_x - canopy.west) // canopy.pixel_m
        row, col = row.clip(-1, len(pixels) - 1), col.clip(-1, pixels.shape[1] - 1)
        return np.maximum(city.ground_z(x, y), pixels[row.astype(int), col.astype(int)])

    starts, ends = paths(city, 40, 80) + np.array([0, 0, 30])
    assert_as_walked(TopSurface(city, canopy), top_z, starts, ends, 0.05)


def test_among_buildings_it_is_that_of_a_walk_too(town):
    assert_as_walked(TopSurface(town), town.surface_z, *paths(town, 60, 40))


def test_the_earths_bulge_narrows_the_gap_between_two_low_masts(tmp_path):
    huts = towns.layer([shapely.box(x, 0, x + 5, 5) for x in (0, 20_000)], height=[3, 3])
    city = load_city(towns.save(huts, tmp_path / "huts.gpkg"))
    start, end = (np.array([towns.X + x, towns.Y, 10]) for x in (10, 19_990))
    bulge_m, radius_m = 10**2 / (12.742 * 4 / 3), 17.3145 * np.sqrt(10**2 / (18 * 20))
    surface = TopSurface(city)
    assert surface.clearance(start, end, HZ) == pytest.approx((10 - bulge_m) / radius_m, abs=0.01)
    assert surface.worst_share(start, end, HZ) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("both", [False, True])
def test_the_rise_gives_just_the_wanted_clearance(town, both):
    surface, (starts, ends) = TopSurface(town), paths(town, 300, 20)
    rises = surface.rise_m(starts, ends, HZ, both=both)[:, None] * [0, 0, 1]
    assert (rises < 0).any() and (rises > 0).any()
    found = surface.clearance(starts + both * rises, ends + rises, HZ)
    assert found == pytest.approx(0.6, abs=0.02)


def test_giving_up_early_changes_no_answer_that_was_asked_for(town):
    surface, (starts, ends) = TopSurface(town), paths(town, 40, 20)
    every = starts[:, None], ends[None], HZ
    whole, quick = surface.clearance(*every), surface.clearance(*every, floor=0.6)
    assert whole.shape == (40, 40)
    assert np.array_equal(np.maximum(whole, 0.6), np.maximum(quick, 0.6))
    whole, quick = surface.rise_m(*every), surface.rise_m(*every, most_m=3)
    assert np.array_equal(np.minimum(whole, 3), np.minimum(quick, 3))
