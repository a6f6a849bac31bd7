"""The shortcuts of a large or scattered area give what the plain way does."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geoiaspa
from geoiaspa.metrics import tiles
from geoiaspa.optimise import strategy
from geoiaspa.runtime import rows, spill
from geoiaspa.space import cells
from geoiaspa.workflows.assessment import left_out
from tests import towns


def test_far_apart_parts_cost_their_own_pixels_and_lose_nothing(tmp_path, monkeypatch):
    hamlet = towns.blocks(2)
    both = pd.concat([hamlet, hamlet.assign(geometry=hamlet.translate(1500, 1100))])
    city = towns.save(both, tmp_path / "hamlets.gpkg")
    homes = towns.layer([shapely.Point(20, 20), shapely.Point(1580, 1180)], people=[3, 5])
    options = towns.MACRO | {"demand": homes, "demand_column": "people", "sites": 2}
    sparse = geoiaspa.plan(city, out=tmp_path / "out", **options)
    assert len(sparse.study.cells) < 0.15 * sparse.study.in_area.size
    with geoiaspa.Scenario.open(sparse.folder) as reopened:
        assert reopened.evaluate().report.figures.mean_rate_mbps == pytest.approx(
            sparse.report.figures.mean_rate_mbps
        )

    monkeypatch.setattr(cells, "_WORTH_IT", 0)
    with geoiaspa.Scenario(city, **options) as scenario:
        dense = scenario.evaluate(sparse.network)
    assert len(dense.study.cells) == dense.study.in_area.size
    assert sparse.report.figures.model_dump() == pytest.approx(
        dense.report.figures.model_dump(), rel=1e-3
    )
    for name in ("rsrp", "best_sector"):
        assert np.allclose(sparse.rasters[name], dense.rasters[name], atol=0.01, equal_nan=True)
    assert np.allclose(sparse.site_map(2), dense.site_map(2), atol=0.01, equal_nan=True)
    for table in ("buildings", "addresses"):
        ours, theirs = (getattr(each, table)["rsrp_dbm"] for each in (sparse, dense))
        assert np.allclose(ours, theirs, atol=0.01)


def test_baselines_that_are_scored_one_at_a_time_have_the_same_figures(city, monkeypatch):
    with geoiaspa.Scenario(city, sites=4, refine=False, **towns.MACRO) as scenario:
        together = scenario.plan()
        monkeypatch.setattr(strategy, "_VERY_MANY_USERS", 1000)
        apart = scenario.plan()
    assert apart.report.comparisons == together.report.comparisons
    np.testing.assert_array_equal(apart.rasters["gain"], together.rasters["gain"])


@pytest.mark.parametrize(
    "options",
    [{}, {"carriers": "lte:800MHz:10MHz,nr:3.5GHz:40MHz:32T", "traffic": 300, "min_servers": 2}],
)
def test_a_plan_in_tiles_and_files_is_the_plan_of_the_whole(city, monkeypatch, options):
    def planned():
        with geoiaspa.Scenario(city, sites=3, **towns.MACRO | options) as scenario:
            found = scenario.plan()
            return found, found.buildings

    whole, buildings = planned()
    for module, name, value in [
        (spill, "REGION_USERS", 0),
        (spill, "MOST_BYTES", 1000),
        (spill, "_ITEMS_AT_ONCE", 700),
        (rows, "MOST_HELD", 5000),
        (tiles, "USERS_A_TILE", 1500),
        (left_out, "_BUILDINGS_AT_ONCE", 5),
    ]:
        monkeypatch.setattr(module, name, value)
    tiled, their_buildings = planned()
    assert whole.study.weights.size > 4 * tiles.USERS_A_TILE
    assert tiled.network.masts == whole.network.masts
    for ours, theirs in zip(tiled.report.comparisons, whole.report.comparisons, strict=True):
        figures = theirs.figures.model_dump()
        assert ours.figures.model_dump() == pytest.approx(figures, rel=5e-4, abs=2e-3)
        assert ours.rate_percentiles_mbps == pytest.approx(theirs.rate_percentiles_mbps, rel=5e-4)
    for ours, theirs in zip(tiled.report.leads, whole.report.leads, strict=True):
        assert ours.shared == pytest.approx(theirs.shared)
    xr.testing.assert_allclose(tiled.rasters, whole.rasters)
    pd.testing.assert_frame_equal(their_buildings, buildings)
    pd.testing.assert_frame_equal(tiled.sectors, whole.sectors)
    pd.testing.assert_frame_equal(tiled.neighbours, whole.neighbours)


def test_screening_in_two_rounds_chooses_as_well_as_screening_all(tmp_path, monkeypatch):
    city = towns.save(towns.blocks(7), tmp_path / "town.gpkg")
    options = towns.QUICK | {"spacing": 12, "sites": 5, "refine": False, "baselines": False}
    with geoiaspa.Scenario(city, **options) as scenario:
        whole = scenario.plan().report
        monkeypatch.setattr(strategy, "_MANY_PAIRS", 0)
        thinned = scenario.plan().report
    assert "candidates" in thinned.bound.maps and "candidates" not in whole.bound.maps
    assert thinned.figures.objective > 0.99 * whole.figures.objective


def test_a_search_by_districts_is_as_good_as_one_of_the_whole(tmp_path, monkeypatch):
    city = towns.save(towns.street(), tmp_path / "street.gpkg")
    with geoiaspa.Scenario(city, sites=8, **towns.MACRO) as scenario:
        whole = scenario.plan(min_distance_m=60)
        monkeypatch.setattr(strategy, "_MANY_MASTS", 4)
        monkeypatch.setattr(strategy, "_TRACED_ALTERNATIVES", 4)
        parts = scenario.plan(min_distance_m=60)
    assert parts.report.refinement == "kept"
    assert parts.report.figures.shared_rate_mbps > 0.97 * whole.report.figures.shared_rate_mbps
    sites = parts.sites.geometry
    assert all(sites.drop(row).distance(site).min() >= 60 for row, site in sites.items())
    assert len(parts.search_areas) == 8 and parts.report.alternatives


def test_a_replan_of_a_few_masts_is_the_plan_of_a_cold_run(city, sectored):
    zone = gpd.GeoDataFrame(geometry=sectored.sites.buffer(40)[:1])
    with geoiaspa.Scenario(city, sites=3, **towns.MACRO) as scenario:
        scenario.plan()
        scenario.plan(sites=4, wall_loss_db="low", seed=1, power_dbm=40)
        again = scenario.plan(exclude=[zone])
    with geoiaspa.Scenario(city, sites=3, exclude=[zone], **towns.MACRO) as scenario:
        cold = scenario.plan()
    assert again.network.masts == cold.network.masts != sectored.network.masts
    assert again.report.figures == cold.report.figures
    assert again.report.maps_traced < cold.report.maps_traced / 2


def test_a_replan_mends_the_last_fresh_plan_unless_much_changes(tmp_path):
    def places(result):
        return {mast.position for mast in result.network.masts}

    city = towns.save(towns.street(), tmp_path / "street.gpkg")
    with geoiaspa.Scenario(city, sites=9, **towns.MACRO) as scenario:
        first = scenario.plan()
        zone = gpd.GeoDataFrame(geometry=first.sites.buffer(30)[:1])
        mended = scenario.plan(exclude=zone)
        assert mended.settings.warm_start and not mended.sites.intersects(zone.geometry[0]).any()
        assert 6 <= len(places(mended) & places(first)) < 9
        assert mended.report.figures.shared_rate_mbps > 0.96 * first.report.figures.shared_rate_mbps
        assert any("plans afresh" in note for note in mended.report.notes)
        fewer = scenario.plan(sites=8)
        assert len(fewer.sites) == 8 and len(places(fewer) & places(first)) >= 5
        # Mending never builds on mending, so a question keeps its answer.
        assert scenario.plan(exclude=zone).network.masts == mended.network.masts
        assert scenario.plan().network.masts == first.network.masts

        assert not scenario.plan(exclude=zone, warm_start=False).settings.warm_start
        for change in ({"sites": 8, "power_dbm": 43}, {"sites": 4, "power_dbm": 43}):
            assert not scenario.plan(**change).settings.warm_start


def test_models_that_need_other_numbers_of_rays_keep_each_others_maps(city, sectored, tmp_path):
    options = towns.MACRO | {"existing": sectored.folder / "sectors.csv", "out": tmp_path}
    models = ["hybrid", "fitted", "blended", "fitted"]
    traced = [geoiaspa.evaluate(city, propagation=m, **options).report.maps_traced for m in models]
    assert traced[0] > 0 and traced[1] > 0 and traced[2:] == [0, 0]
