"""Made-up towns in the forms of real files. Each has 9 or 36 blocks, 6 to 30 m tall."""

import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import pytest

from scene_builder import InputError, load_city

CASES = Path(__file__).parent / "cases"
TOWN_M = list(gpd.read_file(CASES / "dem-xyz" / "town.geojson")["height"])


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads from a copy of a case's folder, and checks that nothing is left there."""

    def load(case, file, **options):
        folder = shutil.copytree(CASES / case, tmp_path / case, dirs_exist_ok=True)
        monkeypatch.chdir(folder)
        before = sorted(folder.iterdir())
        city = load_city(file, **options)
        assert sorted(folder.iterdir()) == before
        return city

    return load


@pytest.mark.parametrize(
    ("case", "file", "options", "count"),
    [
        ("height-roof-metres", "town.geojson", {}, 36),
        ("prj-feet-data-metres", "town.shp", {"crs": "EPSG:26986"}, 36),
        ("dsm-is-normalised", "town.geojson", {"dem": "dem.tif", "dsm": "ndsm.tif"}, 36),
        ("dsm-is-normalised", "town.geojson", {"dsm": "ndsm.tif", "dsm_values": "height"}, 36),
        ("advice-ground-column", "dutch.geojson", {}, 36),
        ("advice-ground-column", "base_top.geojson", {}, 36),
        ("advice-floors-unread", "parts.geojson", {}, 36),
        ("microsoft-csv-gz", "part-00001.csv.gz", {}, 36),
        ("josm-deleted-way", "town.osm", {}, 9),
        ("overpass-out-geom", "town.osm", {}, 9),
        ("overpass-repeated-way", "town.osm", {}, 9),
        ("citygml-solids", "lod1.gml", {"crs": "EPSG:25832"}, 9),
        ("citygml-solids", "lod1.gml", {}, 9),
    ],
)
def test_every_block_has_its_height(load, case, file, options, count):
    buildings = load(case, file, **options).buildings
    assert list(buildings["height_m"]) == pytest.approx(TOWN_M[:count])
    assert buildings.area.min() > 390


def test_a_prj_in_feet_over_metres_is_refused(load):
    with pytest.raises(InputError, match="--crs EPSG:26986"):
        load("prj-feet-data-metres", "town.shp")


def test_a_collar_of_zeros_is_no_cliff(load, log):
    z = load("dem-zero-collar", "town.geojson", dem="dem.tif").ground.vertices[:, 2]
    assert 431 < z.min() < z.max() < 438
    assert "taken as voids" in log.text


def test_a_town_on_the_antimeridian_is_upright(load):
    city = load("antimeridian-zone", "town.geojson")
    assert city.frame.crs.to_epsg() in (32760, 32701)
    assert list(city.buildings.area) == pytest.approx([625] * 36, rel=0.01)
    assert city.buildings.centroid.y[1] - city.buildings.centroid.y[0] == pytest.approx(50, abs=0.5)


@pytest.mark.parametrize("dem", ["dgm.xyz", "dgm.zip", "bil.zip"])
def test_terrain_as_xyz_and_bil(load, tmp_path, dem):
    with zipfile.ZipFile(CASES / "dem-xyz" / "dgm.zip") as archive:
        archive.extractall(tmp_path / "dem-xyz")
    buildings = load("dem-xyz", "town.geojson", dem=dem).buildings
    expected = 35 + (buildings.centroid.x - 391_000) / 100
    assert list(buildings["ground_z_m"]) == pytest.approx(list(expected), abs=0.1)


def test_googles_footprints(load):
    buildings = load("open-buildings-csv", "buildings.csv").buildings
    assert list(buildings.area) == pytest.approx([625] * 36, rel=0.01)
    assert set(buildings["height_source"]) == {"estimate"}


@pytest.mark.parametrize(
    ("file", "lat_lon"),
    [
        ("degrees.gml", (52.500, 13.361)),
        ("soldner.gml", (52.498, 13.435)),
        ("gauss_krueger.gml", (48.134, 11.543)),
    ],
)
def test_citygml_east_first(load, file, lat_lon):
    buildings = load("citygml-east-first", file).buildings
    middle = buildings.dissolve().centroid.to_crs(4326)[0]
    assert (middle.y, middle.x) == pytest.approx(lat_lon, abs=0.0006)
    assert list(buildings["height_m"]) == [12, 18, 24]


def test_prj_outside_its_zone(load):
    with pytest.raises(InputError, match="--crs EPSG:26986"):
        load("prj-outside-its-zone", "town.shp")
    assert load("prj-outside-its-zone", "town.shp", crs="EPSG:26986").frame.crs.to_epsg() == 26986


def test_a_grid_that_no_register_knows_is_checked_too():
    table = gpd.read_file(CASES / "prj-outside-its-zone" / "town.shp")
    grid = "+proj=lcc +lat_0=41 +lon_0=-71.4 +lat_1=41.7 +lat_2=42.7 +x_0=2e5 +y_0=75e4 +units="
    assert len(load_city(table.set_crs(grid + "m", allow_override=True)).buildings) == len(table)
    with pytest.raises(InputError, match=r"feet and metres may be mixed up.*--crs"):
        load_city(table.set_crs(grid + "us-ft", allow_override=True))


def test_advice_any_number(load):
    floors = gpd.read_file(CASES / "advice-any-number" / "town.geojson")["storeys_ab"].astype(float)
    buildings = load("advice-any-number", "town.geojson").buildings
    assert list(buildings["height_m"][floors.notna()]) == list(3 * floors.dropna())
    assert set(buildings["height_source"][floors.isna()]) == {"estimate"}


def test_advice_top_elevation(load, log):
    case = ("advice-top-elevation", "blocks.geojson")
    with pytest.raises(InputError, match=r"but '1_bd_high' may hold.* --height-column .?1_bd_high"):
        load(*case)
    blocks = gpd.read_file(CASES.joinpath(*case))
    heights_m = load(*case, height_column="1_bd_high").buildings["height_m"]
    assert list(heights_m) == list(3 * blocks["1_floor"])
    assert "sea level" not in log.text
    load(*case, height_column="1_top_high")
    assert "as if it counted from sea level" in log.text


def test_a_default_height_is_said_with_the_columns_that_could_hold_one(log):
    town = gpd.read_file(CASES / "dem-xyz" / "town.geojson").rename(columns={"height": "q7"})
    city = load_city(town.assign(fid=range(3, 39), built=1970, area_m2=town.area / 10))
    assert set(city.buildings["height_m"]) == {10}
    (warning,) = (each.message for each in log.records if each.levelname == "WARNING")
    assert warning.endswith(" 'q7' (6 to 30) is not read, and could hold them.")
