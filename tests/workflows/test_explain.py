"""`explain` against the rasters, against a receiver at that height, and against a sum by hand."""

import json
import math

import geopandas as gpd
import numpy as np
import pytest
import shapely
from PIL import Image
from pyproj import Transformer
from typer.testing import CliRunner

import geoiaspa
from geoiaspa.cli import app
from geoiaspa.propagation.profile import PathProfile
from tests import towns

TO_DEGREES = Transformer.from_crs(towns.CRS, 4326)
STANDING = towns.layer(
    [shapely.Point(x, y) for x, y in ((50, 50), (230, 110))] * 3,
    site=list("AB") * 3,
    azimuth=[10, 10, 130, 130, 250, 250],
    height=35,
)
# With these, users lack each thing somewhere, and two carriers share them.
STRAINED = towns.MACRO | {"existing": STANDING, "evaluation_rays": 5000, "min_rsrp": -72}
STRAINED |= {"carriers": "lte:800MHz:10MHz,lte:1800MHz:20MHz", "traffic": 60, "min_rate": 12}


def place(x, y):
    """From metres in the town to a latitude and a longitude."""
    return TO_DEGREES.transform(towns.X + x, towns.Y + y)


@pytest.fixture(scope="module")
def strained(city):
    with geoiaspa.Scenario(city, **STRAINED) as scenario:
        yield scenario


@pytest.fixture(scope="module")
def opened(sectored):
    with geoiaspa.Scenario.open(sectored.folder) as scenario:
        yield scenario


def assert_agrees(found, rasters, x, y):
    here = rasters.isel(height=0).sel(x=towns.X + x, y=towns.Y + y, method="nearest")
    assert (found.site_id, found.sector_id) == (here["best_server"], here["best_sector"])
    ours = [found.rsrp_dbm, found.sinr_db, found.user_rate_mbps, found.rate_mbps]
    theirs = [float(here[name]) for name in ("rsrp", "sinr", "throughput", "rate")]
    assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-4)


def test_it_agrees_with_the_rasters_of_a_folder(sectored, opened):
    for x, y in np.random.default_rng(0).uniform(5, 275, (8, 2)):
        assert_agrees(opened.explain(*place(x, y)), sectored.rasters, x, y)


def test_the_cause_fits_the_figures_under_traffic_on_two_carriers(strained):
    rasters, lacking = strained.evaluate().rasters, set()
    for x, y in np.random.default_rng(1).uniform(5, 275, (12, 2)):
        found = strained.explain(*place(x, y))
        assert_agrees(found, rasters, x, y)
        assert found.covered == (found.rsrp_dbm >= -72 and found.user_rate_mbps >= 12)
        assert found.cause.startswith("Covered" if found.covered else "Not covered")
        assert (found.lacks == "signal") >= (found.rsrp_dbm < -72)
        assert found.sector_id not in [each.sector_id for each in found.interferers]
        assert all(each.rsrp_dbm <= found.rsrp_dbm + 1e-3 for each in found.interferers)
        lacking.add(found.lacks)
    assert {None, "signal"} <= lacking


def test_the_interferers_account_for_the_interference(planned):
    found = geoiaspa.explain(planned.folder, *place(110, 110))
    here = planned.rasters.isel(height=0).sel(x=found.x, y=found.y)
    offset_db = float(here["rss"] - here["rsrp"])
    total_mw = sum(10 ** ((each.rsrp_dbm + offset_db) / 10) for each in found.interferers)
    assert 10 * math.log10(total_mw) == pytest.approx(float(here["interference"]), abs=0.01)
    assert sum(each.share for each in found.interferers) == pytest.approx(1, abs=1e-3)


def test_an_upper_floor_gets_what_a_receiver_at_its_height_gets(city):
    options = towns.MACRO | {"existing": STANDING, "evaluation_rays": 20_000, "floors": False}
    with geoiaspa.Scenario(city, rx_heights=(1.5, 13.5), **options) as scenario:
        upper = scenario.evaluate().rasters.sel(height=13.5)
        for x, y in ((12.5, 12.5), (82.5, 22.5), (132.5, 22.5)):
            ground, found = (scenario.explain(*place(x, y), floor=floor) for floor in (0, 4))
            here = upper.sel(x=found.x, y=found.y)
            assert (found.floor, found.height_m, found.sector_id) == (4, 13.5, here["best_sector"])
            assert found.rsrp_dbm == pytest.approx(float(here["rsrp"]), abs=0.5)
            assert found.user_rate_mbps == pytest.approx(float(here["throughput"]), rel=0.05)
            assert found.rsrp_dbm != pytest.approx(ground.rsrp_dbm, abs=0.01)
            assert found.typical_rate_mbps == pytest.approx(ground.typical_rate_mbps)


def test_plain_rays_answer_from_the_nearest_height_and_may_reach_nobody(city, caplog):
    options = {"existing": STANDING, "evaluation_rays": 5000, "propagation": "rays", "range": 100}
    with geoiaspa.Scenario(city, **towns.MACRO | options) as scenario:
        upper = scenario.evaluate().upper_floors
        found, far = scenario.explain(*place(20, 20), floor=6), scenario.explain(*place(20, 260))
    here = upper.sel(x=found.x, y=found.y).dropna("height").sel(height=19.5, method="nearest")
    assert (found.floor, found.height_m) == (6, here["height"]) and "the nearest" in caplog.text
    assert found.user_rate_mbps == pytest.approx(float(here))
    assert (far.site_id, far.rsrp_dbm, far.lacks, far.profile) == (0, None, "signal", None)
    assert "no mast's signal" in far.cause and far.exposure_v_m > 0


def test_the_field_is_the_sum_by_hand(planned):
    """Four isotropic masts of 10 W each."""
    found = geoiaspa.explain(planned.folder, *place(112.5, 47.5))
    head = (found.x, found.y, 1.7)
    density = sum(
        10 / (4 * math.pi * math.dist(m.position, head) ** 2) for m in planned.network.masts
    )
    assert found.exposure_v_m == pytest.approx(math.sqrt(376.73 * density), rel=1e-4)


def test_a_building_without_users_gets_the_nearest_open_ground(planned, caplog):
    with geoiaspa.Scenario.open(planned.folder) as scenario:
        found = scenario.explain(*place(20, 20))
        assert found.floor is None and 15 < found.moved_m < 25
        assert "nearest open ground" in caplog.text
        with pytest.raises(geoiaspa.InputError, match="--indoor-share 80%"):
            scenario.explain(*place(20, 20), floor=1)


@pytest.mark.parametrize(
    ("where", "floor", "message"),
    [
        (place(20, 20), 40, "top floor is 7"),
        (place(50, 50), 2, "no building stands there"),
        (place(20, 20), -1, "count from 0"),
        (place(20, 20)[::-1], None, "latitude comes first"),
        (place(5000, 20), None, "outside the area"),
        ((math.nan, 200), None, "outside the area"),
    ],
)
def test_a_place_that_is_not_there_is_refused(opened, where, floor, message):
    with pytest.raises(geoiaspa.InputError, match=message):
        opened.explain(*where, floor=floor)


def test_the_profile_has_the_buildings_and_trees_on_the_way(city):
    trees = towns.layer([shapely.box(40, 0, 60, 40)], height=[14])
    with geoiaspa.Scenario(city, existing=STANDING, trees=trees) as scenario:
        study = scenario._read(scenario.settings, candidates=False).study
    heights_m, corner = towns.blocks()["height"], np.array([towns.X, towns.Y, 0])

    def along(start, end):
        return PathProfile.between(study.city, corner + start, corner + end, study.canopy)

    low = along((0.5, 20, 5), (110.5, 20, 5))
    assert low.roof_z_m[[10, 50, 70]] == pytest.approx(
        [heights_m[0], np.nan, heights_m[5]], nan_ok=True
    )
    assert low.treetop_z_m[[10, 50]] == pytest.approx([np.nan, 14], nan_ok=True)
    assert low.obstacles == ["buildings", "trees"]
    assert low.fresnel_radius_m(3e9)[55] == pytest.approx(math.sqrt(0.1 * 110) / 2, rel=1e-3)
    assert along((0, 20, 50), (110, 20, 50)).obstacles == []
    assert along((20, 50, 5), (20, 20, 5)).obstacles == []  # It ends inside its own building.
    assert along((0, 50, 1), (30_000, 50, 1)).obstacles == ["terrain"]  # The Earth bulges by 13 m.


def test_the_command_takes_a_place_in_the_south_west(tmp_path):
    crs, runner = "EPSG:32719", CliRunner()  # the coast of Chile
    town = towns.save(towns.blocks(2).set_crs(crs, allow_override=True), tmp_path / "town.gpkg")
    masts = STANDING[:1].set_crs(crs, allow_override=True).assign(site="<b>[red]Cerro")
    out = geoiaspa.evaluate(town, out=tmp_path / "out", existing=masts, **towns.MACRO).folder
    point = gpd.GeoSeries([shapely.Point(towns.X + 80, towns.Y + 80)], crs=crs).to_crs(4326)[0]
    before = sorted(out.rglob("*"))

    def explain(*arguments):
        return runner.invoke(app, ["explain", str(out), *map(str, arguments)])

    picture = tmp_path / "profile.png"
    found = explain(f"{point.y},{point.x}", "--floor", 2, "--json", "--picture", picture)
    answer = json.loads(found.stdout)
    assert answer["latitude"] == pytest.approx(point.y, abs=1e-4) and point.y < 0 > point.x
    assert (answer["site_id"], answer["floor"], answer["lacks"]) == (1, 2, None)
    assert answer["profile"]["line_z_m"][0] == 35 and answer["profile"]["line_z_m"][-1] == 7.5
    assert Image.open(picture).size == (1000, 450)
    assert "<b>[red]Cerro" in explain(f"{point.y},", point.x).stdout
    assert sorted(out.rglob("*")) == before
    refused = explain("-30,1,-69,0")
    assert refused.exit_code == 2 and "decimal points" in refused.stderr
