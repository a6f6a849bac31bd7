import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod

from scene_builder import InputError, load_city
from tests.scene_builder.samples import CRS, box, street, table


def square_at(lon, lat, side_m=100):
    """In degrees, laid out along geodesics."""
    lons, lats, _ = Geod(ellps="WGS84").fwd(
        [lon] * 4, [lat] * 4, [45, 135, 225, 315], [side_m / 2**0.5] * 4
    )
    return gpd.GeoDataFrame(geometry=[shapely.Polygon(zip(lons, lats, strict=True))], crs=4326)


@pytest.mark.parametrize(
    ("lon", "lat", "given", "expected"),
    [
        (24.9, 60.2, "EPSG:3067", 3067),
        (24.9, 60.2, "EPSG:3067+3900", 3067),
        (12.0, 57.7, "EPSG:3007", 3007),  # northing first
        (24.9, 60.2, "EPSG:4326", 32635),
        (151.2, -33.9, "EPSG:4326", 32756),
        (14.4, 50.1, "EPSG:3857", 32633),
        (32.6, 0.3, "EPSG:3857", 32636),
        (-71.1, 42.4, "EPSG:2249", 32619),  # US survey feet
        (18.4, -33.9, "EPSG:2048", 32734),  # westing and southing
        (179.9999, -16.8, "EPSG:3460", 3460),  # across the antimeridian
    ],
)
def test_scene_is_in_true_metres_with_north_up(lon, lat, given, expected):
    city = load_city(square_at(lon, lat).to_crs(given))
    assert city.frame.crs.to_epsg() == expected
    (mesh,) = city.meshes.values()
    roof = mesh.vertices[mesh.vertices[:, 2] > 0, :2]
    assert shapely.MultiPoint(roof).convex_hull.length == pytest.approx(400, rel=0.002)
    assert np.abs(mesh.vertices).max() < 400
    north = gpd.GeoSeries([shapely.Point(lon, lat + 0.001)], crs=4326).to_crs(city.frame.crs)
    assert north.y[0] - city.buildings.centroid.y[0] == pytest.approx(111, abs=1)


def test_missing_crs_is_named_and_the_flag_mends_it(tmp_path):
    street(2).to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match=r"a\.shp has no CRS.*\.prj.*--crs"):
        load_city(tmp_path / "a.shp")
    assert load_city(tmp_path / "a.shp", crs=CRS).digest == load_city(street(2)).digest
    with pytest.raises(InputError, match="not a known map CRS"):
        load_city(tmp_path / "a.shp", crs="EPSG:0")


@pytest.mark.parametrize(
    ("buildings", "claimed", "message"),
    [
        (street(2), 4326, "are not degrees"),
        (street(2).to_crs(4326), 3067, "look like degrees"),
        (street(2), 2249, "far from where it is used"),
        (
            square_at(151.2, -33.9).transform(lambda xy: xy[:, ::-1]).to_frame("geometry"),
            4326,
            "latitude first",
        ),
    ],
)
def test_implausible_crs_is_named(buildings, claimed, message):
    with pytest.raises(InputError, match=message):
        load_city(buildings.set_crs(claimed, allow_override=True))


def test_a_stray_feature_is_refused_and_an_area_mends_it():
    buildings = table([box(0, 0, 20, 20), box(30, 0, 50, 20), box(90_000, 0, 90_020, 20)])
    with pytest.raises(InputError, match=r"span 90 by 0 km.*--area"):
        load_city(buildings)
    assert len(load_city(buildings, area=table([box(0, 0, 50, 50)])).buildings) == 2
    with pytest.raises(InputError, match="--area spans"):
        load_city(buildings, area=table([box(0, 0, 70_000, 50)]))


@pytest.mark.parametrize(
    ("lon", "lat", "true", "claimed"),
    [(-71.1, 42.36, 26986, 2249), (-71.1, 42.36, 2249, 26986), (-73.98, 40.75, 32118, 2263)],
)
def test_a_grid_in_the_wrong_unit_is_named_with_its_twin(lon, lat, true, claimed):
    buildings = square_at(lon, lat).to_crs(true).set_crs(claimed, allow_override=True)
    with pytest.raises(InputError, match=f"--crs EPSG:{true}"):
        load_city(buildings)
    assert load_city(buildings, crs=f"EPSG:{true}").buildings.area[0] == pytest.approx(1e4, 0.01)


def test_a_zone_used_beyond_its_edge_is_not_taken_for_feet():
    vardo = square_at(29.7, 70.1).to_crs(32633)
    assert load_city(vardo).buildings.area[0] == pytest.approx(1e4, 0.02)


def test_footprints_too_small_for_buildings_cast_doubt_on_the_crs(log):
    load_city(table([box(10 * i, 0, 10 * i + 3, 3) for i in range(20)]))
    assert "9.0 m², which is small for a building" in log.text


def test_an_area_across_the_antimeridian_keeps_both_sides():
    squares = [square_at(lon, -16.8, 20).geometry[0] for lon in (179.999, 180, -179.999, -179.9)]
    buildings = gpd.GeoDataFrame(geometry=squares, crs=4326)
    city = load_city(buildings, area=square_at(180, -16.8, 300), margin_m=0)
    assert list(city.buildings.area) == pytest.approx([400] * 3, rel=0.01)
