import gzip
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

from scene_builder import InputError, load_city
from tests.scene_builder.samples import CRS, X, Y, slope, street, write_raster

EAST, NORTH = np.random.default_rng(0).uniform(-40, 50, (2, 200))
EXPECTED = pytest.approx(slope(EAST, NORTH), abs=0.01)


def ground(dem, buildings=None, **options):
    city = load_city(street(1) if buildings is None else buildings, dem=dem, margin_m=60, **options)
    return city.ground_z(*Transformer.from_crs(CRS, city.frame.crs).transform(X + EAST, Y + NORTH))


def xyz(form="{x} {y} {z}", west=-100, east=100):
    points = [(x + 0.5, y + 0.5) for y in range(-100, 100, 10) for x in range(west, east, 10)]
    return [form.format(x=X + x, y=Y + y, z=round(slope(x, y), 3)) for x, y in points]


@pytest.mark.parametrize(
    "lines",
    [
        list(np.random.default_rng(0).permutation(xyz())),
        ["Terrain of 2024", "id,North,East,Height", *xyz("7,{y},{x},{z}")],
        [line.replace(".", ",") for line in xyz("{x};{y};{z}")],
        [line.replace(".", ",") for line in xyz()],
        xyz("{x}, {y}, {z}"),
        xyz("  {y}\t{x}   {z}"),
        xyz("35{x} {y} {z}"),
        xyz()[3:],
    ],
    ids=[
        "shuffled",
        "header",
        "decimal commas",
        "commas and spaces",
        "spaced",
        "north first",
        "zone prefix",
        "gaps",
    ],
)
def test_xyz_in_any_form(tmp_path, lines):
    (tmp_path / "a.txt").write_text("\n".join(lines))

    assert ground(tmp_path / "a.txt", dem_crs="EPSG:25835") == EXPECTED


def test_xyz_that_is_no_whole_grid(tmp_path, log):
    (tmp_path / "a.xyz").write_text("\n".join([*xyz()[:-1], f"{X + 90.5} 66"]))
    assert ground(tmp_path / "a.xyz") == EXPECTED
    assert "1 line(s)" in log.text
    np.savetxt(tmp_path / "b.xyz", np.column_stack([X + EAST, Y + NORTH, EAST]))
    with pytest.raises(InputError, match="not a regular grid"):
        ground(tmp_path / "b.xyz")


def test_a_crs_is_guessed_only_where_the_raster_then_meets_the_buildings(tmp_path, log):
    (tmp_path / "a.xyz").write_text("\n".join(xyz()))
    assert ground(tmp_path / "a.xyz") == EXPECTED
    assert "states no CRS" in log.text
    in_city_grid = street(1).to_crs(3879)
    with pytest.raises(InputError, match=r"has no CRS.*--dem-crs"):
        load_city(in_city_grid, dem=tmp_path / "a.xyz")
    city = load_city(in_city_grid, dem=tmp_path / "a.xyz", dem_crs=CRS)
    assert city.buildings["ground_z_m"][0] == pytest.approx(slope(10, 5), abs=0.01)
    with rasterio.open(write_raster(tmp_path / "b.tif", slope), "r+") as raster:
        raster.crs = "EPSG:25832"
    assert ground(tmp_path / "b.tif", dem_crs=CRS) == EXPECTED


def test_a_folder_of_packed_tiles_has_no_seams(tmp_path):
    for west in range(-120, 120, 40):
        text = "\n".join(xyz(west=west, east=west + 40))
        (tmp_path / f"{west}.xyz.gz").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "licence.txt").write_text("Free to use")
    before = sorted(tmp_path.iterdir())
    assert ground(tmp_path) == EXPECTED
    assert sorted(tmp_path.iterdir()) == before


def test_zipped_tiles_that_overlap_with_collars_and_differ_in_crs(tmp_path):
    around = (-100, -100, 100, 100)
    tiles = [
        write_raster(tmp_path / "a.tif", lambda x, y: slope(x, y) * (x < 20), bounds=around),
        write_raster(tmp_path / "b.tif", slope, bounds=(0, -100, 100, 100), crs=3879, cells=50),
        write_raster(tmp_path / "c.tif", slope, bounds=(5000, 0, 5100, 100), cells=5),
    ]
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for tile in tiles:
            archive.write(tile, tile.name)
    assert ground(tmp_path / "tiles.zip") == EXPECTED


def test_a_folder_with_two_models_or_none_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no raster"):
        ground(tmp_path)
    write_raster(tmp_path / "dem.tif", slope)
    write_raster(tmp_path / "dsm.tif", lambda x, y: slope(x, y) + 9 * (x > 0))
    with pytest.raises(InputError, match=r"dsm\.tif covers the same ground"):
        ground(tmp_path)


def test_the_sea_stays_at_zero(tmp_path, log):
    dem = write_raster(tmp_path / "a.tif", lambda x, y: np.where(x < -20, 0, 3 + (x + 20) / 2))
    assert set(ground(dem)[EAST < -30]) == {0}
    assert "voids" not in log.text


def test_tiles_on_both_sides_of_the_antimeridian(tmp_path):
    for west, z in ((179.99, 20), (-180, 30)):
        profile = {"crs": 4326, "transform": Affine(0.001, 0, west, 0, -0.001, -16.795)}
        with rasterio.open(
            tmp_path / f"{z}.tif", "w", "GTiff", 10, 10, 1, dtype="int16", **profile
        ) as tile:
            tile.write(np.full((1, 10, 10), z, "int16"))
    shapes = [shapely.box(lon, -16.8, lon + 0.0002, -16.7998) for lon in (179.997, -179.997)]
    city = load_city(gpd.GeoDataFrame(geometry=shapes, crs=4326), dem=tmp_path)
    assert list(city.buildings["ground_z_m"]) == pytest.approx([20, 30])
