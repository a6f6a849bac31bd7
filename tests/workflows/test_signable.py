"""Plans that can be built, advise no loss, and say who is left out."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geoiaspa
from tests import inspection, towns
from tests.outputs.page import Page

CASES = Path(__file__).with_name("cases")
MACRO = {"preset": "lte-macro", "quality": "draft"}


@pytest.fixture(scope="module")
def town():
    with geoiaspa.Scenario(CASES / "town.geojson", **MACRO) as scenario:
        yield scenario


def assert_unbeaten(report):
    best = max(each.figures.shared_rate_mbps for each in report.comparisons[1:])
    assert report.figures.shared_rate_mbps >= best


def test_an_inspection_finds_nothing_and_does_find_what_is_planted(sectored):
    assert inspection.findings(sectored) == []
    assert_unbeaten(sectored.report)
    assert sectored.sectors["load"].min() > 0.15 / len(sectored.sectors)
    steep = replace(sectored, sectors=sectored.sectors.assign(tilt_deg=80, power_dbm=60))
    assert {"building", "V/m"} <= set(" ".join(inspection.findings(steep)).split())


def test_alternatives_are_on_other_buildings_and_none_gains(sectored):
    buildings = sectored.study.city.buildings
    for site in sectored.sites.itertuples():
        others = [each for each in sectored.report.alternatives if each.site_id == site.site_id]
        points = [site.geometry, *(shapely.Point(each.x, each.y) for each in others)]
        assert len(set(buildings.sindex.query(points, "within")[1])) == len(points) > 1
        assert min(each.loss for each in others) > -0.001


def test_the_report_opens_briefly_and_a_sheet_names_building_and_exposure(sectored):
    text = " ".join(Page(sectored.folder / "report.html").text.split())
    front = text.partition("Appendix")[0]
    assert "What each mast buys" in front and "an even layout needs" in front
    assert "edge rate" not in front.partition("Warnings")[0].lower()
    assert f"on the roof of {sectored.sites['building'][0]}," in front
    assert front.count("V/m") == len(sectored.sites)


def test_a_strict_exposure_limit_is_kept(city, sectored):
    assert inspection.findings(sectored, 6)
    with geoiaspa.Scenario(city, **towns.MACRO, cell=10, baselines=False) as scenario:
        result = scenario.plan(sites=2, exposure_limit="6 V/m", max_mast=6)
    assert inspection.findings(result, 6) == []
    assert max(each.field_v_m for each in result.report.exposure) <= 6
    points = result.sites.geometry
    over_m = result.sites["z_m"] - result.study.city.roof_z(points.x.values, points.y.values)
    assert over_m.between(2.99, 6.01).all()


def test_own_candidates_keep_their_aims(city):
    places = [shapely.Point(80, 80)] * 2 + [shapely.Point(200, 200)] * 4
    own = towns.layer(
        places, azimuth=[35, 215, 5, 95, 185, 275], tilt=[3, 45, 5, 5, 5, 5], height=35
    )
    with geoiaspa.Scenario(city, **towns.MACRO, cell=10, candidates=own) as scenario:
        result = scenario.plan(sites=2)
    aims = result.sectors[["azimuth_deg", "tilt_deg"]].values.tolist()
    assert sorted(aims) == sorted(own[["azimuth", "tilt"]].values.tolist())
    assert any("1 new sector(s) point into" in each for each in result.report.warnings)


def test_each_building_and_address_gets_its_coverage(city, tmp_path):
    xy = np.random.default_rng(0).uniform(10, 270, (6, 2))
    homes = towns.layer(shapely.points(xy), street=list("abcdef"), people=1, covered="own")
    mast = towns.layer([shapely.Point(4, 4)], height=[35])
    options = {"demand": homes, "demand_column": "people", "min_rsrp": -82, "floors": False}
    result = geoiaspa.evaluate(city, out=tmp_path, existing=mast, **towns.MACRO | options)
    buildings, addresses = (
        gpd.read_file(tmp_path / "plan.gpkg", layer=name) for name in ("buildings", "addresses")
    )
    rsrp = result.rasters["rsrp"][0]
    levels = [float(rsrp.sel(x=p.x, y=p.y, method="nearest")) for p in homes.geometry]
    assert list(addresses["street"]) == list("abcdef") and set(addresses["covered_"]) == {"own"}
    assert list(addresses["covered"]) == [level >= -82 for level in levels]
    assert set(addresses["lacks"]) == {"", "signal"}
    assert result.report.need.crowd == 6
    for building in buildings.itertuples():
        inside = rsrp.rio.clip([building.geometry]).values
        assert building.covered_share == pytest.approx((inside >= -82).mean())
        assert building.rsrp_dbm == pytest.approx(np.median(inside), abs=0.01)


def test_coverage_takes_no_more_masts_than_the_reported_rays_need(town):
    options = {"min_rsrp": -85, "baselines": False}
    one = town.plan(sites=1, coverage=None, **options).report.figures.covered_share
    reached = town.plan(coverage=0.9 * one, **options).report.figures.covered_share
    assert town.plan(coverage=reached - 0.002, **options).report.new_sites == 1


@pytest.mark.parametrize("released", [{}, {"floors": False, "propagation": "hybrid"}])
def test_tune_advises_no_loss(town, released):
    report = town.tune(existing=CASES / "sectors.csv", **released).report
    assert_unbeaten(report)
    assert not report.changes or report.changes[-1].total_gain > 0


def test_the_report_and_the_warnings_agree_on_the_refinement():
    with geoiaspa.Scenario(CASES / "one.geojson", **MACRO) as scenario:
        report = scenario.plan().report
    assert_unbeaten(report)
    is_baseline = report.figures in [each.figures for each in report.comparisons[1:]]
    assert report.refinement == ("rejected" if is_baseline else "kept")
    assert not any("refinement" in warning for warning in report.warnings)


def test_roofs_beside_a_road_are_candidates(town):
    result = town.plan(area=CASES / "road.geojson", sites=2)
    assert result.sites["on_roof"].all() and not result.sites.within(result.study.area).any()
    assert result.search_areas.contains(result.sites.geometry).all()
