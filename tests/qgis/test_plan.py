"""The toolbar button, with the real command and a zone that was never saved."""

import json
import math
from pathlib import Path

import geopandas as gpd
import pytest


@pytest.fixture(scope="module")
def runs(desktop, town):
    return desktop.play("plan_then_add_a_zone", town=town)


def report_of(run):
    return json.loads((Path(run["results"]["OUT"]) / "report.json").read_text())


def test_results_lie_on_the_town(runs):
    (group,) = runs["first"]["groups"]
    layers = group["layers"]
    assert group["name"] == "Plan: Talot" and "Töölön kartta é" in runs["first"]["results"]["OUT"]
    town = [385_000, 6_672_000, 385_180, 6_672_115]
    assert layers["Buildings"]["bounds"] == pytest.approx(town, abs=0.1)
    for name in ("Rate (Mbit/s)", "SINR (dB)", "Best server"):
        assert layers[name]["bounds"] == pytest.approx(layers["Service area"]["bounds"], abs=5)
        assert layers[name]["bounds"] == pytest.approx(town, abs=100)


def test_filter_and_height_field_count(runs):
    buildings = gpd.read_file(Path(runs["first"]["results"]["OUT"], "plan.gpkg"), layer="buildings")
    assert buildings["height_m"].tolist() == [12] * 11


def test_no_site_stands_in_the_scratch_zone(runs):
    layers = runs["first"]["groups"][0]["layers"]
    assert len(layers["New sites"]["points"]) == 2
    assert min(x for x, _ in layers["Candidates"]["points"]) >= 385_090
    assert min(x for x, _ in layers["New sites"]["points"]) >= 385_090


def test_results_are_styled(runs):
    layers = runs["first"]["groups"][0]["layers"]
    assert layers["New sites"]["label"] == "rank"
    assert layers["Exclusion zones"]["symbol"]["style"] == "b_diagonal"
    assert layers["Rate (Mbit/s)"]["legend"][-1].endswith(" Mbit/s")
    assert layers["SINR (dB)"]["legend"][-1].endswith(" dB")
    assert layers["Best server"]["legend"] == ["unserved", "Site 1", "Site 2"]


def test_log_names_the_layer_not_its_copy(runs):
    assert "--exclude=exclusions.gpkg" in runs["first"]["log"]


def test_progress_passes_through_the_middle(runs):
    assert len({value for value in runs["progress"] if 0 < value < 100}) >= 3


def test_second_run_keeps_settings_heeds_the_new_zone_and_reuses_maps(runs):
    new, old = runs["second"]["groups"]
    assert (new["name"], new["shown"], old["shown"]) == ("Plan: Talot (2)", True, False)
    closed, sites = old["layers"]["New sites"]["points"][0], new["layers"]["New sites"]["points"]
    assert len(sites) == 2 and all(math.dist(site, closed) > 14 for site in sites)
    first, second = report_of(runs["first"]), report_of(runs["second"])
    assert first["maps_reused"] == 0 and second["maps_reused"] >= second["candidates"]


def test_button_forgets_a_layer_that_is_gone(runs):
    assert (runs["offered"]["EXCLUDE"], runs["offered"]["SITES"]) == (None, 2)
