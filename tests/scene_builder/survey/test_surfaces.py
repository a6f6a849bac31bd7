"""Rasters without footprints: a surface, heights, or terrain alone."""

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

from scene_builder import InputError, built_up_area, load_city
from tests import clouds, towns
from tests.clouds import BASE_Z
from tests.scene_builder.survey.test_clouds import assert_is_the_village, at
from tests.towns import CRS, X, Y


def save(path, values, pixel_m=0.5, crs=CRS):
    """``values`` is a function of metres from the village's corner."""
    steps = np.arange(pixel_m / 2, clouds.SIDE_M, pixel_m)
    transform = Affine(pixel_m, 0, X, 0, -pixel_m, Y + clouds.SIDE_M)
    size = len(steps)
    with rasterio.open(path, "w", "GTiff", size, size, 1, crs, transform, "float32") as raster:
        raster.write(values(*np.meshgrid(steps, steps[::-1])), 1)
    return path


def surface(x, y):
    return clouds.top_z(x, y, np.random.default_rng(0))[0]


def heights(x, y):
    return surface(x, y) - clouds.ground_z(x, y)


@pytest.fixture
def dem(tmp_path):
    return save(tmp_path / "dem.tif", clouds.ground_z, 2)


@pytest.mark.parametrize("values", [surface, heights])
def test_a_raster_gives_buildings_and_trees(tmp_path, dem, values):
    city = load_city(dem=dem, dsm=save(tmp_path / "dsm.tif", values))
    assert_is_the_village(city)
    assert set(city.buildings["height_source"]) == {"dsm"}


def test_heights_alone_stand_on_flat_ground(tmp_path):
    city = load_city(dsm=save(tmp_path / "dsm.tif", heights), dsm_values="height")
    assert at(city.roof_z, city, 17, 17) == pytest.approx(30.6, abs=0.1)


def test_with_footprints_the_surface_is_kept_too(tmp_path, dem):
    city = load_city(clouds.footprints(), dem=dem, dsm=save(tmp_path / "dsm.tif", surface))
    assert len(city.buildings) == 2
    assert at(city.surface_z, city, 17, 17) == pytest.approx(BASE_Z + 30)
    assert at(city.surface_z, city, 300, 17) == at(city.ground_z, city, 300, 17)


def test_a_surface_too_coarse_for_buildings_is_refused(tmp_path, dem):
    with pytest.raises(InputError, match="pixels of 10 m, which are too large"):
        load_city(dem=dem, dsm=save(tmp_path / "dsm.tif", surface, 10))


def test_terrain_alone_is_a_scene(tmp_path, dem):
    city = load_city(dem=dem)
    assert city.buildings.empty
    assert built_up_area(city).bounds == (X, Y, X + 120, Y + 120)
    assert at(city.surface_z, city, 60, 60) == pytest.approx(103)
    assert load_city(city.write(tmp_path / "scene")).digest == city.digest
    part = load_city(dem=dem, area=towns.layer([shapely.box(40, 40, 60, 60)]), margin_m=10)
    assert part.bounds == (X + 30, Y + 30, X + 70, Y + 70)


def test_terrain_without_a_crs_needs_one(tmp_path):
    bare = save(tmp_path / "dem.tif", clouds.ground_z, 2, crs=None)
    with pytest.raises(InputError, match=r"has no CRS.*--dem-crs"):
        load_city(dem=bare)
    assert load_city(dem=bare, crs=CRS).bounds == (X, Y, X + 120, Y + 120)
