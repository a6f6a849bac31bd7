"""Homes with a dish, against geometry and link budgets that are worked out here."""

import itertools
import math
import shutil

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import geoiaspa
from geoiaspa.errors import InputError
from geoiaspa.metrics.channel_plan import channel_plan
from geoiaspa.network.masts import Position, Sector
from geoiaspa.network.pattern import SECTOR
from geoiaspa.optimise.covering import most_reaching
from geoiaspa.settings import Settings
from tests import towns
from tests.outputs import browser

ISP = {"preset": "fixed-wireless", "quality": "draft", "evaluation_rays": 2000, "cell": 20}
WAVELENGTH_M = 299_792_458 / 5.8e9
NOISE_DBM = 10 * math.log10(1.380649e-23 * 293 * 80e6 * 1e3) + 6


@pytest.fixture(scope="module")
def plan(city, tmp_path_factory):
    options = ISP | {"spacing": 60, "tx_height": 24, "sites": 2, "tiers": "420/40,25/3"}
    return geoiaspa.plan(city, out=tmp_path_factory.mktemp("homes"), **options)


@pytest.fixture(scope="module")
def lane():
    """Three houses of 12 m in a row from west to east, and a wall that hides the last."""
    shapes = [shapely.box(x - 5, 295, x + 5, 305) for x in (400, 500, 700)]
    town = towns.layer([*shapes, shapely.box(680, 250, 682, 350)], height=[12, 12, 12, 17])
    homes = towns.layer([shapely.Point(x, 300) for x in (400, 500, 700)], location_id=[71, 72, 73])
    area = towns.layer([shapely.box(0, 0, 900, 900)])
    with geoiaspa.Scenario(town, demand=homes, area=area, **ISP) as scenario:
        yield scenario


def towers(*rows, **columns):
    """Each row is (x, y, azimuth). Antennas are level with a dish on one of the lane's houses."""
    points = [shapely.Point(x, y) for x, y, _ in rows]
    return towns.layer(points, azimuth=[row[2] for row in rows], height=12.5, tilt=0, **columns)


def walked_clearance(city, mast, dish):
    t = np.linspace(0, 1, 20_001)[20:-20]
    x, y, z = (mast + t[:, None] * (dish - mast)).T
    flat_m = math.dist(mast[:2], dish[:2])
    gap_m = z - city.surface_z(x, y) - flat_m**2 * t * (1 - t) / (2 * 4 / 3 * 6_371_000)
    return (gap_m / np.sqrt(WAVELENGTH_M * flat_m * t * (1 - t))).min()


def test_each_building_has_a_dish_on_its_roof_that_sees_its_mast(plan):
    homes, city = plan.addresses, plan.study.city
    assert len(homes) == len(city.buildings) == 25
    assert shapely.contains_xy(city.buildings.geometry, homes["mount_x"], homes["mount_y"]).all()
    over_m = homes["mount_height_m"] - city.buildings["height_m"]
    assert over_m.between(0.499, 3.001).all()
    assert over_m.to_numpy() == pytest.approx(homes["pole_m"], abs=0.01)
    sold = homes[homes["covered"]]
    assert 15 < len(sold) == round(25 * plan.report.figures.covered_share)
    masts = {mast.site_id: np.array(mast.position) for mast in plan.network.masts}
    for home in sold.itertuples():
        dish = np.array([home.mount_x, home.mount_y, home.mount_height_m])
        assert home.clearance >= 0.6
        walked = walked_clearance(city, masts[home.site_id], dish)
        assert min(home.clearance, 3) == pytest.approx(min(walked, 3), abs=0.15)
        east, north, _ = masts[home.site_id] - dish
        assert home.azimuth_deg == pytest.approx(
            math.degrees(math.atan2(east, north)) % 360, abs=0.1
        )


def test_a_home_gets_the_best_tier_that_its_rates_allow(plan):
    homes = plan.addresses
    down, up = homes["user_rate_mbps"], homes["user_uplink_mbps"]
    fits = [(down >= 420) & (up >= 40), (down >= 25) & (up >= 3)]
    assert homes["tier"].fillna("").tolist() == np.select(fits, ["420/40", "25/3"], "").tolist()
    assert ((homes["lacks"] == "") == homes["covered"]).all()
    listed = pd.read_csv(plan.folder / "locations.csv")
    assert listed["location_id"].tolist() == homes["building_id"][homes["covered"]].tolist()
    assert set(listed["technology"]) == {70}
    assert len(pd.read_csv(plan.folder / "addresses.csv")) == 25
    page = (plan.folder / "report.html").read_text(encoding="utf-8")
    assert "home served" in page and "25 to 420" in page and "<th>Channel</th>" in page
    assert f"is 25/3 for {homes['covered'].sum()} of them" in page
    assert "in every direction" not in page


def test_a_tap_on_a_home_gives_its_tier(plan, tmp_path):
    home = plan.addresses[plan.addresses["covered"]].to_crs(4326).iloc[0]
    with browser.phone(tmp_path) as page:
        page.open(plan.folder / "map.html")
        assert "home left out" in page.text("#legend")
        latlng = f"L.latLng({home.geometry.y}, {home.geometry.x})"
        page.run(f"void map.fire('click', {{latlng: {latlng}}})")
        assert f"{home['tier']} Mbit/s" in page.text("#answer") and not page.errors


def test_evenly_spaced_addresses_keep_their_columns(lane):
    points = [shapely.Point(x, y) for x in range(200, 500, 50) for y in range(400, 700, 50)]
    homes = towns.layer(points, location_id=range(100, 136))
    found = lane.evaluate(existing=towers((100, 300, 90)), demand=homes).addresses
    assert found["location_id"].astype(int).tolist() == list(range(100, 136))


def test_its_list_and_its_folder_give_each_home_the_same_answer(plan, city):
    stated = {name: getattr(plan.settings, name) for name in plan.settings.model_fields_set}
    del stated["sites"]
    with geoiaspa.Scenario(city, existing=plan.folder / "sectors.csv", **stated) as listed:
        pd.testing.assert_frame_equal(listed.evaluate().addresses, plan.addresses, rtol=1e-4)
    with geoiaspa.Scenario.open(plan.folder) as opened:
        pd.testing.assert_frame_equal(opened.evaluate().addresses, plan.addresses, rtol=1e-4)
    place = plan.addresses.to_crs(4326).geometry[3]
    told = geoiaspa.explain(plan.folder, place.y, place.x)
    assert told.user_rate_mbps == pytest.approx(plan.addresses["user_rate_mbps"][3], rel=1e-4)


def test_a_clear_path_has_the_level_of_free_space(lane):
    home = lane.evaluate(existing=towers((100, 300, 90))).addresses.iloc[0]
    loss_db = 20 * math.log10(4 * math.pi * 300 / WAVELENGTH_M)
    assert home["sinr_db"] == pytest.approx(19 + 17 + 25 - loss_db - NOISE_DBM, abs=0.3)


@pytest.mark.parametrize(
    ("other", "channels", "sinr_db"),
    [
        ((100, 300, 155), 1, 12),  # On the same mast, only that sector's own pattern helps.
        ((400, 700, 180), 1, 25 + 20 * math.log10(400 / 300)),  # in the dish's side lobes
        ((0, 335, 95), 1, 12 * (5 / 9.24) ** 2 + 20 * math.log10(401.5 / 300)),  # 5° off its axis
        ((100, 300, 155), 2, None),
    ],
)
def test_a_dish_rejects_each_interferer_by_its_pattern(lane, other, channels, sinr_db):
    alone = lane.evaluate(existing=towers((100, 300, 90))).addresses["sinr_db"][0]
    found = lane.evaluate(existing=towers((100, 300, 90), other), channels=channels)
    assert found.addresses["sinr_db"][0] == pytest.approx(sinr_db or alone, abs=0.4)


def test_a_list_may_fix_its_channels(lane):
    both = (100, 300, 90), (100, 300, 155)
    found = lane.evaluate(existing=towers(*both, fixed_channel=[3, 3]))
    assert found.sectors["planned_channel"].tolist() == [3, 3]
    assert found.addresses["sinr_db"][0] == pytest.approx(12, abs=0.4)
    with pytest.raises(InputError, match="from 1 to 4"):
        lane.evaluate(existing=towers(*both, fixed_channel=[1, 149]))


def test_a_hidden_home_is_told_the_pole_that_would_serve_it(lane):
    mast = towers((100, 300, 90))
    home = lane.evaluate(existing=mast).addresses.iloc[2]
    assert (home["covered"], home["lacks"], home["site_id"]) == (False, "clearance", 0)
    assert home["clearance"] < 0
    assert pd.isna(home["tier"])
    needed_m = 3 + home["pole_short_m"]
    for pole_m, is_served in ((needed_m - 0.15, False), (needed_m, True)):
        assert lane.evaluate(existing=mast, max_pole=pole_m).addresses["covered"][2] == is_served


def test_a_busier_sector_sells_a_lower_tier(lane):
    mast = towers((100, 300, 90))
    found = [lane.evaluate(existing=mast, active_users=n).addresses for n in (1, 12, 200)]
    assert [each["tier"].fillna("")[0] for each in found] == ["100/20", "25/3", ""]
    assert found[2]["lacks"][0] in ("uplink", "capacity")


def test_a_home_keeps_its_own_height_unless_that_is_indoors(lane, tmp_path):
    points = [shapely.Point(x, 300) for x in (400, 500, 700)]
    homes = towns.layer(points, height_ft=[10, None, 70], house_number=[4, 8, 15])
    pattern = tmp_path / "sector 20dBi 15x15"
    found = lane.evaluate(existing=towers((100, 300, 90)), demand=homes, cpe_antenna=pattern)
    assert found.addresses["mount_height_m"][[0, 2]].tolist() == pytest.approx([12.5, 21.336])
    assert any("1 home(s) is not above their own roof" in each for each in found.report.warnings)
    assert found.study.homes.weights == pytest.approx([1 / 3] * 3)
    moved = shutil.move(found.write(tmp_path / "out"), tmp_path / "moved")
    with geoiaspa.Scenario.open(moved) as opened:
        pd.testing.assert_frame_equal(opened.evaluate().addresses, found.addresses, rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_channel_plan_is_near_the_best_whatever_the_order(seed):
    rng = np.random.default_rng(seed)
    sectors = [Sector(Position(n // 3, 0, 30), SECTOR, 120 * (n % 3), 0, 20) for n in range(6)]
    conflict = rng.random((6, 6)) + 5 * np.equal.outer(np.arange(6) // 3, np.arange(6) // 3)
    conflict += conflict.T

    def cost(channels):
        return np.triu(conflict * np.equal.outer(channels, channels), 1).sum()

    found, order = channel_plan(sectors, conflict, 3), rng.permutation(6)
    assert cost(found) <= 1.3 * min(map(cost, itertools.product(range(3), repeat=6)))
    shuffled = channel_plan([sectors[n] for n in order], conflict[np.ix_(order, order)], 3)
    assert shuffled.tolist() == found[order].tolist()


@pytest.mark.parametrize("seed", range(5))
def test_the_covering_start_reaches_as_many_as_brute_force(seed):
    rng = np.random.default_rng(seed)
    sees, weights = rng.random((14, 60)) < 0.2, rng.random(60)

    def reached(rows):
        return weights[sees[[13, *rows]].any(axis=0)].sum()

    found = most_reaching(sparse.csr_array(sees * 5.0), weights, [13], 3)
    assert len({13, *found}) == 4
    assert reached(found) == pytest.approx(max(map(reached, itertools.combinations(range(13), 3))))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tiers": "100"}, "100/20,25/3"),
        ({"tiers": "100/2,25/3"}, "slowest uplink"),
        ({"preset": "lte-macro", "channels": 3}, "is for --preset fixed-wireless"),
        ({"indoor_share": 0.5}, "on roofs"),
        ({"propagation": "rays"}, "none for a dish"),
        ({"carriers": "nr:3.5GHz:40MHz,nr:5.8GHz:40MHz"}, "one carrier"),
    ],
)
def test_settings_that_cannot_hold_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Settings(**{"preset": "fixed-wireless"} | options)
