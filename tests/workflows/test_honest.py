"""A result's figures are those of its own network, and no choice was made on their rays."""

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr

import geoiaspa
from geoiaspa.optimise import strategy
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.whatif.session import EditRequest, EditSession
from geoiaspa.workflows.assessment.assess import Assessment
from tests import towns

CASES = Path(__file__).with_name("cases")
RANGE = CASES / "prune-range"
MACRO = {"preset": "lte-macro", "quality": "draft"}


def test_prune_reports_what_its_own_list_evaluates_to(tmp_path):
    options = {"city": RANGE / "town.geojson", "config": RANGE / "network.toml"}
    pruned = geoiaspa.prune(existing=RANGE / "sectors.csv", remove=18, out=tmp_path, **options)
    with geoiaspa.Scenario(existing=tmp_path / "sectors.csv", **options) as scenario:
        again = scenario.evaluate()
    assert pruned.settings.range_m == again.settings.range_m == 3000
    assert dict(pruned.report.figures) == pytest.approx(dict(again.report.figures))
    assert pruned.report.removals[-1].shared_rate_mbps == pytest.approx(
        again.report.figures.shared_rate_mbps
    )


def test_what_if_lets_the_masts_that_are_left_reach_further(tmp_path):
    options = {"city": RANGE / "town.geojson", "config": RANGE / "network.toml"}
    whole = geoiaspa.evaluate(existing=RANGE / "sectors.csv", out=tmp_path, **options)
    session = EditSession(tmp_path, tmp_path / "maps")
    session.ready()

    def shown(off):
        steps = [[{"kind": "switch", "site_id": site_id, "on": False}] for site_id in off]
        _, figures, *_ = session.answer(EditRequest(id=1, do="show", steps=steps))
        return {name: pair[1] for name, pair in figures["area"].items()}

    with geoiaspa.Scenario(**options) as scenario:
        for off in (range(1, 16), [3], range(1, 16)):
            network = whole.network
            for site_id in off:
                network = network.remove(site_id)
            ours, truth = shown(off), dict(scenario.evaluate(network).report.figures)
            assert ours == pytest.approx({name: truth[name] for name in ours})
    assert ours["covered_share"] == pytest.approx(1)


def test_a_plan_that_reports_with_another_range_keeps_its_screening_maps(tmp_path):
    options = towns.MACRO | {"sites": 1, "baselines": False, "refine": False, "cell": 20}
    city = towns.street()
    first = geoiaspa.plan(city, out=tmp_path, **options)
    assert first.settings.range_m == 1500  # its mast stands in the middle, unlike some candidates
    assert xr.open_zarr(tmp_path / "maps.zarr", group="evaluate").sizes["candidate"]
    assert geoiaspa.plan(city, out=tmp_path, **options).report.maps_traced == 0


def test_the_last_removal_has_the_reports_figures_in_a_large_area(monkeypatch):
    monkeypatch.setattr(strategy, "_MANY_USERS", 100)
    monkeypatch.setattr(strategy, "_VERY_MANY_USERS", 1000)
    options = MACRO | {"traffic_mbps": 100, "min_rsrp_dbm": -80}
    existing = CASES / "removal-sample/sectors.csv"
    with geoiaspa.Scenario(RANGE / "town.geojson", existing=existing, **options) as scenario:
        report = scenario.prune(remove=1).report
        whole = scenario.evaluate().report.figures
    names = {"covered_share", "user_rate_mbps", "shared_rate_mbps", "edge_rate_mbps"}
    last = report.removals[-1].model_dump(include=names)
    assert last == pytest.approx(report.figures.model_dump(include=names))
    assert dict(report.comparisons[1].figures) == pytest.approx(dict(whole))


def test_a_warm_start_takes_up_another_number_of_sectors(tmp_path):
    options = MACRO | {"city": RANGE / "town.geojson", "sites": 3}
    geoiaspa.plan(out=tmp_path / "warm", sectors=2, **options)
    shutil.copytree(tmp_path / "warm", tmp_path / "cold")
    warm = geoiaspa.plan(out=tmp_path / "warm", warm_start=True, **options).report.figures
    cold = geoiaspa.plan(out=tmp_path / "cold", **options).report.figures
    assert warm.sectors == cold.sectors == 9
    assert warm.shared_rate_mbps == pytest.approx(cold.shared_rate_mbps, rel=0.05)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("plan", {"sites": 1}),
        ("plan", {"coverage": 0.95, "min_rsrp": -75, "propagation": "hybrid"}),
        ("tune", {}),
        ("prune", {"remove": 1, "reaim": True}),
    ],
)
def test_no_choice_sees_the_rays_of_the_report(city, sectored, monkeypatch, command, options):
    asked, chosen_on = set(), set()
    rows, start = MapSource.rows, Assessment.__init__
    monkeypatch.setattr(
        MapSource, "rows", lambda s, p, c, *a: asked.add(c.name) or rows(s, p, c, *a)
    )
    monkeypatch.setattr(Assessment, "__init__", lambda *a: chosen_on.update(asked) or start(*a))
    with geoiaspa.Scenario(city, cell=10, baselines=False, **towns.MACRO) as scenario:
        report = getattr(scenario, command)(sectored.network, **options).report
    assert "validation" in chosen_on and "evaluate" in asked - chosen_on
    assert asked <= {*report.rays, "fixed"}, "the report lists every stage that traced"
    assert "fitted" in {lead.model for lead in report.leads}


def test_under_a_budget_the_even_layout_is_the_best_that_the_money_buys(city):
    """Sites are cheap only in one corner, so as many masts as IA-SPA buys would all stand there."""
    corner = shapely.box(-99, -99, 110, 110)
    prices = towns.layer([corner, shapely.box(-99, -99, 999, 999) - corner], cost=[1, 4])
    options = towns.MACRO | {"costs": prices, "cell": 10, "spacing": 20}
    with geoiaspa.Scenario(city, **options) as scenario:
        report = scenario.plan(budget=13).report
        spread = scenario.plan(sites=3, refine=False).report

    def even(report):
        return next(each for each in report.comparisons if each.name == "even")

    def cost(network):
        points = gpd.GeoSeries(shapely.points(np.array(network.sites)[:, :2]), crs=prices.crs)
        return np.where(points.within(prices.geometry[0]), 1, 4).sum()

    def total_mbps(network):
        return network.figures.shared_rate_mbps * network.figures.sites

    assert max(cost(even(report)), cost(even(spread)), report.total_cost) <= 13
    assert total_mbps(report.comparisons[0]) >= total_mbps(even(report))
    assert total_mbps(even(report)) >= 0.99 * total_mbps(even(spread))
