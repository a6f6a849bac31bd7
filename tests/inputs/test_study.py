import geopandas as gpd
import numpy as np
import pytest
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.area import service_area
from geoiaspa.inputs.study import load_study
from geoiaspa.outputs.contents import write_results
from geoiaspa.settings import Settings
from geoiaspa.space.grid import Grid
from tests.inputs.town import SQUARE
from tests.outputs.handmade import make_result


def test_layers_of_a_geopackage_need_no_flags(town, caplog):
    city = town.folder / "city.gpkg"
    town.buildings.to_file(city, layer="buildings")
    town.write(city.name, [shapely.box(0, 0, 200, 100)], layer="area")
    town.write(city.name, [shapely.box(0, 0, 30, 30)], layer="Exclusions")
    town.write(city.name, [(90, 90)], layer="existing")
    town.write(city.name, [(20, 20), (60, 20), (100, 20)], layer="candidates")
    town.write(city.name, [(152, 52)], layer="demand")
    more = town.write("z.gpkg", [shapely.box(50, 0, 70, 30)])
    study = town.load(city, area=None, exclude=more)
    assert study.area.area == pytest.approx(20_000)
    assert town.xy(study.candidates).tolist() == [[100, 20]]
    assert town.xy(study.existing).tolist() == [[90, 90]]
    assert study.weights.max() == 1
    assert "its layer 'Exclusions' serves as --exclude" in caplog.text
    assert town.load(city).area.area == pytest.approx(SQUARE.area)


def test_receiver_heights_are_told_as_read(town, caplog):
    town.load(rx_heights="1,5")
    assert "Receivers at 1 m and 5 m above the ground." in caplog.messages


def test_only_the_area_carries_weight(town):
    triangle = shapely.Polygon([(0, 0), (401, 0), (0, 201)])
    study = town.load(area=town.write("a.geojson", [triangle.boundary], crs=4326))
    np.testing.assert_array_equal(
        study.in_area, shapely.contains_xy(triangle, *town.centres(study))
    )
    np.testing.assert_array_equal(study.weights > 0, study.receivers & study.in_area)
    assert study.receivers[0][~study.in_area].any()
    assert study.weights.sum() == pytest.approx(1)


def test_an_area_beyond_the_ground_is_clipped(town, caplog):
    city = town.load().city
    west, south, east, north = city.bounds
    twice = shapely.box(west, south, 2 * east - west, north)
    area = service_area(gpd.GeoDataFrame(geometry=[twice], crs=town.crs), "a.gpkg", city)
    assert area.bounds == pytest.approx(city.bounds)
    assert "50.0% of the area lies beyond" in caplog.text


def test_a_results_folder_reads_back(tmp_path):
    write_results(make_result(), tmp_path)
    plan = tmp_path / "plan.gpkg"
    written = gpd.read_file(plan, layer="sites")
    for name in ("sites.csv", "sites.geojson", "sites.kml", "plan.gpkg"):
        sites = load_study(plan, Settings(existing=tmp_path / name), candidates=False).existing
        assert sites.distance(written.geometry).max(skipna=False) < 0.01
        for column in ("name", "height_m", "power_dbm"):
            assert sites[column].tolist() == written[column].tolist()


def test_without_candidates_the_tables_keep_their_columns(town):
    study = load_study(town.buildings, Settings(), candidates=False)
    full = town.load().candidates
    assert study.candidates.empty
    assert study.candidates.dtypes.to_dict() == full.dtypes.to_dict()
    assert list(study.existing) == list(full)[:-2]
    assert study.existing.crs == study.exclusions.crs == study.city.frame.crs


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cell": 0.01}, r"--cell 0\.01 gives 1,600,000,000 pixels"),
        ({"spacing": 0.1}, r"--spacing 0\.1 gives about 16,000,000"),
        ({"spacing": 7001}, "no candidates"),
        ({"cell": 3000}, "holds no pixel"),
        ({"rx_heights": (1.5, 20)}, "exactly as high as the receivers at 20 m"),
        ({"rx_heights": (1.5, 1.5)}, "twice"),
        ({"rx_heights": 0}, "not above the ground"),
        ({"existing": "missing.csv"}, "--existing missing.csv: no such file"),
        ({"rooftops": True, "candidates": "x.csv"}, "Keep one"),
        ({"cost_column": "rent"}, '--cost-column "rent"'),
    ],
)
def test_bad_settings(town, settings, message):
    with pytest.raises(InputError, match=message):
        town.load(**settings)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (shapely.box(0, 0, 55_000, 55_000), "limit of 2500 km²"),
        (shapely.Point(5, 5), "no polygon"),
        (shapely.box(106, 106, 128, 128), "No pixel of the area is outdoors"),
    ],
)
def test_bad_areas(town, shape, message):
    with pytest.raises(InputError, match=message):
        town.load(area=town.write("a.gpkg", [shape]), tx_height=40)


def test_limits_lie_above_real_use():
    for side_m, cell_m, heights, spacing_m in [(1150, 1, 4, 10), (10_000, 5, 4, 20)]:
        grid = Grid.covering(None, (0, 0, side_m, side_m), cell_m)
        assert grid.rows * grid.cols * heights < limits.MAX_PIXELS / 2
        assert (side_m / spacing_m) ** 2 < limits.MAX_CANDIDATES / 2
        assert side_m**2 / 1e6 < limits.MAX_AREA_KM2 / 2
