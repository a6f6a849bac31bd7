"""--coverage, with the covered share worked out from the rasters."""

import numpy as np
import pytest
import shapely
from scipy.stats import norm

import geoiaspa
from tests import towns

OPTIONS = towns.QUICK | {"link": "3gpp", "noise_figure": 9, "cell": 10, "baselines": False}


@pytest.fixture(scope="module")
def plan(city, tmp_path_factory):
    out = tmp_path_factory.mktemp("need")
    return lambda **options: geoiaspa.plan(city, out=out, **OPTIONS | options)


def share(result, covered):
    return result.study.weights[covered.values].sum()


def test_a_stricter_need_takes_more_masts_and_one_fewer_misses_it(plan):
    counts = []
    for rsrp in (-105, -88):
        result = plan(min_rsrp=rsrp, coverage="90%", refine=False)
        found = share(result, result.rasters["rsrp"] >= rsrp)
        assert result.report.need.met and found >= 0.9
        assert result.report.figures.covered_share == pytest.approx(found)
        counts.append(len(result.sites))
    assert counts[0] < counts[1]
    assert plan(min_rsrp=-88, sites=counts[1] - 1, refine=False).report.figures.covered_share < 0.9
    curve = [point.figures.covered_share for point in result.report.curve]
    assert curve == sorted(curve) and curve[0] < 0.9


def test_the_plan_has_no_mast_that_the_need_can_do_without(plan, city, tmp_path):
    # The search for 2 masts misses this need, and 2 of the 3 that it then finds meet it.
    result = plan(min_rsrp=-82, coverage="80%")
    assert result.report.need.met and share(result, result.rasters["rsrp"] >= -82) >= 0.8
    assert {len(each.sites) for each in result.report.comparisons} == {len(result.sites)}
    for row in result.sites.index:
        rest = geoiaspa.evaluate(city, existing=result.sites.drop(row), out=tmp_path, **OPTIONS)
        assert share(rest, rest.rasters["rsrp"] >= -82) < 0.8


def test_mandatory_masts_stay_though_the_need_can_do_without_one(plan):
    twins = towns.layer([shapely.Point(50, 50), shapely.Point(52, 50)])
    result = plan(min_rsrp=-82, coverage="80%", mandatory=twins, refine=False)
    assert result.report.need.met and len(result.sites) > 2
    assert result.sites["mandatory"].sum() == 2


def test_refinement_covers_more_users_than_iaspa_under_a_need_for_signal(plan):
    options = {"preset": "lte-macro", "floors": False, "min_rsrp": -85, "coverage": "85%"}
    refined = plan(**options)
    plain = plan(**options | {"coverage": None, "sites": len(refined.sites), "refine": False})
    ours, theirs = (share(each, each.rasters["rsrp"] >= -85) for each in (refined, plain))
    assert refined.report.refinement == "kept" and ours > theirs


def test_counts_that_were_only_tried_leave_no_bound(plan):
    report = plan(min_rsrp=-88, coverage="90%").report
    (bound,) = (note for note in report.notes if "best possible gain" in note)
    assert report.new_sites > 2 and f"{100 * report.bound.certified_share:.1f}%" in bound


def test_active_users_share_their_sectors_rate(plan):
    result = plan(min_rate=1, active_users=90, coverage=0.7)
    load = result.sites.set_index("site_id")["load"]
    server = result.rasters["best_server"].fillna(1).astype(int)
    rate = result.rasters["rate"] / np.maximum(
        1, 90 * load.reindex(server.values.ravel()).to_numpy().reshape(server.shape)
    )
    assert result.report.figures.covered_share == pytest.approx(share(result, rate >= 1), abs=0.002)
    assert result.report.need.met and len(result.sites) > 1


@pytest.mark.parametrize(
    ("limit", "need"),
    [
        ("signal", {"min_rsrp": -45}),
        (
            "interference",
            {
                "min_rate": 20,
                "existing": towns.layer([shapely.Point(110, y) for y in (50, 110, 230)]),
            },
        ),
        ("capacity", {"min_rate": 1, "active_users": 5000}),
    ],
)
def test_a_need_that_cannot_be_met_names_its_limit(plan, limit, need):
    few = towns.layer([shapely.Point(x, y) for x in (50, 170, 230) for y in (50, 230)])
    result = plan(coverage="99%", candidates=few, refine=False, **need)
    assert result.report.need.met is False
    (warning,) = (each for each in result.report.warnings if "need is not met" in each)
    assert f"The limit is {limit}" in warning
    assert f"{100 * result.report.figures.covered_share:.1f}%" in warning


def test_a_network_that_meets_the_need_gets_no_mast(plan):
    result = plan(existing=towns.layer([shapely.Point(110, 110)]), min_rsrp=-130, coverage="90%")
    assert result.sites.empty and result.report.need.met


def test_an_answer_gives_its_share_behind_a_20_db_wall_and_indoors_is_less_sure(city):
    options = towns.MACRO | {"min_rsrp": -95, "refine": False, "baselines": False}
    with geoiaspa.Scenario(city, **options) as scenario:
        result = scenario.plan(coverage="80%")
        walled = scenario.evaluate(result.network, wall_loss=20).report.figures.covered_share
    report = result.report
    assert report.need.with_20_db_wall == pytest.approx(walled, abs=0.002)
    assert walled < report.figures.covered_share
    assert report.indoor_error_db == pytest.approx(np.hypot(report.error_db, 4.4))
    error_db = np.hypot(8, 4.4 * result.study.indoors[:1])  # The raster is of the street.
    sure = norm.cdf((result.rasters["rsrp"] + 95) / error_db)
    np.testing.assert_allclose(result.rasters["coverage"], sure, atol=1e-3)
