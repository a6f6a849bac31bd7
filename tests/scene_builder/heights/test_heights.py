import numpy as np
import pytest

from scene_builder import InputError, load_city
from tests.scene_builder.samples import box, slope, street, table, with_z, write_raster

ROUGH_M = np.random.default_rng(0).uniform(5, 25, 30).round(1)


def heights(buildings, **options):
    return load_city(buildings, **options).buildings["height_m"].to_numpy()


def test_column_then_levels_then_estimate(log):
    tags = {"height": ["12 m", None, "tall"], "building:levels": ["9", "3.5", None]}
    buildings = load_city(street(**tags, **{"roof:levels": [None, "1", None]})).buildings
    assert list(buildings["height_m"]) == [12, 13.5, 10]
    assert list(buildings["height_source"]) == ["column", "levels", "estimate"]
    assert "1 (33%) estimated as 10 m" in log.text
    assert "33% of the building heights are estimated" in log.text
    assert "such as 'tall'" in log.text
    assert list(heights(street(**tags), level_height_m=4, default_height_m=7)) == [12, 14, 7]


def test_estimates_follow_the_neighbours(log):
    low, high = street(height=[6.0] * 9 + [None]), street(height=[30.0] * 9 + [None])
    shapes = [*low.geometry, *high.translate(2000), box(0, 50, 4, 54)]
    found = heights(table(shapes, height=[*low["height"], *high["height"], None]))
    assert list(found[[9, 19, 20]]) == [6, 30, 3]
    assert "coverage depends" not in log.text


@pytest.mark.parametrize(
    ("column", "metres"),
    [
        ("HEIGHT", 20), ("Bldg_Height", 20), ("Höhe", 20), ("HAUTEUR", 20), ("measuredHeight", 20),
        ("Height (m)", 20), ("height_ft", 6.096), ("HEIGHT_FEET", 6.096), ("heightroof", 20),
    ],
)  # fmt: skip
def test_known_names(column, metres):
    assert heights(street(**{column: [20]})) == pytest.approx([metres])


def test_a_column_is_asked_about_by_its_name_and_never_by_its_numbers_alone():
    buildings = street(uID=range(1, 31), year=[1950] * 30, blob=[b"\xff"] * 30, mystery=ROUGH_M)
    assert set(heights(buildings)) == {10}
    assert heights(buildings, height_column="MYSTERY") == pytest.approx(ROUGH_M)
    hinted = buildings.rename(columns={"mystery": "est_hgt_2020"})
    with pytest.raises(InputError, match='--height-column "est_hgt_2020"'):
        load_city(hinted)
    assert set(heights(hinted, height_column="none")) == {10}


@pytest.mark.parametrize(
    ("buildings", "options", "message"),
    [
        (street(a=[1]), {"height_column": "b"}, "no column 'b'.*one of: a"),
        (street(a=["x"]), {"height_column": "a"}, "are not heights"),
        (street(hauteur=[5], hoehe=[6]), {}, "'hauteur', 'hoehe' all fit.*--height-column"),
        (street(roof_height=[15, 9]), {}, '--height-column "roof_height"'),
        (street(height=[30, 40, 50], floors=[3, 4, 5]), {}, "looks like feet"),
        (street(2), {"z_values": "height"}, "no Z coordinates"),
        (street(2), {"dsm": "a.tif"}, "Add --dem"),
    ],
)
def test_doubts_name_the_flag(buildings, options, message):
    with pytest.raises(InputError, match=message):
        load_city(buildings, **options)


def test_heights_beside_coordinates_in_feet_need_their_unit():
    buildings = street(height=[40]).to_crs("+proj=utm +zone=35 +datum=WGS84 +units=us-ft")
    with pytest.raises(InputError, match="--height-unit ft"):
        load_city(buildings)
    assert heights(buildings, height_unit="ft") == pytest.approx([12.192])
    assert heights(buildings.assign(height="40 m")) == pytest.approx([40])
    assert heights(with_z(buildings.drop(columns="height"), 40)) == pytest.approx([12.192])


def test_z_as_height_roof_or_ground(tmp_path, log):
    houses = street(30)
    ground = slope(30 * (np.arange(30) % 10) + 10, 30 * (np.arange(30) // 10) + 5)
    dem = write_raster(tmp_path / "dem.tif", slope)
    assert heights(with_z(houses, ROUGH_M)) == pytest.approx(ROUGH_M)
    assert "taken as heights above the ground" in log.text
    assert heights(with_z(houses, ground + ROUGH_M), dem=dem) == pytest.approx(ROUGH_M, abs=0.01)
    for z, options in [
        (ground - 42, {}),  # draped over low terrain
        (ground, {"dem": dem}),
        (ground + ROUGH_M, {}),  # roofs, but no terrain to measure from
        (ROUGH_M, {"z_values": "ignore"}),
        (0, {}),
    ]:
        assert set(heights(with_z(houses, z), **options)) == {10}


def test_dsm_less_dem_ignores_a_chimney_and_estimates_beyond_its_edge(tmp_path):
    def surface(x, y):
        roof = (y > 0) & (y < 10) & (x > 0) & (x % 30 < 20)
        return slope(x, y) + roof * np.where(x < 30, 12, 21) + 30 * (np.hypot(x - 5, y - 5) < 2)

    dem = write_raster(tmp_path / "dem.tif", slope)
    dsm = write_raster(tmp_path / "dsm.tif", surface, bounds=(-20, -20, 55, 30), crs="EPSG:4326")
    buildings = load_city(street(3), dem=dem, dsm=dsm).buildings
    assert list(buildings["height_m"]) == pytest.approx([12, 21, 10], abs=0.01)
    assert list(buildings["height_source"]) == ["dsm", "dsm", "estimate"]
    with pytest.raises(InputError, match="not swapped"):
        load_city(street(2), dem=dsm, dsm=dem)
