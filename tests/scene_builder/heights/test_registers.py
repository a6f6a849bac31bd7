"""Heights as registers give them, under names taken from real ones."""

import numpy as np
import pytest

from scene_builder import InputError, load_city
from tests.scene_builder.samples import X, Y, box, slope, street, table, write_raster

RNG = np.random.default_rng(1)
FLOORS = RNG.integers(1, 9, 30)
TRUE_M = (3 * FLOORS + RNG.uniform(0, 1.5, 30)).round(1)
EAST, NORTH = 30 * (np.arange(30) % 10) + 10, 30 * (np.arange(30) // 10) + 5
HILL = slope(EAST, NORTH)
POLDER = -4 + EAST / 1000
FEET = TRUE_M / 0.3048


def heights(buildings, **options):
    return load_city(buildings, **options).buildings["height_m"].to_numpy()


def moved(buildings, lon, lat):
    local = f"+proj=tmerc +lon_0={lon} +lat_0={lat} +x_0={X} +y_0={Y} +datum=WGS84"
    return buildings.set_crs(local, allow_override=True).to_crs(4326)


@pytest.mark.parametrize(
    "columns",
    [
        {"b3_h_maaiveld": POLDER, "b3_h_dak_70p": POLDER + TRUE_M},
        {"Z_MIN_SOL": HILL, "Z_MAX_SOL": HILL + 1, "Z_MAX_TOIT": HILL + TRUE_M},
        {"BASEELEV_M": POLDER.astype(str), "TOPELEV_M": (POLDER + TRUE_M).astype(str)},
        {"base": HILL + 400, "top": HILL + 400 + TRUE_M},
        {"BaseHeight": 30, "TopHeight": 30 + TRUE_M, "Storeys": FLOORS},
        {"ground_ft": HILL, "roof_elev_ft": HILL + FEET},
        {"SURF_ELEV": HILL, "HEIGHT_MSL": HILL + TRUE_M, "AVG_HEIGHT": TRUE_M},
        {"height": TRUE_M, "ground_elevation": HILL, "roof_elevation": HILL + TRUE_M + 5},
        {"height": TRUE_M, "base_height": 0},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_roof_less_ground_is_recognised(columns):
    assert heights(street(30, **columns)) == pytest.approx(TRUE_M)


def test_placeholders_for_the_ground_raise_no_towers():
    ground = np.concatenate([[0, -9999], HILL[2:] + 400])
    buildings = load_city(street(ground_elev=ground, roof_elev=HILL + 400 + TRUE_M)).buildings
    assert list(buildings["height_source"][:3]) == ["estimate", "estimate", "column"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {
                "b3_h_maaiveld": HILL,
                "b3_h_dak_max": HILL + TRUE_M + 3,
                "b3_h_dak_70p": HILL + TRUE_M,
            },
            'several.*--roof-column "b3_h_dak_70p" --ground-column "b3_h_maaiveld"',
        ),
        ({"ground": 2, "roof": TRUE_M}, '--height-column "roof".*--roof-column "roof"'),
        ({"height": HILL + TRUE_M, "ground": HILL}, 'sea level.*--roof-column "height"'),
        ({"height": 30 + TRUE_M, "floors": FLOORS}, 'sea level.*--roof-column "height"'),
        ({"roof_elev": HILL + TRUE_M}, '^(?!.*--height-column ").*--roof-column "roof_elev"'),
        ({"storeys_a": FLOORS, "storeys_b": FLOORS + 1}, "several columns of floors"),
        ({"height_ft": TRUE_M, "NB_LEV": FLOORS}, "looks like metres"),
    ],
)
def test_where_two_things_could_be_meant_it_asks(columns, message):
    with pytest.raises(InputError, match=message):
        load_city(street(30, **columns))


def test_no_column_is_proposed_that_the_data_speak_against():
    shapes = [box(x, y, x + side, y + 5) for x, y, side in zip(EAST, NORTH, TRUE_M, strict=True)]
    others = {"a": HILL, "b": 5 * TRUE_M, "cellar_height": TRUE_M, "h_maaiveld": HILL}
    assert set(heights(table(shapes, **others), default_height_m=7)) == {7}
    unrelated = street(floors=FLOORS, h=30 - TRUE_M)
    assert heights(unrelated) == pytest.approx(3 * FLOORS)


@pytest.mark.parametrize(
    "name", ["NB_LEV", "ETAGE_HORS", "AnzahlGeschosse", "b3_bouwlagen", "NO_STOREY", "지상층수"]
)
def test_floors_under_any_name(name):
    others = {"floor_area": TRUE_M * 100, "floors_below": 1, "noise_level": 3}
    assert heights(street(**{name: FLOORS}, **others)) == pytest.approx(3 * FLOORS)


def test_flags_name_any_column(tmp_path):
    buildings = street(p=HILL + TRUE_M, q=HILL, r=FLOORS)
    dem = write_raster(tmp_path / "dem.tif", slope)
    assert heights(buildings, roof_column="p", ground_column="q") == pytest.approx(TRUE_M)
    assert heights(buildings, roof_column="p", dem=dem) == pytest.approx(TRUE_M, abs=0.01)
    assert heights(buildings, levels_column="R") == pytest.approx(3 * FLOORS)
    assert set(heights(street(floors=FLOORS), levels_column="none")) == {10}
    for options, message in [
        ({"roof_column": "q", "ground_column": "p"}, "swapped"),
        ({"roof_column": "p"}, "needs --ground-column or --dem"),
        ({"ground_column": "q"}, "Add --roof-column"),
        ({"levels_column": "s"}, "no column 's'.*--levels-column"),
    ]:
        with pytest.raises(InputError, match=message):
            load_city(buildings, **options)
    with pytest.raises(InputError, match="'height' seems to count from sea level"):
        load_city(street(height=HILL + TRUE_M), dem=dem)


def test_feet_are_judged_by_place_floors_and_footprints(log):
    new_york = moved(street(HEIGHT_ROOF=FEET, GROUND_ELEVATION=HILL / 10), -73.98, 40.75)
    assert heights(new_york) == pytest.approx(TRUE_M)
    in_state_feet = new_york.to_crs(2263)[["geometry"]].assign(floors=FLOORS)
    assert heights(in_state_feet.assign(height=FEET)) == pytest.approx(TRUE_M)
    assert heights(in_state_feet.assign(height=TRUE_M)) == pytest.approx(TRUE_M)
    shapes = [box(x, y, x + 10, y + 12) for x, y in zip(EAST, NORTH, strict=True)]
    houses = table(shapes, height=RNG.uniform(14, 30, 30))
    load_city(houses)
    assert "If these are feet" not in log.text
    load_city(moved(houses, -118.3, 34))
    assert "If these are feet" in log.text


def test_a_surface_is_judged_by_how_it_lies_on_the_terrain(tmp_path, log):
    def roofs(x, y):
        return 12 * ((y > 0) & (y < 10) & (x > 0) & (x % 30 < 20))

    def with_dsm(surface, **options):
        dsm = write_raster(tmp_path / "dsm.tif", surface, bounds=(-20, -20, 310, 30), cells=330)
        found = load_city(street(10), dem=dem, dsm=dsm, **options).buildings
        return list(found["height_m"][found["height_source"] == "dsm"].round(1))

    dem = write_raster(tmp_path / "dem.tif", slope)
    assert with_dsm(lambda x, y: (slope(x, y) + roofs(x, y)) * (x < 72)) == [12] * 3  # a collar
    assert "heights above the ground" not in log.text
    assert with_dsm(lambda x, y: roofs(x, y) + 15 * (x % 30 > 27)) == [12] * 10  # with trees
    with pytest.raises(InputError, match="--dsm-values height"):
        with_dsm(roofs, dsm_values="elevation")
    with_dsm(lambda x, y: slope(x, y) + roofs(x, y) + 18)
    assert "lies +18 m from --dem" in log.text
