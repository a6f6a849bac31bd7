"""Open country, ridges, trees and the horizon, under the default model and others."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin

import geoiaspa
from geoiaspa import InputError, Scenario
from geoiaspa.propagation.trees import woodland_loss_db
from tests import towns

BARN = towns.layer([shapely.box(-60, 60, -50, 70)], height=[5.0])
QUICK = {"evaluation_rays": 5000}


def gains_db(city=BARN, height=30, east=1500, **options):
    """Path gain by metres east of an isotropic mast, along a strip of open ground."""
    options = QUICK | {"cell": 10, "range": east + 100} | options
    mast = towns.layer([shapely.Point(0, 5)], height=[height])
    area = towns.layer([shapely.box(-100, -100, east, 100)])
    with Scenario(city, existing=mast, area=area, **options) as scenario:
        rss = scenario.evaluate().rasters["rss"][0].sel(y=towns.Y + 5, method="nearest")
    return lambda x: rss.sel(x=towns.X + np.array(x), method="nearest").values - 40


def friis_db(distance_m, hz=1.8e9):
    return 20 * np.log10(299_792_458 / hz / 4 / np.pi / np.array(distance_m))


def raster(path, heights_m, pixel_m=10):
    """``heights_m`` gives them by metres east."""
    east = np.arange(-500, 2000, pixel_m) + pixel_m / 2
    values = np.tile(heights_m(east), (1000 // pixel_m, 1)).astype("float32")
    transform = from_origin(towns.X - 500, towns.Y + 500, pixel_m, pixel_m)
    shape = dict(zip(("height", "width"), values.shape, strict=True))
    with rasterio.open(
        path, "w", count=1, dtype="float32", crs=towns.CRS, transform=transform, **shape
    ) as file:
        file.write(values, 1)
    return path


def test_a_ridge_costs_at_least_25_db(tmp_path):
    ridge = raster(
        tmp_path / "dem.tif", lambda east: 100 + 70 * np.exp(-(((east - 600) / 80) ** 2))
    )
    behind = [805, 1005, 1405]
    assert (gains_db()(behind) - gains_db(dem=ridge)(behind)).min() > 25


def test_a_high_mast_over_open_country_keeps_near_free_space():
    east = np.array([525, 1025, 2025, 4025])
    over_db = gains_db(height=100, east=4100, cell=50)(east) - friis_db(east)
    assert over_db.min() > -4 and over_db.max() < 2


def test_a_town_costs_more_than_open_country_and_nothing_beats_the_ground_reflection():
    with Scenario(towns.blocks(8), existing=towns.layer([shapely.Point(50, 50)]), **QUICK) as town:
        rss = town.evaluate().rasters["rss"][0]
    distance_m = np.hypot(np.hypot(rss.x - towns.X - 50, rss.y - towns.Y - 50), 18.5)
    over_db = (rss - 40 - (distance_m * 0 + friis_db(distance_m))).where(distance_m > 0)
    assert over_db.max() < 6
    assert over_db.where(distance_m > 300).median() < -15


@pytest.mark.parametrize("model", ["physical", "hybrid"])
def test_the_earth_hides_what_lies_beyond_the_horizon(model):
    # From 10 m to 1.5 m the radio horizon is 18 km away.
    gain_db = gains_db(height=10, east=29_000, cell=200, propagation=model, depth=0)
    near, far = gain_db([2100, 28_100]) - friis_db([2100, 28_100])
    assert near - far > (25 if model == "physical" else 8)
    assert model == "physical" or abs(near) < 0.5


@pytest.mark.parametrize(
    ("mhz", "rate", "most"), [(105.9, 0.04, 9.4), (949, 0.17, 26.5), (2117.5, 0.34, 34.1)]
)
def test_woodland_follows_the_table(mhz, rate, most):
    thin, deep = woodland_loss_db(np.array([0.1, 1e4]), mhz * 1e6)
    assert (thin / 0.1, deep) == pytest.approx((rate, most), rel=0.01)


@pytest.mark.parametrize(
    ("form", "model"),
    [("wood", "physical"), ("wood", "hybrid"), ("raster", "physical"), ("points", "physical")],
)
def test_a_belt_of_trees_costs_what_the_table_says(tmp_path, form, model):
    grid = [shapely.Point(x, y) for x in range(603, 700, 5) for y in range(-50, 50, 5)]
    trees = {
        "wood": towns.layer([shapely.box(600, -200, 700, 200)], height=["82 ft"]),
        "raster": raster(tmp_path / "canopy.tif", lambda east: 25 * ((east > 600) & (east < 700))),
        "points": towns.layer(grid, tree_height=[25] * len(grid), crown=[8] * len(grid)),
    }[form]
    options = {"propagation": model, "frequency": "949MHz"}
    places = [505, 655, 905]
    lost_db = gains_db(**options)(places) - gains_db(trees=trees, **options)(places)
    table_db = 26.5 * (1 - np.exp(-np.array([0, 55, 100]) * 0.17 / 26.5))
    assert lost_db == pytest.approx(table_db, abs=0.5)


def test_a_path_over_the_treetops_is_free():
    low = towns.layer([shapely.box(100, -200, 200, 200)], height=[12])
    assert gains_db(trees=low)(905) == pytest.approx(gains_db()(905))


def osm(path):
    shapes = {
        "building": BARN.geometry[0],
        "natural": towns.layer([shapely.box(600, -90, 700, 90)]).geometry[0],
    }
    nodes, ways = [], []
    for number, (key, shape) in enumerate(shapes.items()):
        corners = gpd.GeoSeries([shape], crs=towns.CRS).to_crs(4326).get_coordinates()[:4].values
        ids = [10 * number + n + 1 for n in range(4)]
        nodes += [
            f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in zip(ids, corners, strict=True)
        ]
        refs = "".join(f'<nd ref="{n}"/>' for n in [*ids, ids[0]])
        tags = f'<tag k="{key}" v="{"wood" if number else "yes"}"/><tag k="height" v="5"/>'
        ways.append(f'<way id="{number + 1}">{refs}{tags}</way>')
    path.write_text(
        "\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *nodes, *ways, "</osm>"])
    )
    return path


def test_the_woods_of_an_osm_file_count_unless_turned_off(tmp_path):
    city = osm(tmp_path / "farm.osm")
    assert gains_db(city, trees="none")(705) - gains_db(city)(705) == pytest.approx(18.5, abs=1)


def test_trees_stay_with_a_folder_and_change_no_traced_map(tmp_path):
    options = {"existing": towns.layer([shapely.Point(50, 110)]), "out": tmp_path} | QUICK
    bare = geoiaspa.evaluate(towns.blocks(), **options).report
    wood = towns.layer([shapely.box(100, 0, 300, 300)], height=[25])
    wooded = geoiaspa.evaluate(towns.blocks(), trees=wood, **options).report
    assert wooded.maps_traced == 0 and wooded.figures.mean_rate_mbps < bare.figures.mean_rate_mbps
    with Scenario.open(tmp_path) as scenario:
        assert scenario.evaluate().report.figures == wooded.figures


@pytest.mark.parametrize(
    ("shape", "height", "words"),
    [
        (shapely.box(9000, 0, 9100, 100), 20, "no tree"),
        (shapely.box(0, 0, 99, 99), 1500, "1,500 m"),
    ],
)
def test_trees_that_cannot_be_right_are_refused(shape, height, words):
    with pytest.raises(InputError, match=words):
        Scenario(towns.blocks(), trees=towns.layer([shape], height=[height]))
