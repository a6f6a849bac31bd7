"""One path over a wall, where every figure can be worked out by hand."""

import json
import math

import pandas as pd
import pytest
import shapely
from pyproj import Transformer
from scipy.special import fresnel
from typer.testing import CliRunner

import geoiaspa
from geoiaspa.cli import app
from geoiaspa.errors import InputError
from tests import towns
from tests.clouds import shared

TO_DEGREES = Transformer.from_crs(towns.CRS, 4326)


def at(x, y, height_m):
    return (*TO_DEGREES.transform(towns.X + x, towns.Y + y), height_m)


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    """It is 20 m high, and 200 m along a path of 800 m. The huts give the scene its size."""
    shapes = [shapely.box(199, -50, 200, 50), *(shapely.box(x, 40, x + 9, 49) for x in (0, 800))]
    buildings = towns.layer(shapes, height=[20, 4, 4])
    return towns.save(buildings, tmp_path_factory.mktemp("wall") / "wall.gpkg")


def link(city, out, start_m, end_m, **options):
    options = {"frequency": "18GHz"} | options
    return geoiaspa.link(city, at(0, 0, start_m), at(800, 0, end_m), out=out, **options)


def test_the_command_gives_the_figures_of_a_knife_edge(wall, tmp_path):
    ends = (",".join(map(str, at(x, 0, 18))) for x in (0, 800))
    flags = ["--from", next(ends), "--to", next(ends), "--frequency", "18GHz", "--out", tmp_path]
    ran = CliRunner().invoke(app, ["link", str(wall), *map(str, flags)])
    assert ran.exit_code == 0 and "is blocked at 18 GHz" in ran.output, ran.output
    found = json.loads((tmp_path / "link.json").read_text())
    radius_m = 17.31 * math.sqrt(0.2 * 0.6 / (18 * 0.8))
    assert found["distance_m"] == pytest.approx(800, abs=0.5)
    assert found["clearance"] == pytest.approx(-2.007 / radius_m, abs=0.01)
    worst = found["obstacle"]
    assert worst["kind"] == "building"
    assert (worst["distance_m"], worst["height_m"]) == pytest.approx((199, 20), abs=0.2)
    sine, cosine = fresnel(-math.sqrt(2) * found["clearance"])
    edge_db = -20 * math.log10(math.hypot(1 - cosine - sine, cosine - sine) / 2)
    free_db = 92.45 + 20 * math.log10(18 * 0.8)
    assert found["path_loss_db"] == pytest.approx(free_db + edge_db, abs=0.2)
    profile = pd.read_csv(tmp_path / "profile.csv")
    assert profile["fresnel_radius_m"][200] == pytest.approx(radius_m, abs=0.01)
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_each_height_that_is_advised_just_clears_the_path(wall, tmp_path):
    low = link(wall, tmp_path, 18, 15)
    assert low.margin_db > 0 and "Do not count on that margin" in low.summary[-1]
    start_m, end_m, both_m = low.start.clear_height_m, low.end.clear_height_m, low.raise_both_m
    for heights_m in ((start_m, 15), (18, end_m), (18 + both_m, 15 + both_m)):
        found = link(wall, tmp_path, *heights_m)
        assert found.is_clear and found.clearance < 0.7 and not found.obstacle_db


def test_oxygen_rain_and_trees_take_their_toll(wall, tmp_path):
    dry = link(wall, tmp_path, 30, 30, frequency="60GHz", rain_rate=0)
    assert dry.path_loss_db - dry.free_space_db == pytest.approx(0.8 * 15, rel=0.05)
    assert (dry.rain_db, dry.availability) == (0, 0.99999)
    wet = link(wall, tmp_path, 30, 30, frequency="60GHz", rain_rate="145 mm/h")
    assert wet.rain_db > wet.margin_db and 0.99 < wet.availability < 0.9999
    assert not wet.capacity_mbps and "less than wanted" in wet.summary[-1]
    wood = towns.layer([shapely.box(500, -20, 540, 20)], height=[33])
    hidden = link(wall, tmp_path, 30, 30, trees=wood)
    assert hidden.obstacle.kind == "trees" and hidden.obstacle.gap_m == pytest.approx(-3, abs=0.05)


def test_a_results_folder_serves_as_its_city_and_keeps_its_files(city, warm, tmp_path):
    ends, before = (at(-5, 20, 25), at(280, 200, 30)), (warm / "report.json").read_bytes()
    ours = geoiaspa.link(warm, *ends, frequency="80GHz", out=warm)
    theirs = geoiaspa.link(city, *ends, frequency="80GHz", out=tmp_path / "link")
    assert ours.clearance == pytest.approx(theirs.clearance, abs=1e-3)
    assert (warm / "report.json").read_bytes() == before


def test_terrain_alone_is_read_along_the_path(tmp_path):
    dem = shared("lidar/bilbao") / "terrain.tif"
    west, south, east, north = (city := geoiaspa.Scenario(dem=dem, cell=50).existing.city).bounds
    to_degrees = Transformer.from_crs(city.frame.crs, 4326)
    corners = (west + 400, south + 400), (east - 400, north - 400)
    ends = [(*to_degrees.transform(*xy), 2) for xy in corners]
    found = geoiaspa.link(None, *ends, dem=dem, frequency="5.8GHz", out=tmp_path)
    assert found.obstacle.kind == "terrain"


@pytest.mark.parametrize(
    ("start", "options", "said"),
    [
        ("60.1,27.0", {}, "is no end of a path"),
        ("60,1,27,0,20", {}, "is no end of a path"),
        (at(0, 0, -3), {}, "needs a height above the ground"),
        (at(9000, 0, 9), {}, "outside the scene"),
        ((*at(0, 0, 9)[1::-1], 9), {}, "The latitude comes first"),
        (at(800, 0, 30), {}, "under 1 m apart"),
        (at(0, 0, 9), {"availability": "90%"}, "from 99% to 99.999%"),
    ],
)
def test_a_bad_end_or_setting_is_refused_with_its_mend(wall, tmp_path, start, options, said):
    with pytest.raises(InputError, match=said):
        geoiaspa.link(wall, start, at(800, 0, 9), frequency="18GHz", out=tmp_path / "no", **options)
    assert not (tmp_path / "no").exists()
