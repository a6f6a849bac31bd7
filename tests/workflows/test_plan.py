"""Whole plans of a small town, with the real ray tracer."""

import itertools
import json
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr

import geoiaspa
from geoiaspa import InputError
from geoiaspa.optimise.search.refine import Refiner
from geoiaspa.space.grid import block_sums
from tests import towns

HELSINKI = Path(__file__).parents[2] / "data/helsinki.gpkg"


def plan(city, out, **options):
    return geoiaspa.plan(city, out=out, **towns.QUICK | options)


def figures(result):
    return {comparison.name: comparison.figures for comparison in result.report.comparisons}


def places(sites):
    return list(zip(sites.geometry.x, sites.geometry.y, strict=True))


def test_the_report_agrees_with_sinr_worked_out_from_the_site_maps(planned):
    with rasterio.open(planned.folder / "site_maps.tif") as maps:
        milliwatts = (10 ** (maps.read(masked=True).astype(float) / 10)).filled(0)
    with rasterio.open(planned.folder / "rate.tif") as raster:
        rate = raster.read(1, masked=True)
    best = milliwatts.max(axis=0)
    sinr = best / (milliwatts.sum(axis=0) - best + 1.380649e-23 * 293 * 1e7 * 1e3)
    expected = (10 * np.log2(1 + sinr / 2))[~rate.mask]
    assert rate.compressed() == pytest.approx(expected, abs=0.01)
    reported = json.loads((planned.folder / "report.json").read_text())["figures"]
    assert reported["mean_rate_mbps"] == pytest.approx(expected.mean(), rel=1e-4)
    assert reported["edge_rate_mbps"] == pytest.approx(np.percentile(expected, 5), rel=0.02)
    assert planned.sites["gain"].sum() == pytest.approx(reported["objective"])
    assert planned.sites["load"].sum() == pytest.approx(reported["served_share"])


def test_each_site_serves_the_ground_below_it(planned):
    assert list(planned.sites["rank"]) == [1, 2, 3, 4]
    for site in planned.sites.itertuples():
        power = np.nan_to_num(planned.site_map(site.site_id)[0], nan=-999)
        row, col = np.unravel_index(power.argmax(), power.shape)
        strongest = shapely.Point(planned.rasters.x[col], planned.rasters.y[row])
        assert strongest.distance(site.geometry) < 60
        assert planned.rasters["best_server"][0, row, col] == site.site_id


def test_refinement_beats_iaspa_and_the_baselines_on_fresh_rays(city, tmp_path):
    planned = plan(city, tmp_path, sites=3)  # Four would stand best as the town's even layout.
    found = figures(planned)
    assert planned.report.refinement == "kept"
    assert list(found) == ["plan", "iaspa", "even", "random"]
    assert found["plan"].shared_rate_mbps > found["iaspa"].shared_rate_mbps
    assert found["plan"].shared_rate_mbps > found["even"].shared_rate_mbps
    assert found["plan"].shared_rate_mbps > found["random"].shared_rate_mbps
    assert planned.sites["gain"].is_monotonic_decreasing
    curve = [point.figures.objective for point in planned.report.curve]
    assert len(curve) == 3 and curve == sorted(curve)


def test_no_refine_is_iaspa_on_the_stored_shortlist(city, tmp_path, planned):
    result = plan(city, tmp_path, sites=4, refine=False, baselines=False)
    assert result.report.refinement == "off"
    ours, theirs = (
        x.model_dump(exclude_none=True) for x in (result.report.figures, figures(planned)["iaspa"])
    )
    assert ours == pytest.approx(theirs, rel=1e-3)
    tmp_path /= "as traced"
    result = plan(city, tmp_path, sites=4, refine=False, baselines=False, propagation="hybrid")
    stack = xr.open_zarr(tmp_path / "maps.zarr", group="shortlist").load()
    at = list(zip(stack.site_x.values, stack.site_y.values, strict=True))
    snr = stack.path_gain.values * 10 / result.settings.noise_w
    direct = geoiaspa.select_sites(snr, sites=4, weights=block_sums(result.study.weights, 2))
    assert {at[row] for row in direct.indices} == set(places(result.sites))
    assert result.report.bound.certified_share >= result.report.bound.guaranteed_share


def test_a_refinement_that_fresh_rays_refute_is_dropped(city, warm, planned, monkeypatch):
    def huddle(self, starts):
        candidates = self._task.candidates
        return candidates.masts(candidates.free_sites(starts[0], 0)[:4].tolist())

    monkeypatch.setattr(Refiner, "refined", huddle)
    result = plan(city, warm, sites=4)
    assert result.report.refinement == "rejected"
    best = max(figures(planned)[name].shared_rate_mbps for name in ("iaspa", "even"))
    assert result.report.figures.shared_rate_mbps == pytest.approx(best)


def test_restarts_free_a_small_plan_that_no_single_move_improves(monkeypatch):
    refined, gains = Refiner.refined, []

    def both_ways(self, starts):
        plans = [refined(self, starts, restarts) for restarts in (0, 12)]
        stuck, freed = (self.search(each).merit[1] for each in plans)
        gains.append(freed - stuck)
        return plans[1]

    monkeypatch.setattr(Refiner, "refined", both_ways)
    middle = gpd.GeoSeries([shapely.box(385_700, 6_671_900, 386_100, 6_672_300)], crs=32635)
    options = {"area": middle.to_frame("geometry"), "cell": 10, "quality": "draft"}
    with geoiaspa.Scenario(HELSINKI, preset="lte-macro", **options) as scenario:
        for seed in range(3):  # Whether the first search gets stuck is a matter of luck.
            scenario.plan(sites=3, baselines=False, seed=seed)
    assert max(gains) > 0.01


def test_zones_hold_no_site_but_their_people_are_served(city, warm, planned, tmp_path):
    ring = shapely.box(-50, -50, 190, 330).difference(shapely.box(90, 90, 130, 130))
    zones = towns.layer([ring])
    path = towns.save(zones.to_crs(4326), tmp_path / "zones.geojson")
    assert planned.sites.intersects(zones.geometry[0]).any()
    result = plan(city, warm, sites=4, exclude=path)
    assert not result.sites.intersects(zones.geometry[0]).any()
    assert result.study.candidates.within(
        towns.layer([shapely.box(90, 90, 130, 130)]).geometry[0]
    ).any()
    assert np.nanmean(result.rasters["rate"].sel(x=slice(None, towns.X + 80))) > 1
    fresh = plan(city, tmp_path / "cold", sites=4, exclude=path)
    assert places(fresh.sites) == places(result.sites)
    assert result.report.maps_traced < fresh.report.maps_traced / 2


def test_demand_draws_the_site(city, warm, tmp_path):
    for name, corner in (("south-west", 0), ("north-east", 220)):
        crowd = towns.layer(
            [shapely.box(corner, corner, corner + 60, corner + 60)], population=[99]
        )
        path = towns.save(crowd, tmp_path / f"{name}.gpkg")
        result = plan(city, warm, sites=1, demand=path, baselines=False)
        assert result.sites.distance(crowd.centroid[0])[0] < 70


def test_existing_sites_stay_put_and_the_reference_sets_the_count(city, warm, tmp_path):
    existing = towns.layer([shapely.Point(47.3, 51.9)], height_m=[26.5])
    reference = towns.layer([shapely.Point(50, 100), shapely.Point(50, 110)])
    result = plan(
        city,
        warm,
        existing=towns.save(existing, tmp_path / "existing.gpkg"),
        reference=towns.save(reference, tmp_path / "reference.gpkg"),
    )
    found = figures(result)
    assert [found[name].sites for name in ("plan", "before", "reference")] == [3, 1, 3]
    assert list(result.existing["site_id"]) == [3]
    stack = xr.open_zarr(warm / "maps.zarr", group="fixed")
    traced_at = [float(stack[name][0]) for name in ("site_x", "site_y", "site_z")]
    assert traced_at == [towns.X + 47.3, towns.Y + 51.9, 26.5]
    assert result.sites.distance(existing.geometry[0]).min() > 60
    lead = found["plan"].mean_rate_mbps - found["reference"].mean_rate_mbps
    assert np.nanmean(result.rasters["gain"]) == pytest.approx(lead, abs=0.01)


@pytest.mark.parametrize("refine", [True, False])
def test_a_target_holds_for_the_delivered_plan(city, warm, planned, refine):
    target = figures(planned)["iaspa"].objective - 0.002
    result = plan(city, warm, target=target, refine=refine, baselines=False)
    assert result.report.target_reached
    assert result.report.figures.objective >= target
    assert 4 <= len(result.sites) <= 5


def test_an_unreachable_target_names_the_best_value(city, warm):
    with pytest.raises(InputError, match=r"unreachable: the best S\(T\) .* is 0\.\d+"):
        plan(city, warm, target=0.99)


def test_budget_distance_and_mandatory_sites_hold_together(city, warm, tmp_path):
    prices = towns.layer(
        [shapely.box(-99, -99, 150, 999), shapely.box(150, -99, 999, 999)], cost=[3, 1]
    )
    wanted = towns.layer([shapely.Point(50, 50)])
    result = plan(
        city,
        warm,
        budget=6.5,
        min_distance=110,
        costs=towns.save(prices, tmp_path / "costs.gpkg"),
        mandatory=towns.save(wanted, tmp_path / "wanted.gpkg"),
        baselines=False,
    )
    sites = gpd.read_file(warm / "plan.gpkg", layer="sites")
    assert places(sites)[0] == places(wanted)[0]
    assert result.report.total_cost == np.where(sites.geometry.x < towns.X + 150, 3, 1).sum() <= 6.5
    assert len(sites) > 1
    assert all(a.distance(b) >= 110 for a, b in itertools.combinations(sites.geometry, 2))


def test_too_few_rays_give_a_warning(city, warm):
    result = plan(
        city, warm, sites=4, evaluation_rays=1000, propagation="rays", refine=False, baselines=False
    )
    assert any("have not converged" in warning for warning in result.report.warnings)


def test_robustness_needs_only_the_results_folder(sectored, tmp_path):
    planned, warm = sectored, shutil.copytree(sectored.folder, tmp_path / "out")
    found = geoiaspa.robustness(warm, draws=20)
    cases = {case.label: case for case in found.cases}
    assert len(cases) == 1 + 6 + 13
    unchanged = cases.pop("Unchanged")
    for name, seen in (("plan", unchanged.plan), ("even", unchanged.rival)):
        assert seen["mean_rate_mbps"] == pytest.approx(figures(planned)[name].mean_rate_mbps)
    for case in cases.values():
        assert 1e-6 < abs(case.plan["mean_rate_mbps"] / unchanged.plan["mean_rate_mbps"] - 1) < 0.3
    edges = [cases[f"Rayleigh, L = {count}"].plan["edge_rate_mbps"] for count in (1, 2, 4)]
    assert edges == sorted(edges)
    assert "300 vehicles, seed 2" in cases
    assert json.loads((warm / "robustness.json").read_text())["verdict"] == found.verdict
    assert (warm / "rate.tif").exists()


def test_a_network_that_meets_the_target_gets_no_new_site(city, warm, planned):
    result = plan(city, warm, existing=planned.folder / "sites.geojson", target=0.3)
    assert (len(result.sites), result.report.target_reached) == (0, True)
    assert gpd.read_file(warm / "plan.gpkg", layer="sites").empty


def test_a_plan_of_mandatory_sites_alone_is_those_sites(city, warm, tmp_path):
    wanted = towns.layer([shapely.Point(50, 50), shapely.Point(230, 170)])
    result = plan(city, warm, sites=2, mandatory=towns.save(wanted, tmp_path / "wanted.gpkg"))
    assert places(result.sites) == places(wanted)


def test_the_paper_preset_counts_every_cell_of_four_flat_planes(city, tmp_path):
    result = plan(city, tmp_path, preset="paper", sites=2, cell=4, baselines=False)
    assert list(result.rasters["height"]) == [1.5, 5, 10, 20]
    assert np.isfinite(result.rasters["rate"].values[:, result.study.in_area]).all()
    assert (result.report.refinement, result.report.propagation) == ("off", "rays")
    assert any("exactly as high" in warning for warning in result.report.warnings)


def test_plain_rays_are_refined_too_and_get_their_lead_under_the_other_models(city, tmp_path):
    result = plan(city, tmp_path, sites=3, propagation="rays")
    found = figures(result)
    assert found["plan"].shared_rate_mbps > found["iaspa"].shared_rate_mbps
    assert found["plan"].shared_rate_mbps > found["even"].shared_rate_mbps
    assert {lead.model for lead in result.report.leads} == {
        "physical",
        "fitted",
        "hybrid",
        "blended",
        "3gpp",
    }


def test_a_site_that_makes_the_network_worse_gets_a_warning(city, warm):
    beside = {"existing": towns.layer([shapely.Point(110, 110)])}
    beside["mandatory"] = towns.layer([shapely.Point(112, 110)])
    warnings = plan(city, warm, sites=1, **beside).report.warnings
    assert any("new sites lower" in each and "user's rate -" in each for each in warnings)


def test_a_warm_start_keeps_the_masts_far_from_a_change(tmp_path, caplog):
    wide, options = towns.blocks(across=9), {"spacing": 60, "baselines": False, "cell": 10}
    first = plan(wide, tmp_path, sites=9, **options)
    zone = gpd.GeoDataFrame(geometry=first.sites.buffer(30)[:1])
    again = plan(wide, tmp_path, sites=9, exclude=zone, warm_start=True, **options)
    assert not again.sites.intersects(zone.geometry[0]).any()
    assert 5 <= len(set(places(first.sites)) & set(places(again.sites))) < 9
    assert again.report.figures.shared_rate_mbps > figures(again)["iaspa"].shared_rate_mbps
    stayed = first.sites.sjoin(again.sites)
    assert list(stayed["site_id_left"]) == list(stayed["site_id_right"])
    assert not any("afresh" in line for line in again.report.since_last_run)

    zones = gpd.GeoDataFrame(geometry=again.sites.buffer(30)[:5])
    fresh = plan(wide, tmp_path, sites=9, exclude=zones, **options)
    gone = len(set(places(again.sites)) - set(places(fresh.sites)))
    assert f"{gone} of the last plan's 9 masts have moved" in caplog.text
    assert "with --warm-start" in caplog.text and "afresh" in fresh.report.since_last_run[-1]


def test_config_and_dry_run_work_from_python(city, tmp_path):
    (tmp_path / "plan.toml").write_text('quality = "draft"\nspacing = 40\nsites = 99')
    with pytest.raises(InputError, match="99 sites were asked for"):
        geoiaspa.plan(city, out=tmp_path / "out", config=tmp_path / "plan.toml", dry_run=True)
    found = geoiaspa.plan(
        city, out=tmp_path / "out", config=tmp_path / "plan.toml", sites=2, dry_run=True
    )
    finer = geoiaspa.plan(city, sites=2, cell=1, dry_run=True, **towns.QUICK)
    assert finer.disk_gb > 5 * found.disk_gb and finer.memory_gb > found.memory_gb
    assert not (tmp_path / "out").exists()
