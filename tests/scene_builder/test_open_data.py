"""Terrain, trees, people and footprints, from a server on loopback."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import CRS, Transformer

from scene_builder import InputError, load_city
from scene_builder.open_data import rasters, tiles
from tests import publishers
from tests.publishers import BOX, GEDTM30, elevation_m

AREA = gpd.GeoSeries([shapely.box(*BOX)], crs=4326)
SURFACE = f"{publishers.COPERNICUS}/{publishers.COPERNICUS}.tif"
BUILDINGS = f"bucket/release/{publishers.RELEASE}/theme=buildings/type=building/part-0.zstd.parquet"


def ground_error_m(city):
    lon, lat = np.linspace(BOX[:2], BOX[2:], 7).T
    x, y = Transformer.from_crs(4326, city.frame.crs, always_xy=True).transform(lon, lat)
    return city.ground_z(x, y) - elevation_m(lon, lat)


def test_only_the_window_is_fetched_and_then_it_is_kept(internet):
    city = load_city(area=AREA, dem="auto")
    assert ground_error_m(city) == pytest.approx(0, abs=0.1)
    assert city.credits == ("Terrain from GEDTM30 by OpenGeoHub, CC BY 4.0",)
    sent = internet.sent()
    assert list(sent) == [GEDTM30]
    assert sent[GEDTM30] < (internet.folder / GEDTM30).stat().st_size / 10
    internet.stop()
    assert load_city(area=AREA, dem="auto").digest == city.digest


def test_nothing_is_fetched_unasked(internet):
    assert load_city(AREA.to_frame("geometry")).credits == ()
    assert internet.sent() == {}


@pytest.mark.parametrize(("dtype", "factor"), [("int32", 10), ("float32", 1)])
def test_both_editions_with_a_scale_give_metres(internet, dtype, factor):
    where = 4326, (24.92, 60.19), (1 / 3600, 1 / 3600), 200, -(2**31), dtype, 0.1
    publishers.write_raster(
        internet.folder / GEDTM30, lambda *at: factor * elevation_m(*at), *where
    )
    assert ground_error_m(load_city(area=AREA, dem="auto")) == pytest.approx(0, abs=0.15)


def test_the_second_terrain_stands_in_with_a_warning_until_the_first_is_back(internet, log):
    internet.fail(GEDTM30, 503)
    city = load_city(area=AREA, dem="auto")
    assert ground_error_m(city) == pytest.approx(4, abs=0.1)
    assert "GEDTM30 answered 503" in log.text and "Copernicus" in city.credits[0]
    (internet.folder / f"{GEDTM30}.status").unlink()
    assert "GEDTM30" in load_city(area=AREA, dem="auto").credits[0]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda path: path.unlink(), "has no file at http://127.0.0.1.*may have moved"),
        (lambda path: path.write_text("<html>Log in</html>"), "did not send a whole GeoTIFF"),
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "did not send a whole GeoTIFF"),
        (None, "cannot be reached"),
    ],
)
def test_a_failure_names_the_source_and_is_never_a_flat_town(internet, fault, cause):
    if fault is None:
        internet.stop()
    for path in (GEDTM30, SURFACE) if fault else ():
        fault(internet.folder / path)
    with pytest.raises(InputError, match=f"^GEDTM30 {cause}.*GLO-30 {cause}.*GEOIASPA_GEDTM30_URL"):
        load_city(area=AREA, dem="auto")


def test_a_place_that_a_source_does_not_cover_is_an_error(internet):
    with pytest.raises(InputError, match="GEDTM30 has no data for this place"):
        load_city(area=AREA.translate(100, -30), dem="auto")


def test_terrain_needs_a_place(internet):
    with pytest.raises(InputError, match=r"--dem auto needs to know where\. Add --place"):
        load_city(dem="auto")


def test_tiles_are_joined_and_one_at_sea_is_only_warned_of(internet, log):
    for name, west in (("N59_00_E024", 24.98), ("N59_00_E025", 25)):
        tile = f"Copernicus_DSM_COG_10_{name}_00_DEM"
        where = 4326, (west, 60), (1 / 3600, 1 / 3600), 72
        publishers.write_raster(internet.folder / tile / f"{tile}.tif", lambda x, _: x, *where)
    window = rasters.fetch_window(rasters.COPERNICUS, CRS(4326), (24.99, 59.99, 25.01, 59.995))
    at = window.pixels(CRS(4326), np.array([24.995, 25.005]), np.full(2, 59.992))
    assert window.sample(at) == pytest.approx([24.995, 25.005], abs=1e-5)
    rasters.fetch_window(rasters.COPERNICUS, CRS(4326), (24.99, 59.99, 25.01, 60.01))
    assert "lacks 1 of the 4 tiles" in log.text


def test_tiles_have_their_publishers_names():
    # Bing's own example: the tile in column 3 and row 5 at zoom 3 is 213.
    side_m = 2 * 20_037_508.34 / 8
    assert tiles.quadkeys([-0.5 * side_m, -1.5 * side_m] * 2)[0].startswith("213")
    assert tiles.copernicus_tiles([-58.4, -34.6] * 2) == [
        "Copernicus_DSM_COG_10_S35_00_W059_00_DEM"
    ]
    paris = Transformer.from_crs(4326, "ESRI:54009", always_xy=True).transform(2.35, 48.85)
    assert tiles.ghsl_tiles([*paris, *paris]) == ["R4_C19"]


def test_overture_gives_buildings_and_their_parts_from_a_few_row_groups(internet):
    city = load_city(bbox=BOX, footprints="overture")
    assert sorted(city.buildings["height_m"]) == [*range(14, 26), 40]
    assert "House 3" in set(city.buildings["name"])
    assert any("Overture" in line for line in city.credits)
    assert internet.sent()[BUILDINGS] < (internet.folder / BUILDINGS).stat().st_size / 3
    internet.stop()
    assert load_city(bbox=BOX, footprints="overture").digest == city.digest


@pytest.mark.parametrize("source", ["osm", "overture"])
def test_an_area_or_a_raster_says_where_to_download(internet, source, tmp_path):
    assert load_city(area=AREA, footprints=source).buildings["building_id"].nunique() == 12
    where = 4326, (24.943, 60.172), (1e-4, 1e-4), 80
    publishers.write_raster(tmp_path / "dem.tif", elevation_m, *where)
    assert len(load_city(dem=tmp_path / "dem.tif", footprints=source).buildings) >= 12
    with pytest.raises(InputError, match="needs to know where"):
        load_city(footprints=source)


@pytest.mark.parametrize(
    ("path", "text", "message"),
    [
        ("stac/catalog.json", None, "Overture's catalogue has no file"),
        ("stac/catalog.json", "<html>", "Overture's catalogue sent something unexpected"),
        (BUILDINGS, None, "Overture's store has no file"),
        (BUILDINGS, "PAR1 cut short", "Overture's store sent something unexpected"),
    ],
)
def test_overtures_failures_are_named(internet, path, text, message):
    file = internet.folder / path
    file.write_text(text) if text else file.unlink()
    with pytest.raises(InputError, match=f"{message}.*--footprints osm"):
        load_city(bbox=BOX, footprints="overture")
