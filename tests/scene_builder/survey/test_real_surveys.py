"""Real tiles, against their own points and against a register's footprints."""

import geopandas as gpd
import laspy
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.features import rasterize
from scipy.spatial import KDTree

from scene_builder import load_city
from tests.clouds import shared


def points_of(folder, kind):
    tiles = [laspy.read(path) for path in sorted(folder.glob("*.laz"))]
    return np.concatenate([tile.xyz[np.asarray(tile.classification) == kind] for tile in tiles]).T


def without_classes(folder, target):
    for path in folder.glob("*.laz"):
        tile = laspy.read(path)
        tile.classification = np.where(np.asarray(tile.classification) == 2, 2, 1)
        tile.write(target / f"{path.stem}.las")
    return target


def test_delfts_heights_lie_within_a_metre_of_the_roofs_points():
    folder = shared("lidar/delft")
    city = load_city(folder / "buildings.gpkg", lidar=folder)
    x, y, z = points_of(folder, 6)
    errors_m = []
    for footprint in gpd.read_file(folder / "buildings.gpkg").geometry:
        on = shapely.contains_xy(footprint, x, y)
        errors_m.append(np.nanmedian(city.roof_z(x[on], y[on])) - np.median(z[on]))
    assert np.mean(np.abs(errors_m) <= 1) >= 0.9
    x, y, z = points_of(folder, 2)
    assert np.percentile(np.abs(city.ground_z(x, y) - z), 90) < 0.3


@pytest.mark.parametrize("is_classified", [True, False])
def test_the_buildings_found_in_delft_overlap_the_real_ones(is_classified, tmp_path):
    folder = shared("lidar/delft")
    tiles = folder if is_classified else without_classes(folder, tmp_path)
    city = load_city(lidar=tiles, crs="EPSG:28992")
    real = gpd.read_file(folder / "buildings.gpkg").union_all()
    # The register covers only some blocks of the tiles: those, with their yards and 3 m around.
    found = city.buildings.union_all().intersection(real.buffer(15).buffer(-12))
    assert found.intersection(real).area / found.union(real).area >= 0.8


@pytest.mark.parametrize("is_classified", [True, False])
def test_st_barths_roofs_and_trees_are_where_its_classes_say(is_classified, tmp_path):
    folder = shared("lidar/st_barth")
    tiles = folder if is_classified else without_classes(folder, tmp_path)
    city = load_city(lidar=tiles, crs="EPSG:5490")
    x, y, _ = points_of(folder, 6)
    assert np.isfinite(city.roof_z(x, y)).mean() > 0.85
    roofs = KDTree(np.column_stack([x, y]))
    ground = points_of(folder, 2)[:2].T
    x, y = ground[roofs.query(ground)[0] > 0.5].T  # slanting pulses reach under the eaves
    assert np.isfinite(city.roof_z(x, y)).mean() < 0.05
    x, y, z = points_of(folder, 5)
    is_high = z > city.ground_z(x, y) + 3
    rows, cols = rasterio.transform.rowcol(city.survey.transform, x[is_high], y[is_high] + 0.01)
    assert (city.survey.canopy_m[rows.clip(0, 199), cols.clip(0, 199)] > 0).mean() > 0.75


def test_bilbaos_buildings_are_those_of_its_raster():
    folder = shared("lidar/bilbao")
    city = load_city(dem=folder / "terrain.tif", dsm=folder / "building_height.tif")
    with rasterio.open(folder / "building_height.tif") as raster:
        true_m, pairs = (
            raster.read(1),
            zip(*city.buildings[["geometry", "height_m"]].T.values, strict=True),
        )
        found_m = rasterize(pairs, raster.shape, transform=raster.transform, dtype="float32")
    both, either = (true_m >= 2) & (found_m > 0), (true_m >= 2) | (found_m > 0)
    assert both.sum() / either.sum() > 0.85
    assert np.median(np.abs(found_m - true_m)[both]) < 1.5
