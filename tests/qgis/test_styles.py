"""The command's files open styled and in place in a QGIS that lacks the plugin."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod

from geoiaspa.outputs import legends
from geoiaspa.outputs.contents import write_results
from tests.outputs.handmade import CUSTOM_CRS, make_result

SITE_FILES = ["sites.shp", "sites.geojson", "sites.kml", "sites.csv", "plan.gpkg|layername=sites"]
RAMPS = ["throughput", "rate", "sinr", "rss", "interference", "gain", "rsrp", "coverage"]
CATEGORIES = ["best_server", "best_sector"]
EXCLUSIONS = "plan.gpkg|layername=exclusions"
SECTORS, AREAS, PLACES, BUILDINGS = (
    f"plan.gpkg|layername={name}"
    for name in ("sectors", "search_areas", "alternatives", "buildings")
)
COVERAGE_AREAS = ["coverage_areas.shp", "plan.gpkg|layername=coverage_areas"]
CELLS = [(1, 1), (12, 30), (38, 58)]  # row and column: the first is unserved


@pytest.fixture(scope="module")
def opened(new_desktop):
    desktop, result = new_desktop(), make_result(CUSTOM_CRS, indoor_share=0.8)
    folder = desktop.folder / "results"
    folder.mkdir()
    write_results(result, folder)
    grid = result.study.grid
    centres = result.sites.iloc[:3].set_geometry(
        [shapely.Point(grid.x[column], grid.y[row]) for row, column in CELLS], crs=grid.crs
    )
    cells = [[point.x, point.y, 0.5] for point in centres.to_crs(3067).geometry]
    rasters = [f"{name}.tif" for name in [*RAMPS, *CATEGORIES, "site_maps", "exposure"]]
    vectors = [*SITE_FILES, EXCLUSIONS, SECTORS, AREAS, PLACES, BUILDINGS, "sectors.csv"]
    vectors += COVERAGE_AREAS
    sources = {name: f"{folder}/{name}" for name in [*rasters, *vectors]}
    probes = dict.fromkeys([*rasters, *COVERAGE_AREAS], cells)
    # 6 m along the first sector, which is new, and along the last, which is not.
    masts = result.sectors.to_crs(4326).iloc[[0, -1]]
    ahead = Geod(ellps="WGS84").fwd(
        masts.geometry.x, masts.geometry.y, masts["azimuth_deg"], [6, 6]
    )
    inside = gpd.GeoSeries.from_xy(*ahead[:2], crs=4326).to_crs(3067)
    probes[SECTORS] = probes[AREAS] = [[point.x, point.y, 0.2] for point in inside]
    return result, desktop.play("results.open_files", sources=sources, probes=probes)


@pytest.mark.parametrize("name", SITE_FILES)
def test_sites_are_numbered_discs_in_place(opened, name):
    result, layers = opened
    expected = shapely.get_coordinates(result.sites.to_crs(3067).geometry)
    np.testing.assert_allclose(layers[name]["points"], expected, rtol=0, atol=0.01)
    assert layers[name]["label"] == "site_id" and layers[name]["symbol"]["size"] == "5.6"


def test_new_wedges_are_pink_and_existing_ones_grey(opened):
    (new,), (existing,) = opened[1][SECTORS]["colours"]
    red, green, blue = bytes.fromhex(new[1:])
    assert red > blue > green
    assert len(set(bytes.fromhex(existing[1:]))) == 1 and existing < "#999999"


def test_sectors_open_as_points_from_the_csv(opened):
    result, layers = opened
    expected = shapely.get_coordinates(result.sectors.to_crs(3067).geometry)
    np.testing.assert_allclose(layers["sectors.csv"]["points"], expected, rtol=0, atol=0.01)


def test_search_areas_are_a_blue_wash_and_alternatives_are_labelled(opened):
    red, green, blue = bytes.fromhex(opened[1][AREAS]["colours"][0][0][1:])
    assert blue > green > red > 50
    assert opened[1][PLACES]["label"] == "label"


def test_buildings_hide_no_indoor_user(opened):
    assert opened[1][BUILDINGS]["symbol"]["style"] == "no"


def test_tables_and_legends_have_plain_words_and_few_digits(opened):
    result, layers = opened
    shown, sector = layers[SECTORS]["first_row"], result.sectors.iloc[0]
    assert shown["Mean rate alone on air (Mbit/s)"] == f"{sector['mean_rate_mbps']:,.2f}"
    assert shown["Azimuth (°)"] == f"{sector['azimuth_deg']:.1f}"
    for name in (SECTORS, AREAS, PLACES, SITE_FILES[-1]):
        assert not [header for header in layers[name]["first_row"] if "_" in header]
    assert layers[SECTORS]["legend"] == ["New", "Existing"]


def test_zones_are_hatched(opened):
    zones = opened[1][EXCLUSIONS]
    assert zones["symbol"]["style"] == "b_diagonal"


@pytest.mark.parametrize("name", [*RAMPS, *CATEGORIES])
def test_qgis_draws_each_cell_in_the_colour_of_the_report(opened, name):
    result, layers = opened
    legend, layer = legends.legends_for(result)[name], layers[f"{name}.tif"]
    for cell, drawn in zip(CELLS, layer["colours"], strict=True):
        value = result.rasters[name].values[0][cell]
        colours = (swatch.colour for swatch in legend.swatches if value <= swatch.upper)
        assert drawn == [next(colours, "#ffffff")]  # nodata shows the white page


@pytest.mark.parametrize("name", COVERAGE_AREAS)
def test_coverage_areas_have_the_colours_of_the_signal(opened, name):
    result, layers = opened
    _, *levels_dbm = (result.rasters["rsrp"].values[0][cell] for cell in CELLS)
    colours = [[legends.area_colour(each // 10 * 10, each >= -100)] for each in levels_dbm]
    assert layers[name]["colours"] == [["#ffffff"], *colours]


def test_the_field_opens_in_its_classes(opened):
    assert opened[1]["exposure.tif"]["colours"][0] == [legends.exposure_legend().swatches[0].colour]


def test_site_maps_show_one_band_not_a_colour_photograph(opened):
    assert opened[1]["site_maps.tif"]["renderer"] == "singlebandpseudocolor"
