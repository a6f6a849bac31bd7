"""The field, the coverage areas and the districts, against the rasters and against sums by hand."""

import math
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import CRS

import geoiaspa
from geoiaspa.metrics.causes import Cause
from geoiaspa.metrics.field import fields_v_m
from geoiaspa.network.masts import Position, Sector
from geoiaspa.network.pattern import ISOTROPIC
from geoiaspa.outputs.gis.coverage_areas import coverage_areas
from geoiaspa.results.service import Answers
from geoiaspa.space.grid import Grid
from tests import towns
from tests.outputs.conftest import DISTRICTS, MIN_RSRP, STANDING


def band(path, number=1):
    with rasterio.open(path) as file:
        return file.read(number)


def test_the_field_is_the_highest_sum_by_hand_over_the_floors(planned):
    """Four isotropic masts of 10 W, in a run that counts no user indoors."""
    grid, blocks = planned.study.grid, towns.blocks()
    field = band(planned.folder / "exposure.tif")
    assert np.array_equal(np.isfinite(field), planned.study.in_area)
    assert np.array_equal(field, planned.exposure, equal_nan=True)
    pixels = np.argwhere(planned.study.in_area)
    for row, col in np.random.default_rng(0).permutation(pixels)[:60]:
        x, y = grid.x[col], grid.y[row]
        roof_m = blocks["height"][blocks.contains(shapely.Point(x, y))].max()
        floors = [z for z in range(3, 99, 3) if z + 2 < roof_m]
        densities = [
            sum(
                10 / (4 * math.pi * math.dist(m.position, (x, y, z)) ** 2)
                for m in planned.network.masts
            )
            for z in [1.7, *(min(z + 1.7, roof_m - 1) for z in floors)]
        ]
        assert field[row, col] == pytest.approx(math.sqrt(376.73 * max(densities)), rel=1e-4)


def test_distant_masts_still_count():
    rng, corner = np.random.default_rng(0), np.array([towns.X, towns.Y, 0])
    masts = corner + rng.uniform((-4000, -4000, 20), (4000, 4000, 40), (30, 3))
    places = corner + rng.uniform((-3000, -3000, 1), (3000, 3000, 30), (500, 3))
    sectors = [Sector(Position.at(*each), ISOTROPIC, 0, 0, 40) for each in masts]
    squares_m2 = ((places[:, None] - masts) ** 2).sum(axis=2)
    by_hand = np.sqrt(376.73 * (10 / (4 * np.pi * squares_m2)).sum(axis=1))
    assert fields_v_m(sectors, places, CRS(towns.CRS)) == pytest.approx(by_hand, rel=0.015)


def test_buildings_addresses_and_explain_have_the_field_of_their_pixels(handed):
    grid, path = handed.study.grid, handed.folder / "plan.gpkg"
    x, y = np.meshgrid(grid.x, grid.y)
    field = band(handed.folder / "exposure.tif")
    for building in gpd.read_file(path, layer="buildings").itertuples():
        own = field[shapely.contains_xy(building.geometry, x, y)]
        assert building.exposure_v_m == pytest.approx(own.max())
    addresses = gpd.read_file(path, layer="addresses")
    with rasterio.open(handed.folder / "exposure.tif") as file:
        assert file.units == ("V/m",)
        at = [value for (value,) in file.sample(shapely.get_coordinates(addresses.geometry))]
    assert list(addresses["exposure_v_m"]) == pytest.approx(at)
    point = addresses.to_crs(4326).geometry[0]
    assert geoiaspa.explain(handed.folder, point.y, point.x).exposure_v_m == pytest.approx(at[0])


@pytest.mark.parametrize("name", ["plan.gpkg", "coverage_areas.shp", "coverage_areas.kml"])
def test_the_coverage_areas_agree_with_the_rasters(handed, name):
    grid, rsrp = handed.study.grid, band(handed.folder / "rsrp.tif")
    areas = gpd.read_file(handed.folder / name, layer="coverage_areas").to_crs(grid.crs)
    areas = areas.rename(columns={"rsrp_from": "rsrp_from_dbm"})
    x, y = np.meshgrid(grid.x, grid.y)
    inside = np.array([shapely.contains_xy(shape, x, y) for shape in areas.geometry])
    assert np.array_equal(inside.sum(axis=0), np.isfinite(rsrp))
    found, rsrp = areas.iloc[inside.argmax(axis=0)[np.isfinite(rsrp)]], rsrp[np.isfinite(rsrp)]
    assert np.mean(found["rsrp_from_dbm"] == rsrp // 10 * 10) > 0.98
    assert np.mean(found["covered"] == (rsrp >= MIN_RSRP)) > 0.99
    assert set(areas["covered"]) == {True, False} and areas.is_valid.all()
    assert areas.area.sum() == pytest.approx(len(rsrp) * grid.cell_m**2, rel=0.002)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (40, 50)])
@pytest.mark.parametrize("gaps", [0, 0.3, 1])
def test_the_areas_of_any_speckled_map_are_valid_and_share_their_borders(shape, gaps):
    rng, grid = np.random.default_rng(1), Grid(CRS(towns.CRS), towns.X, towns.Y, 5, *shape)
    rsrp = np.where(rng.random(shape) < gaps, np.nan, rng.uniform(-110, -90, shape))
    causes = np.where(rsrp < -105, Cause.SIGNAL, Cause.NONE)
    areas = coverage_areas(Answers(*[rsrp] * 5, causes, rsrp), grid).geometry.to_numpy()
    assert shapely.is_valid(areas).all() and shapely.coverage_is_valid(areas)
    inside = sum(shapely.contains_xy(each, *np.meshgrid(grid.x, grid.y)) * 1 for each in areas)
    assert np.all(inside == np.isfinite(rsrp))
    if shape == (40, 50) and not gaps:  # Three pixels, less their corners.
        assert shapely.area(shapely.get_parts(areas)).min() >= 2.5 * grid.cell_m**2


def test_the_districts_add_up_to_the_headline(handed):
    table, figures = pd.read_csv(handed.folder / "districts.csv"), handed.report.figures
    halves, whole, abroad = table[:2], table.iloc[2], table.iloc[3]
    assert halves["users_share"].sum() == pytest.approx(1)
    assert halves["users_share"] @ halves["covered_share"] == pytest.approx(figures.covered_share)
    assert 0 < figures.covered_share < 1
    for name in ("covered_share", "user_rate_mbps", "user_edge_mbps"):
        assert whole[name] == pytest.approx(getattr(figures, name))
        assert np.isnan(abroad[name]) and abroad["users_share"] == 0


def test_a_district_has_the_median_of_the_raster_on_all_its_floors(handed):
    with rasterio.open(handed.folder / "throughput.tif") as file:
        rates = file.read()
    weights = handed.study.weights * (handed.study.grid.x < towns.X + 142)
    assert len(rates) > 1 and weights[1:].any()
    median = np.quantile(
        rates[weights > 0], 0.5, weights=weights[weights > 0], method="inverted_cdf"
    )
    west = handed.districts.iloc[0]
    assert west["user_rate_mbps"] == pytest.approx(median)
    assert west["users_share"] == pytest.approx(weights.sum())


def test_districts_keep_their_columns_and_last_through_an_opened_folder(handed, tmp_path):
    layer = gpd.read_file(handed.folder / "plan.gpkg", layer="districts")
    assert list(layer["ward"]) == list(DISTRICTS["ward"])
    assert list(layer["code"]) == ["007", "008", "009", "010"]
    assert list(layer["source_covered_share"]) == list(DISTRICTS["covered_share"])
    assert "'=1+1" in (handed.folder / "districts.csv").read_text("utf-8-sig")
    assert not handed.settings.districts.exists()
    with geoiaspa.Scenario.open(shutil.copytree(handed.folder, tmp_path / "moved")) as scenario:
        again = scenario.evaluate().write(tmp_path / "again")
        assert len(scenario.evaluate(districts=DISTRICTS[:1]).districts) == 1
        assert scenario.evaluate(districts=None).districts.empty
    tables = (pd.read_csv(folder / "districts.csv") for folder in (again, handed.folder))
    pd.testing.assert_frame_equal(*tables, rtol=1e-4)


@pytest.mark.parametrize(
    ("districts", "message"),
    [(STANDING, "row 1 is no polygon"), (DISTRICTS[3:], "No polygon of --districts lies in")],
)
def test_districts_that_cannot_be_tabled_are_refused(city, districts, message):
    with pytest.raises(geoiaspa.InputError, match=message):
        geoiaspa.Scenario(city, districts=districts)
