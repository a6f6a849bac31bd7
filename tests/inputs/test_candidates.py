import numpy as np
import pytest
import shapely

from geoiaspa.errors import InputError
from tests.inputs.town import SQUARE, TOWER, north_up

LATTICE = {(x, y) for x in range(20, 400, 20) for y in range(20, 400, 20)}
FREE = {(x, y) for x, y in LATTICE if not TOWER.contains(shapely.Point(x, y))}


def places(town, study):
    return set(map(tuple, town.xy(study.candidates).tolist()))


def test_the_grid_leaves_out_only_points_inside_a_building(town):
    study = town.load()
    assert places(town, study) == FREE
    assert {(140, 140), (300, 220)} <= FREE  # a courtyard, and the air over a low roof
    assert study.candidates[["height_m", "z_m", "cost", "mandatory"]].eq([20, 20, 1, 0]).all().all()
    assert places(town, town.load(tx_height=31)) == LATTICE


def test_heights_follow_the_ground(town):
    centres = np.arange(-495, 1000, 10)
    transform = north_up(town.west - 500, town.south + 1000, 10, 10)
    dem = town.raster("dem.tif", np.tile(0.1 * centres, (150, 1)), transform=transform)
    candidates = town.load(dem=dem).candidates
    assert np.ptp(candidates["z_m"] - 0.1 * town.xy(candidates)[:, 0]) < 0.05


@pytest.mark.parametrize("rooftops", [False, True])
def test_other_zones_and_areas_leave_candidates_bit_identical(town, rooftops):
    def key(study):
        return set(zip(*town.xy(study.candidates).T, study.candidates["z_m"], strict=True))

    zone = town.write("z.gpkg", [shapely.box(0, 0, 130, 400)])
    area = town.write("a.gpkg", [shapely.Point(211, 187).buffer(113)])
    whole, zoned = town.load(rooftops=rooftops), town.load(rooftops=rooftops, exclude=zone)
    assert key(zoned) < key(whole) > key(town.load(rooftops=rooftops, area=area))
    assert zoned.grid == whole.grid
    np.testing.assert_array_equal(zoned.weights, whole.weights)


def test_zones_with_holes_in_other_crss(town):
    ring = shapely.box(10, 10, 110, 90) - shapely.box(50, 30, 70, 50)
    overlapping = shapely.MultiPolygon(
        [shapely.box(290, 290, 350, 350), shapely.box(310, 310, 390, 390)]
    )
    files = [
        town.write("a.geojson", [ring], crs=4326),
        town.write("b.shp", [overlapping], crs=3857),
    ]
    zones = [ring, *overlapping.geoms]
    expected = {p for p in FREE if not any(zone.contains(shapely.Point(p)) for zone in zones)}
    assert places(town, town.load(exclude=files)) == expected
    assert (60, 40) in expected


def test_a_mask_over_the_whole_world(town):
    hole = town.layer([shapely.box(10, 10, 50, 30)]).to_crs(4326)
    mask = hole.set_geometry([shapely.box(-180, -90, 180, 90) - hole.geometry[0]], crs=4326)
    mask.to_file(town.folder / "z.geojson")
    assert places(town, town.load(exclude=town.folder / "z.geojson")) == {(20, 20), (40, 20)}


def test_both_halves_of_a_bow_tie_exclude(town):
    bow = shapely.Polygon([(210, 10), (390, 110), (390, 10), (210, 110)])
    assert not {(220, 60), (380, 60)} & places(town, town.load(exclude=town.write("z.gpkg", [bow])))


def test_points_and_lines_need_a_buffer(town):
    path = town.write("z.gpkg", [(300, 100), shapely.LineString([(0, 395), (400, 395)])])
    with pytest.raises(InputError, match="--exclusion-buffer"):
        town.load(exclude=path)
    expected = {(x, y) for x, y in FREE if np.hypot(x - 300, y - 100) > 100 and y < 295}
    assert places(town, town.load(exclude=path, exclusion_buffer=100)) == expected


def test_a_table_of_schools_with_their_own_radius(town):
    lon, lat = town.lon_lat(300, 100)
    study = town.load(exclude=town.text("z.csv", f"lat,lon,radius\n{lat},{lon},100 ft\n"))
    assert places(town, study) == {p for p in FREE if np.hypot(p[0] - 300, p[1] - 100) > 30.48}


def test_a_zone_that_misses_the_area_gets_a_warning(town, caplog):
    study = town.load(exclude=town.write("z.gpkg", [shapely.box(9000, 0, 9100, 100)]))
    assert places(town, study) == FREE
    assert "1 of its 1 zone(s) miss the area" in caplog.text


def test_zones_over_most_of_the_area_get_a_warning(town, caplog):
    town.load(exclude=town.write("twice.gpkg", [shapely.box(-500, 0, 160, 400)] * 2))
    assert "zones cover" not in caplog.text  # what overlaps, or lies outside, counts for nothing
    halves = [shapely.box(0, 0, 160, 400), shapely.box(140, 0, 300, 400)]
    town.load(exclude=[town.write(f"{n}%.gpkg", [half]) for n, half in enumerate(halves)])
    assert "zones cover 75% of the area" in caplog.text and "1%.gpkg" in caplog.text


def test_every_candidate_excluded(town):
    with pytest.raises(InputError, match="candidates are excluded"):
        town.load(exclude=town.write("z.gpkg", [SQUARE]))


def test_rooftops(town):
    candidates = town.load(rooftops=True, mast=2).candidates
    assert candidates["height_m"].round(3).value_counts().to_dict() == {32: 8, 10: 8, 8: 1}
    assert candidates["on_roof"].all()


def test_own_candidates_with_costs_and_a_mandatory_column(town, caplog):
    columns = {"cost": ["1 200,50 €", None, "7", "3", "1"], "mandatory": ["no", "Yes", "", "", ""]}
    points = [(21, 22), (61, 22), (101, 22), (101, 22), (50_000, 0)]
    costs = town.write("c.gpkg", [shapely.box(0, 0, 80, 80)], price=[50])
    study = town.load(candidates=town.write("own.gpkg", points, **columns), costs=costs)
    assert study.candidates["cost"].tolist() == [1200.5, 50, 3]
    assert study.candidates["mandatory"].tolist() == [False, True, False]
    assert "left out 1 point" in caplog.text


def test_cost_polygons_overlap_at_the_higher_price(town, caplog):
    polygons = [shapely.box(0, 0, 210, 400), shapely.box(0, 0, 50, 400)]
    path = town.write("c.geojson", polygons, crs=4326, rent=[5, 9])
    with pytest.raises(InputError, match=r"--cost-column.*'rent'"):
        town.load(costs=path)
    candidates = town.load(costs=path, cost_column="rent").candidates
    x = town.xy(candidates)[:, 0]
    np.testing.assert_array_equal(candidates["cost"], np.select([x < 50, x < 210], [9, 5], 1))
    assert "--default-cost" in caplog.text


@pytest.mark.parametrize("cost", ["0", "-4", "50k", "cheap"])
def test_unusable_costs(town, cost):
    with pytest.raises(InputError, match=r"row 1: 'cost'"):
        town.load(candidates=town.write("own.gpkg", [(21, 22)], cost=[cost]))


def test_mandatory_sites_join_the_grid(town):
    study = town.load(mandatory=town.write("m.gpkg", [(33, 44), (20, 20)], height=[9, 11]))
    fixed = study.candidates[study.candidates["mandatory"]]
    assert town.xy(fixed).tolist() == [[33, 44], [20, 20]]
    assert fixed["height_m"].tolist() == [9, 11]
    assert study.candidates.index.tolist() == list(range(len(FREE) + 1))


def test_a_mandatory_site_in_a_zone_or_off_the_scene(town):
    zone = town.write("z.gpkg", [shapely.box(0, 0, 50, 50)], name=["School"])
    with pytest.raises(InputError, match="'Hub' lies in the exclusion zone 'School'"):
        town.load(mandatory=town.write("m.gpkg", [(33, 44)], name=["Hub"]), exclude=zone)
    with pytest.raises(InputError, match="row 2: this mandatory site"):
        town.load(mandatory=town.write("m.gpkg", [(33, 44), (50_000, 0)]))
