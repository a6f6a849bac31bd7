"""A header is a hint, and the cells decide."""

import csv
import io
import json

import numpy as np
import pytest
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs.tables.coordinates import parse_coordinate, parse_pair
from scene_builder.readers.spelling import header_words

PLACES = [(50, 60), (300, 350)]


def write(town, header, rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([header, *rows])
    return town.text("t.csv", text.getvalue())


def sexagesimal(degrees):
    minutes, seconds = divmod(degrees * 3600, 60)
    return int(minutes // 60), int(minutes % 60), round(seconds, 4)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("Maxpwrdbw", "max pwr dbw"), ("TxPowerdBm", "tx power dbm"), ("ANTHTM", "ant ht m"),
        ("sitelongitude", "site longitude"), ("latwgs84", "lat wgs 84"), ("plateau", "plateau"),
        ("longest", "longest"), ("installation", "installation"),
    ],
)  # fmt: skip
def test_words_that_run_together(header, words):
    assert header_words(header) == words


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("21E00'03\"", 21.000833), ("52N13'48''", 52.23), ("21E0003", 21.000833),
        ("21S151580", -21.254389), ("45W001490", -45.004139), ("52 N 13.8", 52.23),
        ("3W42", -3.7), ("5e+05", 500_000), ("5E05", None), ("52N61'00\"", None),
    ],
)  # fmt: skip
def test_a_letter_for_the_degree_sign(text, degrees):
    parsed = parse_coordinate(text)
    assert (parsed and parsed.value) == pytest.approx(degrees, abs=1e-6)


def test_such_angles_in_one_cell():
    assert parse_pair("21E30'00\" 52N13'48\"") == pytest.approx((21.5, 52.23))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ([".geo"], lambda p: [shapely.to_geojson(p, indent=1).replace(",\n", ", ", 1)]),
        (["place"], lambda p: [str(shapely.geometry.mapping(p)).translate({40: 91, 41: 93})]),
        (
            ["the_geom"],
            lambda p: [shapely.to_wkb(shapely.set_srid(p, 4326), True, include_srid=True)],
        ),
        (["Location"], lambda p: [json.dumps({"latitude": str(p.y), "longitude": str(p.x)})]),
        (["Location"], lambda p: [f"1 Main St, Town\n({p.y}, {p.x})"]),
        (["tags", "lat", "lon"], lambda p: ['{"position": "Point 1, x 2"}', p.y, p.x]),
        (["location", "gps"], lambda p: ["Floor 2", f"{p.y} {p.x}"]),
        (["latitude", "longitude", "lat_dd", "lon_dd"], lambda p: ["", "", p.y, p.x]),
        (["lat", "latitude", "lon"], lambda p: [round(p.y, 8), p.y, p.x]),
        (["x", "y", "geo_point_2d"], lambda p: [650_000, 6_860_000, f"{p.y}, {p.x}"]),
        (["lat", "lon", "coverage"], lambda p: [p.y, p.x, p.buffer(0.01).wkt]),
        (["A", "B"], lambda p: ["{}N{}'{}".format(*sexagesimal(p.y)), f"{p.x}°E"]),
        (
            [f"COR_{part}_{axis}" for axis in ("LAT", "LON") for part in ("DG", "MN", "SC", "CD")],
            lambda p: [*sexagesimal(p.y), "N", *sexagesimal(p.x), "E"],
        ),
    ],
)
def test_positions(town, header, cells):
    points = town.layer(PLACES).to_crs(4326).geometry
    rows = [["lost", *[""] * len(header)], *(["a", *cells(point)] for point in points)]
    sites = town.load(existing=write(town, ["name", *header], rows), cell=100).existing
    np.testing.assert_allclose(town.xy(sites), PLACES, atol=0.01)


def test_two_places_in_a_row_are_asked_about(town):
    (lon, lat), (lon2, lat2) = (town.lon_lat(*place) for place in PLACES)
    header = ["old lat", "old lon", "new lat", "new lon", "lat source"]
    path = write(town, header, [[lat, lon, lat2, lon2, "GPS"]])
    with pytest.raises(InputError, match="differ") as asked:
        town.load(existing=path)
    assert "lat source" not in str(asked.value)


def test_a_zone_is_its_outline_however_long_and_not_its_centre(town):
    circle = shapely.Point(200, 200).buffer(90, quad_segs=1500)
    outline = shapely.to_geojson(town.layer([circle]).to_crs(4326).geometry[0])
    assert len(outline) > csv.field_size_limit()
    path = write(town, ["lon", "lat", "footprint"], [[*town.lon_lat(200, 200), outline]], ";")
    assert town.load(exclude=path).exclusions.area.sum() == pytest.approx(circle.area)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("POLYGON ((24.9 60.1, 24.91 60.1, 24.91", "row 4 has no readable position"),
        ("", "row 4 has no readable position"),
        ("POLYGON ((24.9 60.1, 24.91 601.1, 24.91 60.2, 24.9 60.1))", "row 4.*nowhere on Earth"),
        ("POLYGON ((24.9 60.1, 24.9 60.1, 24.9 60.1, 24.9 60.1))", "row 4.*no area"),
    ],
)
def test_a_corrupt_zone_in_a_table(town, cell, message):
    sound = town.layer([shapely.box(0, 0, 9, 9)]).to_crs(4326).geometry[0].wkt
    path = write(town, ["name", "wkt"], [["a", sound], ["b", sound], ["c", cell]])
    with pytest.raises(InputError, match=message):
        town.load(exclude=path)


@pytest.mark.parametrize("geometry", [None, {"type": "Polygon", "coordinates": [[[24.9, "x"]]]}])
def test_a_corrupt_zone_in_a_layer(town, geometry):
    layer = json.loads(town.layer([shapely.box(0, 0, 9, 9)] * 2).to_json(to_wgs84=True))
    layer["features"][1]["geometry"] = geometry
    with pytest.raises(InputError, match="feature 2"):
        town.load(exclude=town.text("z.geojson", json.dumps(layer)))


def test_a_crs_is_judged_by_where_it_lands(town, caplog):
    layer = town.layer(PLACES)
    path = write(town, ["x", "y"], layer.get_coordinates().to_numpy().tolist())
    assert town.xy(town.load(existing=path, input_crs="EPSG:3035").existing)[0, 0] == 50
    assert "and not in ETRS89" in caplog.text
    foreign = layer.to_crs(3879)
    path = write(town, ["x", "y"], foreign.get_coordinates().to_numpy().tolist())
    with pytest.raises(InputError, match="fall on the scene in EPSG:3879"):
        town.load(existing=path, input_crs="EPSG:3035")
    town.text("t.prj", foreign.crs.to_wkt())
    np.testing.assert_allclose(town.xy(town.load(existing=path).existing), PLACES, atol=0.01)


@pytest.mark.parametrize("sectors", [None, 3])
@pytest.mark.parametrize(
    ("columns", "height_m", "said"),
    [
        ({"antenna height": 1.4, "mast height": 30}, 30, "too low"),
        ({"antenna height": None, "height": 30}, 30, "is empty"),
        ({"height": 1630, "height 2": 30}, 30, "too high"),
        ({"height district": "80-E", "mast height": 30}, 30, "gives 30.0"),
        ({"height": 30, "tower height": 40}, 30, "and not 'tower height'"),
        ({"height": 2}, 2, "by its name, but it is at most 2, which is too low"),
        ({"height": 460}, 460, "from the sea"),
    ],
)
def test_heights_are_checked(town, caplog, sectors, columns, height_m, said):
    caplog.set_level("INFO", "scene_builder")
    sites = town.layer(PLACES[:1], **{name: [value] for name, value in columns.items()})
    assert town.load(existing=sites, sectors=sectors, cell=100).existing["height_m"][0] == height_m
    assert said in caplog.text


def test_heights_that_follow_the_terrain(town, caplog):
    dem = town.raster("dem.tif", np.full((30, 30), 60), transform=None, pixel_m=14)
    town.load(existing=town.layer(PLACES, height=[85, 90]), dem=dem, margin=0, cell=100)
    assert "terrain's elevation" in caplog.text
