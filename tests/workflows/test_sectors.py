"""Sectored plans, their search areas and `tune`, checked by evaluating what they say."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoiaspa
from geoiaspa import Settings
from tests import towns


def evaluated(city, out, sectors, **options):
    return geoiaspa.evaluate(
        city, out=out, existing=sectors, **towns.MACRO | options
    ).report.figures


def can_be_built(sectors):
    for _, mast in sectors.groupby("site_id"):
        pairs = itertools.combinations(mast["azimuth_deg"], 2)
        assert all(abs((one - other + 180) % 360 - 180) >= 60 for one, other in pairs)
    return (sectors["azimuth_deg"] % 10 == 0).all() and (sectors["tilt_deg"] % 2 == 0).all()


def masts_of(result, comparison, **aims):
    """A comparison's masts as a sector list, with even aims."""
    rows = [(x, y, z, azimuth) for x, y, z, _ in comparison.sites for azimuth in (0, 120, 240)]
    x, y, z, azimuth = np.array(rows).T
    table = {"height_m": z, "azimuth": azimuth, **aims}
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=result.report.crs)


def test_the_plan_can_be_built_and_leads_under_every_model(sectored):
    assert len(sectored.sectors) == 9 and can_be_built(sectored.sectors)
    assert sectored.sites["on_roof"].all()
    assert sectored.sectors["load"].sum() == pytest.approx(1)
    by_mast = sectored.sectors.groupby("site_id")["load"].sum()
    assert by_mast.to_numpy() == pytest.approx(sectored.sites["load"].to_numpy())
    leads = {(lead.model, lead.against): lead.shared for lead in sectored.report.leads}
    assert len(leads) == 10
    assert all(lead > 1.02 for lead in leads.values())


def test_the_even_layout_and_the_lead_under_another_model_are_what_evaluate_gives(
    city, sectored, tmp_path
):
    even = next(each for each in sectored.report.comparisons if each.name == "even")
    row, _, azimuth, tilt, *_ = np.array(even.sectors).T
    assert (azimuth.reshape(3, 3) % 120 == azimuth[::3, None] % 120).all()
    x, y, z, _ = np.array(even.sites)[row.astype(int)].T
    table = {"height_m": z, "azimuth": azimuth, "tilt": tilt, "electrical_tilt": tilt.clip(0, 12)}
    theirs = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=sectored.report.crs)
    assert evaluated(city, tmp_path, theirs).shared_rate_mbps == pytest.approx(
        even.figures.shared_rate_mbps
    )
    for other in [each for each in (tilt - 6, tilt + 6) if each.min() >= 0 and each.max() <= 16]:
        tilted = theirs.assign(tilt=other, electrical_tilt=other.clip(0, 12))
        assert evaluated(city, tmp_path, tilted).shared_rate_mbps < even.figures.shared_rate_mbps
    rays = Settings(**towns.MACRO).rays.evaluate  # every lead is read from the run's own rays
    ours, theirs = (
        evaluated(city, tmp_path, each, propagation="blended", evaluation_rays=rays)
        for each in (sectored.sectors, theirs)
    )
    lead = next(x for x in sectored.report.leads if (x.model, x.against) == ("blended", "even"))
    assert ours.shared_rate_mbps / theirs.shared_rate_mbps == pytest.approx(lead.shared, rel=0.002)


def test_a_mast_moved_within_its_search_area_loses_about_what_was_stated(city, tmp_path):
    rays = {"evaluation_rays": 240_000}
    options = {"rooftops": False, "spacing": 15, "tx_height": 36, "baselines": False} | rays
    result = geoiaspa.plan(
        city, out=tmp_path / "plan", sites=4, min_distance=80, **towns.MACRO | options
    )
    areas, rng = result.search_areas.set_index("site_id"), np.random.default_rng(0)
    assert areas["places"].sum() > 6 and (areas["most_loss"] < 0.02).all()

    def loss(site_id, x, y):
        sectors = result.sectors.copy()
        sectors.loc[sectors["site_id"] == site_id, "geometry"] = shapely.Point(x, y)
        moved = evaluated(city, tmp_path / "moved", sectors, **rays)
        return 1 - moved.shared_rate_mbps / result.report.figures.shared_rate_mbps

    assert len(result.report.alternatives) == 12
    for other in result.report.alternatives[::4]:
        assert loss(other.site_id, other.x, other.y) == pytest.approx(other.loss, abs=0.015)
    for site in result.sites.itertuples():
        area = areas.geometry[site.site_id]
        assert area.contains(site.geometry)
        assert result.sites.drop(site.Index).distance(area).min() >= 80
    widest = areas.area.idxmax()
    for point in areas.loc[[widest]].sample_points(2, rng=rng).explode():
        assert loss(widest, point.x, point.y) < 0.035


@pytest.fixture(scope="module")
def standing(sectored):
    even = next(each for each in sectored.report.comparisons if each.name == "even")
    return masts_of(sectored, even, tilt=4, locked=[True] + [False] * 8)


def test_tune_gains_what_evaluate_confirms_and_keeps_locks(city, standing, tmp_path):
    result = geoiaspa.tune(city, out=tmp_path / "tuned", existing=standing, **towns.MACRO)
    before, after = (
        evaluated(city, tmp_path / "out", each)
        for each in (standing, result.folder / "sectors.csv")
    )
    assert after.shared_rate_mbps > 1.05 * before.shared_rate_mbps
    assert result.sites.empty and can_be_built(result.sectors)
    changes = pd.read_csv(result.folder / "changes.csv")
    assert changes["gain"].sum() == pytest.approx(
        after.shared_rate_mbps / before.shared_rate_mbps - 1, abs=1e-4
    )
    assert changes["total_gain"].iloc[len(changes) // 2] > 0.6 * changes["total_gain"].iloc[-1]
    assert set(changes["sector_id"]) == set(
        result.sectors.query("status == 'changed'")["sector_id"]
    )
    locked = result.sectors[result.sectors["locked"]]
    assert locked[["azimuth_deg", "tilt_deg"]].to_numpy().tolist() == [[0, 4]]

    few = geoiaspa.tune(
        city, out=tmp_path / "tuned", existing=standing, max_changes=2, **towns.MACRO
    )
    assert len(few.report.changes) == (few.sectors["status"] == "changed").sum() == 2
    assert few.report.figures.shared_rate_mbps > before.shared_rate_mbps


def test_tune_says_what_it_lacks(city, standing, tmp_path):
    with pytest.raises(geoiaspa.InputError, match="nothing to aim"):
        geoiaspa.tune(city, out=tmp_path, existing=standing)
    with pytest.raises(geoiaspa.InputError, match="Every sector is locked"):
        geoiaspa.tune(city, out=tmp_path, existing=standing.assign(locked=True), **towns.MACRO)
