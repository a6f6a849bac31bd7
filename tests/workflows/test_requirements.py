"""Needs by zone, a second mast and a need under a budget, confirmed from the written files."""

import itertools
import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geoiaspa
from tests import towns

# Users are outdoors and at one height, so that every pixel of a raster is one equal user.
OUTDOORS = towns.MACRO | {"indoor_share": 0, "floors": False, "bandwidth": "10MHz", "power": 30}
SUBCARRIERS = 600
ZONES = towns.layer(
    [shapely.box(0, 0, 100, 100), shapely.box(220, 220, 280, 280)],
    name=["Hospital <b>", "Depot"],
    min_rsrp=[-95, -80],
    min_servers=[2, None],
)
REST_DBM, SHARE = -115, 0.9


@pytest.fixture(scope="module")
def zoned(city, tmp_path_factory):
    out = tmp_path_factory.mktemp("zoned")
    needs = towns.save(ZONES.rename(columns=lambda name: name[:10]), out / "needs.shp")
    options = {"needs": needs, "min_rsrp": REST_DBM, "coverage": SHARE}
    return geoiaspa.plan(city, out=out / "plan", **OUTDOORS | options)


def levels_and_places(folder):
    """Each mast's RSRP at each user, and where the users are, from the rasters alone."""
    with rasterio.open(folder / "rate.tif") as rate:
        rows, cols = np.nonzero(np.isfinite(rate.read(1)))
        places = shapely.points(np.column_stack(rasterio.transform.xy(rate.transform, rows, cols)))
    with rasterio.open(folder / "site_maps.tif") as maps:
        power_dbm = np.nan_to_num(maps.read()[:, rows, cols], nan=-999)
    return power_dbm - 10 * np.log10(SUBCARRIERS), places


def needed(places):
    """The level and the masts that each user needs, and the users of each zone and of the rest."""
    hospital, depot = (shapely.contains(zone, places) for zone in ZONES.geometry)
    level_dbm = np.select([hospital, depot], [-95, -80], REST_DBM)
    return level_dbm, 1 + hospital, (hospital, depot, ~(hospital | depot))


def test_each_zones_need_and_its_second_mast_hold_in_the_site_maps(zoned):
    rsrp_dbm, places = levels_and_places(zoned.folder)
    level_dbm, masts, groups = needed(places)
    covered = (rsrp_dbm >= level_dbm).sum(axis=0) >= masts
    shares = [covered[group].mean() for group in groups]

    assert min(shares) >= SHARE
    reported = json.loads((zoned.folder / "report.json").read_text())["need"]
    assert [zone["covered_share"] for zone in reported["zones"]] == pytest.approx(shares, abs=0.005)
    assert [reported["met"], *(zone["met"] for zone in reported["zones"])] == [True] * 4
    assert gpd.read_file(zoned.folder / "plan.gpkg", layer="needs")["met"].tolist() == [True] * 2
    page = (zoned.folder / "report.html").read_text()
    assert "Hospital &lt;b&gt;" in page
    assert "If a mast fails" in page


def test_the_loss_of_each_mast_is_what_the_site_maps_give_without_it(zoned):
    rsrp_dbm, places = levels_and_places(zoned.folder)
    hears = rsrp_dbm >= needed(places)[0]
    outages = pd.read_csv(zoned.folder / "outages.csv").set_index("site_id").sort_index()

    only = hears & (hears.sum(axis=0) == 1)
    assert outages["lost_share"].tolist() == pytest.approx(only.mean(axis=1), abs=0.005)
    assert only.any()


def test_a_zone_that_is_missed_is_named_though_the_area_as_a_whole_is_covered(zoned):
    with geoiaspa.Scenario.open(zoned.folder) as opened:
        one_mast = replace(zoned.network, masts=zoned.network.masts[:1])
        alone = opened.evaluate(one_mast, min_rsrp=-150).report
    hospital, _, rest = alone.need.zones

    assert (hospital.covered_share, hospital.met, rest.met) == (0, False, True)
    assert any("The worst is 'Hospital <b>'" in line for line in alone.warnings)


def test_where_zones_overlap_the_highest_need_holds_and_counts_in_both(zoned):
    boxes = [
        shapely.box(0, 0, 200, 300),
        shapely.box(100, 0, 300, 300),
        shapely.box(0, 900, 9, 909),
    ]
    zones = towns.layer(boxes, **{"Min RSRP (dBm)": ["-85 dBm", "-100", "-90"]})
    with geoiaspa.Scenario.open(zoned.folder) as opened:
        report = opened.evaluate(needs=zones).report
    rsrp_dbm, places = levels_and_places(zoned.folder)
    west, east = (shapely.contains(zone, places) for zone in zones.geometry[:2])
    covered = rsrp_dbm.max(axis=0) >= np.where(west, -85, -100)

    shares = [zone.covered_share for zone in report.need.zones[:3]]
    assert shares[:2] == pytest.approx([covered[west].mean(), covered[east].mean()], abs=0.005)
    assert shares[2] is None
    assert any("hold no user" in line for line in report.warnings)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"priority": [1]}, "states no need"),
        ({"min_rsrp": [95]}, "'min_rsrp' is '95'"),
        ({"min_servers": [1.5]}, "whole number"),
        ({"min_rate": ["fast"]}, "'fast'"),
    ],
)
def test_a_need_that_cannot_be_read_is_refused(columns, words, city):
    zones = towns.layer([shapely.box(0, 0, 99, 99)], **columns)
    with pytest.raises(geoiaspa.InputError, match=words):
        geoiaspa.plan(city, needs=zones, dry_run=True, **OUTDOORS)


# One tower in the middle reaches the whole town. It costs more than the four poles together.
SITES = towns.layer(
    shapely.points([(170, 170), (50, 50), (230, 50), (50, 230), (230, 230)]),
    name=["tower", *"ABCD"],
    height=[70, 35, 35, 35, 35],
    power_dbm=[40, 23, 23, 23, 23],
    cost=[10, 2, 2, 2, 2],
)
PRICED = {"candidates": SITES, "min_rsrp": -105, "quality": "draft", "cell": 10}


def test_a_budget_and_a_need_give_the_cheapest_plan_or_the_best_that_the_money_buys(city, tmp_path):
    with geoiaspa.Scenario(city, **PRICED) as scenario:
        every = scenario.plan(sites=len(SITES))
        fewest = scenario.plan(coverage=0.85)
        rich, poor = (scenario.plan(coverage=0.85, budget=budget) for budget in (20, 3))
    hears = {
        site.name: every.site_map(site.site_id) - 10 * np.log10(SUBCARRIERS) >= -105
        for site in every.sites.itertuples()
    }
    users, cost_of = np.isfinite(every.rasters["rate"].values), SITES.set_index("name")["cost"]
    networks = [
        (cost_of[list(names)].sum(), np.any([hears[name] for name in names], axis=0)[users].mean())
        for count in range(1, len(SITES) + 1)
        for names in itertools.combinations(hears, count)
    ]

    least = min(cost for cost, share in networks if share >= 0.85)
    assert rich.report.need.met
    assert rich.report.total_cost == least < fewest.report.total_cost
    assert not poor.report.need.met
    assert poor.report.total_cost <= 3
    most = max(share for cost, share in networks if cost <= 3)
    assert poor.report.figures.covered_share == pytest.approx(most, abs=0.01)

    bill = pd.read_csv(rich.write(tmp_path / "plan") / "materials.csv")
    assert bill["cost"].sum() == least
    counts = bill.groupby("item")["quantity"].sum().to_dict()
    assert counts == dict.fromkeys(("mast", "antenna", "radio"), len(rich.sites))
