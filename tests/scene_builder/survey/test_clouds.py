"""Point clouds of a made-up village, in the forms that publishers give them."""

import shutil
import struct
import tracemalloc
from dataclasses import replace
from pathlib import Path

import laspy
import numpy as np
import pytest
import rasterio
import shapely
from laspy.vlrs.known import GeoKeyDirectoryVlr, GeoKeyEntryStruct

from geoiaspa import inspect
from scene_builder import InputError, load_city
from scene_builder.survey import cloud, damage
from tests import clouds, towns
from tests.clouds import BASE_Z, BLOCK, HOUSE, TOWER
from tests.scene_builder.samples import write_raster
from tests.towns import CRS, X, Y

SCAN = clouds.scan()
COPC = Path(__file__).with_name("village.copc.laz")  # scan(1), as copclib 2.6 writes it
IN_FEET = "+proj=utm +zone=35 +datum=WGS84 +units=us-ft"
FOOT_M = 1200 / 3937


def at(function, city, x, y):
    point = towns.layer([shapely.Point(x, y)]).to_crs(city.frame.crs).geometry[0]
    return float(function(point.x, point.y))


def overlap(city, *shapes):
    true, found = towns.layer(shapes).union_all(), city.buildings.to_crs(CRS).union_all()
    return true.intersection(found).area / true.union(found).area


def assert_is_the_village(city):
    assert at(city.ground_z, city, 100, 60) == pytest.approx(105, abs=0.1)
    assert at(city.roof_z, city, 17, 17) == pytest.approx(BASE_Z + 30, abs=0.1)
    assert at(city.roof_z, city, 40, 30) == pytest.approx(BASE_Z + 9, abs=0.1)
    assert at(city.roof_z, city, 80, 21) == pytest.approx(104 + 7.5, abs=0.4)
    # The tower is split from its block, and the pitched roof is whole.
    assert len(city.buildings) == 3
    assert city.buildings["building_id"].nunique() == 2
    assert overlap(city, BLOCK, HOUSE) > 0.92
    survey = city.survey
    crowns_m2 = np.count_nonzero(survey.canopy_m) * survey.transform.a**2
    assert crowns_m2 == pytest.approx(3 * np.pi * 5**2, rel=0.2)
    assert survey.canopy_m.max() == pytest.approx(14, abs=0.5)
    assert np.nanmax(survey.surface_z) == pytest.approx(BASE_Z + 30, abs=0.1)


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    return SCAN.save(tmp_path_factory.mktemp("cloud") / "village.laz")


def test_a_cloud_alone_is_a_city(village):
    city = load_city(lidar=village)
    assert_is_the_village(city)
    assert (city.name, set(city.buildings["height_source"])) == ("village", {"lidar"})
    assert city.bounds == pytest.approx((X, Y, X + 120, Y + 120), abs=1)
    # The surface keeps the ridge and the crown, which the meshes do not.
    assert at(city.surface_z, city, 80, 21) == pytest.approx(114, abs=0.4)
    assert at(city.surface_z, city, 90, 90) == pytest.approx(104.5 + 13, abs=2)


def test_footprints_keep_their_outlines_and_are_split_by_levels(village):
    city = load_city(clouds.footprints(name=["Block", "House"]), lidar=village)
    assert_is_the_village(city)
    assert overlap(city, BLOCK, HOUSE) == pytest.approx(1, abs=1e-4)
    assert city.buildings.area.sum() == pytest.approx(BLOCK.area + HOUSE.area, rel=1e-4)
    tower = city.buildings.loc[[city.buildings["height_m"].idxmax()]]
    assert list(tower["name"]) == ["Block"]
    assert overlap(replace(city, buildings=tower), TOWER) > 0.9


def test_measured_heights_win_unless_a_column_is_named(village, log):
    built_since = shapely.box(60, 60, 75, 70)
    table = towns.layer([HOUSE, built_since], height=[20, 12])
    buildings = load_city(table, lidar=village).buildings
    assert list(buildings["height_source"]) == ["lidar", "column"]
    assert list(buildings["height_m"]) == pytest.approx([7.5, 12], abs=0.4)
    assert "have no footprint, and are not in the scene" in log.text
    named = load_city(table, lidar=village, height_column="height").buildings
    assert list(named["height_m"]) == [20, 12]


def keyed(keys, crs=CRS):
    """LAS 1.2 in feet of elevation, with GeoTIFF's keys. Its projection is UTM unless they say."""
    directory, keys = GeoKeyDirectoryVlr(), sorted(({3072: 32635} | keys).items())
    numbers = [value for _, value in keys if isinstance(value, float)]
    directory.geo_keys = [
        GeoKeyEntryStruct(key, 34736, 1, numbers.index(value))
        if isinstance(value, float)
        else GeoKeyEntryStruct(key, 0, 1, value)
        for key, value in keys
    ]
    directory.geo_keys_header.number_of_keys = len(keys)
    doubles = laspy.VLR("LASF_Projection", 34736, record_data=np.array(numbers, "<f8").tobytes())
    vlrs = [directory, doubles]
    return {"crs": crs, "stated": False, "version": "1.2", "vlrs": vlrs, "z_unit_m": FOOT_M}


# A transverse Mercator by its parameters, with the meridian, false easting and scale of UTM 35.
NO_CODE = {2048: 4326, 3072: 32767, 3074: 32767, 3075: 1, 3080: 27.0, 3082: 5e5, 3092: 0.9996}


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ({"version": "1.2"}, {}),
        ({"crs": "EPSG:4326"}, {}),
        ({"crs": IN_FEET, "z_unit_m": FOOT_M}, {}),
        ({"crs": IN_FEET}, {"dem_unit": "m"}),
        ({"crs": "EPSG:32635+6360", "z_unit_m": FOOT_M}, {}),
        (keyed({4099: 9003}), {}),
        (keyed({4096: 6360}), {}),
        (keyed({3076: 9003, 4099: 9003}, IN_FEET), {}),
        (keyed(NO_CODE | {3076: 9001, 4099: 9003}), {}),
        ({"stated": False}, {"crs": CRS}),
        ({"stated": False, "z_unit_m": FOOT_M}, {"dem_crs": CRS, "dem_unit": "ft"}),
    ],
)
def test_any_crs_and_unit_give_the_same_village(tmp_path, form, options):
    assert_is_the_village(load_city(lidar=SCAN.save(tmp_path / "a.las", **form), **options))


def test_a_cloud_without_a_crs_takes_the_footprints_or_is_refused(tmp_path, log):
    path = SCAN.save(tmp_path / "a.las", stated=False)
    assert_is_the_village(load_city(clouds.footprints(), lidar=path))
    assert "states no CRS" in log.text
    with pytest.raises(InputError, match=r"a\.las states no CRS.*--dem-crs"):
        load_city(lidar=path)
    with pytest.raises(InputError, match="states no CRS"):
        load_city(clouds.footprints().to_crs(3879), lidar=path)


@pytest.mark.parametrize("lost", [(5,), (6,), (5, 6)])
def test_roofs_and_trees_need_no_class(tmp_path, lost):
    assert_is_the_village(load_city(lidar=SCAN.unclassified(*lost).save(tmp_path / "a.las")))


def test_roofs_are_found_in_the_tiles_that_lack_their_class(tmp_path):
    SCAN.where(SCAN.x < 60).unclassified(5, 6).save(tmp_path / "west.las")
    SCAN.where(SCAN.x >= 60).save(tmp_path / "east.las")
    assert_is_the_village(load_city(lidar=tmp_path))


def test_withheld_points_and_those_of_an_overlap_are_left_out(tmp_path):
    x, y = np.random.default_rng(1).uniform(55, 75, (2, 4000))
    slabs = SCAN.plus(x, y, np.full(4000, 130), 12).plus(x + 30, y, np.full(4000, 140), 6)
    tile = laspy.read(path := slabs.save(tmp_path / "a.las", version="1.2"))
    tile.withheld = np.asarray(tile.z) == 140
    tile.write(path)
    assert_is_the_village(load_city(lidar=path))


def test_noise_changes_nothing(tmp_path):
    rng = np.random.default_rng(1)
    noisy = SCAN
    for kind, count, low, high in ((18, 3000, 150, 160), (7, 300, 0, 90), (1, 100, 140, 900)):
        noisy = noisy.plus(*rng.uniform(0, 120, (2, count)), rng.uniform(low, high, count), kind)
    fog = rng.uniform([[90], [50], [400]], [[110], [70], [410]], (3, 4000))
    noisy = noisy.plus(*fog, 1).plus([100], [60], [-50], 2).plus([40], [30], [400], 6)
    assert_is_the_village(load_city(lidar=noisy.save(tmp_path / "a.las")))


def hill(tmp_path, lift_m=0):
    east, north = 385_000 - X, 6_672_000 - Y  # write_raster counts from another corner
    to_3067 = {"bounds": (-east - 500, -north - 500, -east + 600, -north + 600)}
    return write_raster(
        tmp_path / "dem.tif", lambda x, y: clouds.ground_z(x + east, y) + lift_m, **to_3067
    )


def test_heights_that_count_from_the_ground_are_set_onto_the_terrain(tmp_path, log):
    path = replace(SCAN, z=SCAN.z - clouds.ground_z(SCAN.x, SCAN.y)).save(tmp_path / "a.las")
    flat = load_city(lidar=path)
    assert "has its ground at 0" in log.text
    assert flat.buildings["height_m"].max() == pytest.approx(30.6, abs=0.2)
    assert_is_the_village(load_city(lidar=path, dem=hill(tmp_path)))


def test_a_dem_continues_the_ground_beyond_the_cloud_whatever_its_datum(village, tmp_path):
    city = load_city(clouds.footprints(), lidar=village, dem=hill(tmp_path, lift_m=18))
    assert_is_the_village(city)
    assert at(city.ground_z, city, 300, 20) == pytest.approx(115, abs=0.2)


def test_a_cloud_with_no_ground_class_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no points of the ground \(class 2\).*classif"):
        load_city(lidar=SCAN.unclassified(2).save(tmp_path / "a.las"))


def test_a_cloud_of_fields_has_no_buildings(tmp_path):
    city = load_city(lidar=SCAN.where(SCAN.y > 50).save(tmp_path / "a.las"))
    assert city.buildings.empty and city.survey.canopy_m.max() > 13


@pytest.fixture
def tiles(tmp_path):
    """The seam runs through the block. A third tile lies 5 km away."""
    folder = tmp_path / "tiles"
    SCAN.where(SCAN.x < 20).save(folder / "west.las")
    SCAN.where(SCAN.x >= 20).save(folder / "east.LAZ")
    replace(SCAN, x=SCAN.x + 5000).save(folder / "far.laz")
    (folder / "readme.txt").write_text("Flown in May")
    return folder


def cut_short(path, share):
    path.write_bytes(path.read_bytes()[: round(share * path.stat().st_size)])


def test_only_the_tiles_around_the_area_are_read(tiles, tmp_path, log):
    cut_short(tiles / "far.laz", 0.5)
    area = towns.layer([shapely.box(0, 0, 120, 120)])
    assert_is_the_village(city := load_city(lidar=tiles, area=area))
    assert "2 of 3 tile(s)" in log.text and "covers 3% of the scene" in log.text
    zipped = shutil.make_archive(tmp_path / "tiles", "zip", tiles)
    assert load_city(lidar=zipped, area=area).digest == city.digest
    with pytest.raises(InputError, match="no points in the scene"):
        load_city(lidar=tiles, area=towns.layer([shapely.box(2000, 0, 2100, 100)]))


@pytest.mark.parametrize("name", ["west.las", "east.LAZ"])
@pytest.mark.parametrize("share", [0, 0.0001, 0.99])
def test_a_damaged_tile_is_named(tiles, name, share):
    cut_short(tiles / name, share)
    with pytest.raises(InputError, match=rf"\({name}\) is damaged"):
        load_city(clouds.footprints(), lidar=tiles)


@pytest.mark.parametrize(
    ("name", "start", "junk"),
    [
        ("east.LAZ", 20_000, np.random.default_rng(0).bytes(40_000)),
        ("east.LAZ", -24, b"\xfe" * 23),
        ("east.LAZ", 100, b"\xfe" * 4),
        ("west.las", 147, b"\x7e" * 8),
        ("west.las", -90_001, bytes(90_000)),
    ],
    ids=["points", "table of chunks", "count of records", "scale of z", "zeros"],
)
def test_a_tile_that_is_garbled_within_is_named(tiles, name, start, junk):
    data = bytearray((tiles / name).read_bytes())
    data[start : start + len(junk)] = junk
    (tiles / name).write_bytes(data)
    with pytest.raises(InputError, match=rf"\({name}\) is damaged"):
        load_city(clouds.footprints(), lidar=tiles)


@pytest.mark.parametrize(
    ("at", "junk"),
    [(14, b"\xff\x7f"), (32, b"\0\0"), (36, b"\0\0"), (84, b"\xff\xff")],
    ids=["size of a chunk", "number of items", "size of an item", "size of a layer"],
)
def test_a_garbled_size_in_a_laz_is_named(village, tmp_path, at, junk):
    data = bytearray(village.read_bytes())
    start = data.find(b"laszip encoded") + 52 + at
    data[start : start + 2] = junk
    (tmp_path / "a.laz").write_bytes(data)
    with pytest.raises(InputError, match=r"a\.laz is damaged"):
        load_city(lidar=tmp_path / "a.laz")


@pytest.mark.parametrize("part", ["count of points", "page that points to itself", "node"])
def test_a_garbled_copc_is_named_and_not_read_for_ever(tmp_path, part):
    data = bytearray(COPC.read_bytes())
    index_at, index_bytes = struct.unpack_from("<QQ", data, 469)
    at, junk = {
        "count of points": (251, b"\xff\x7f"),
        "page that points to itself": (
            index_at + 16,
            struct.pack("<Qii", index_at, index_bytes, -1),
        ),
        "node": (index_at + 4, b"\x07"),
    }[part]
    data[at : at + len(junk)] = junk
    (tmp_path / "a.laz").write_bytes(data)
    area = towns.layer([shapely.box(5, 5, 55, 45)])
    with pytest.raises(InputError, match=r"a\.laz is damaged"):
        load_city(lidar=tmp_path / "a.laz", area=area, margin_m=0)


@pytest.mark.parametrize("form", range(11))
def test_every_format_of_points_passes_the_checks(tmp_path, form):
    tile = laspy.create(point_format=form, file_version="1.4")
    tile.add_extra_dim(laspy.ExtraBytesParams("width", "u2"))
    tile.x, tile.y, tile.z = np.random.default_rng(0).uniform(1, 99, (3, 60_000))
    tile.write(path := tmp_path / "a.laz")
    with damage.opened(path, "a") as reader:
        damage.check_chunks(path, reader.header)
        assert len(reader.read()) == 60_000


def test_inspect_says_what_a_cloud_holds(village, tiles):
    found = inspect(village)
    assert found.read_as == "lidar"
    assert "UTM zone 35N, with elevations in metres and 10 pulses" in found.notes[0]
    assert f"6: {np.count_nonzero(SCAN.classes == 6):,}" in found.notes[0]
    cut_short(tiles / "far.laz", 0.5)
    with pytest.raises(InputError, match=r"\(far\.laz\) is damaged"):
        inspect(tiles)


# The file's index leaves out the empty node over the second box.
@pytest.mark.parametrize("box", [(5, 5, 55, 45), (65, 5, 115, 45)])
def test_copc_is_read_by_its_index_and_gives_what_plain_laz_gives(tmp_path, monkeypatch, box):
    plain = clouds.scan(1).save(tmp_path / "village.laz")
    assert overlap(load_city(lidar=COPC), BLOCK, HOUSE) > 0.8
    where = {"area": towns.layer([shapely.box(*box)]), "margin_m": 0}
    expected = load_city(lidar=plain, **where).buildings
    monkeypatch.setattr(cloud, "_PIECE", 1000)
    monkeypatch.delattr(laspy.LasReader, "chunk_iterator")
    found = load_city(lidar=COPC, **where).buildings
    assert list(found["height_m"]) == pytest.approx(list(expected["height_m"]), abs=0.05)
    assert list(found.area) == pytest.approx(list(expected.area), rel=0.05)


def test_memory_does_not_grow_with_the_number_of_points(tmp_path, monkeypatch):
    monkeypatch.setattr(cloud, "_PIECE", 20_000)
    peaks = []
    for density in (10, 10, 60):  # the first run imports
        path = clouds.scan(density).save(tmp_path / "a.las")
        tracemalloc.start()
        load_city(lidar=path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_stored_scene_keeps_the_survey(village, tmp_path):
    city = load_city(lidar=village)
    xml = city.write(tmp_path / "scene")
    assert_is_the_village(again := load_city(xml))
    assert again.digest == city.digest
    for name, expected in (("terrain", 100.85), ("surface", BASE_Z + 30)):
        with rasterio.open(xml.with_name(f"{name}.tif")) as raster:
            assert raster.crs.to_string() == CRS
            assert next(raster.sample([(X + 17, Y + 17)]))[0] == pytest.approx(expected, abs=0.4)
    xml.with_name("surface.tif").unlink()
    with pytest.raises(InputError, match=r"surface\.tif is missing"):
        load_city(xml)


def test_a_cloud_in_the_place_of_the_city_is_pointed_to_its_flag(village):
    with pytest.raises(InputError, match=r"is a point cloud\. Give it as --lidar"):
        load_city(village)
