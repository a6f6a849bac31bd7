"""The toolbar button, with the real command and a zone that was never saved."""

import html
import json
import math
from pathlib import Path

import geopandas as gpd
import pytest

NAME, CITY = "R&D; --sites", "R&D_ --sites"  # the reader of GIS files splits a name at a semicolon


@pytest.fixture(scope="module")
def runs(desktop, town, quick):
    return desktop.play("runs.plan_then_add_a_zone", town=town, name=NAME, config=quick)


def report_of(run):
    return json.loads((Path(run["results"]["OUT"]) / "report.json").read_text())


def test_button_opens_on_a_real_network_with_the_top_drawn_layer(runs):
    expected = {
        "BUILDINGS": NAME,
        "EXCLUDE": "New scratch layer",
        "MORE_EXCLUSIONS": None,
    }
    assert {name: runs["opening"][name] for name in expected} == expected
    settings = report_of(runs["first"])["settings"]
    assert (settings["preset"], settings["quality"]) == ("lte-macro", "draft")
    sites = gpd.read_file(Path(runs["first"]["results"]["OUT"], "plan.gpkg"), layer="sites")
    assert settings["rooftops"] and sites["on_roof"].all()


def test_run_ends_on_a_summary_whose_link_opens_the_report(runs):
    run = runs["first"]
    link, build, *rest = run["summary"].splitlines()
    assert build.startswith("Build 2 new rooftop masts") and CITY in build and build in run["log"]
    assert any("not calibrated" in line for line in rest)
    assert link == "Open the report · Open the web map"
    assert runs["browsed"] == [run["results"][name] for name in ("REPORT", "WEB_MAP", "WEB_MAP")]
    assert run["messages"] == [html.escape(f"“Plan: {CITY}” is on the map.")]


def test_a_drawn_layer_that_is_left_out_gets_a_warning(runs):
    assert 'Warning: "<b>idea</b>" is not used' in runs["first"]["summary"]
    assert '"<b>idea</b>" is not used' in runs["first"]["log"]


def test_log_names_fields(runs):
    assert "“Area to serve” sets another" in runs["first"]["log"]


def test_group_has_points_over_areas_over_rasters_and_few_are_ticked(runs):
    (group,) = runs["first"]["groups"]
    expected = [
        "New sites",
        "Alternative sites",
        "Sectors",
        "Search areas",
        "Buildings",
        "Signal strength, RSRP (dBm)",
    ]
    assert [name for name in group["layers"] if name in expected] == expected
    assert group["ticked"] == [
        "New sites",
        "Sectors",
        "Exclusion zones",
        "Districts",
        "Buildings",
        "What a user gets (Mbit/s)",
    ]
    assert len(group["layers"]["Sectors"]["points"]) in (5, 6)  # an idle one is left out


def test_results_lie_on_the_town(runs):
    (group,) = runs["first"]["groups"]
    layers = group["layers"]
    assert group["name"] == f"Plan: {CITY}" and "Töölön kartta é" in runs["first"]["results"]["OUT"]
    town = [385_000, 6_672_000, 385_180, 6_672_115]
    assert layers["Buildings"]["bounds"] == pytest.approx(town, abs=0.1)
    for name in (
        "What a user gets (Mbit/s)",
        "Signal strength, RSRP (dBm)",
        "Serving sector",
        "Probability of coverage",
    ):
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
    assert layers["New sites"]["label"] == "site_id"
    assert layers["Exclusion zones"]["symbol"]["style"] == "b_diagonal"
    assert layers["What a user gets (Mbit/s)"]["legend"][-1].endswith(" Mbit/s")
    assert layers["Alternative sites"]["label"] == "label"
    assert layers["Signal strength, RSRP (dBm)"]["legend"][-1].endswith(" dBm")
    assert layers["Signal quality, SINR (dB)"]["legend"][-1].endswith(" dB")
    assert layers["Serving mast"]["legend"] == ["unserved", "Site 1", "Site 2"]


def test_districts_coverage_areas_and_the_field_are_loaded_in_plain_words(runs):
    layers = runs["first"]["groups"][0]["layers"]
    figures, district = report_of(runs["first"])["figures"], layers["Districts"]["first_row"]
    assert district["What a user gets (Mbit/s)"] == f"{figures['user_rate_mbps']:.2f}"
    assert district["All users who are here (share)"] == "1.000"
    assert runs["caption"] == f"Töölö\n100% covered\n{round(figures['user_rate_mbps'], 1):g} Mbit/s"
    assert layers["Coverage areas"]["legend"][:2] == ["Not covered", "up to -120 dBm"]
    assert layers["Field strength (V/m)"]["legend"][-1].endswith(" V/m")


def test_zones_over_most_of_the_area_get_a_warning(runs):
    assert "Warning: Exclusion zones cover 53% of the area" in runs["first"]["summary"]


def test_log_names_the_layer_not_its_copy(runs):
    assert "--exclude=New scratch layer.gpkg" in runs["first"]["log"]


def test_progress_passes_through_the_middle(runs):
    assert len({value for value in runs["progress"] if 0 < value < 100}) >= 3


def test_second_run_keeps_settings_heeds_the_new_zone_and_reuses_maps(runs):
    new, old = runs["second"]["groups"]
    assert (new["name"], new["shown"], old["shown"]) == (f"Plan: {CITY} (2)", True, False)
    closed, sites = old["layers"]["New sites"]["points"][0], new["layers"]["New sites"]["points"]
    assert len(sites) == 2 and all(math.dist(site, closed) > 7 for site in sites)
    first, second = report_of(runs["first"]), report_of(runs["second"])
    assert first["maps_reused"] == 0 and second["maps_reused"] >= second["candidates"]


def test_a_new_zone_reaches_the_open_dialog_and_a_declined_one_stays_out(runs):
    assert runs["still_open"]["MORE_EXCLUSIONS"] == ["Drawn exclusion zones"]
    assert len(runs["second"]["groups"][0]["layers"]["Exclusion zones"]["points"]) == 2


def test_dialog_uncovers_the_map_until_the_zone_is_drawn(runs):
    assert runs["in_the_way"] == [0, 1]


def test_a_zone_that_comes_after_a_plan_starts_from_that_plan(runs):
    assert runs["still_open"]["WARM_START"] and not runs["opening"]["WARM_START"]
    assert "Starting from the last plan" in runs["second"]["log"]


def test_tune_is_offered_the_planned_sectors(runs):
    assert (runs["to_tune"]["EXISTING"], runs["to_tune"]["PRESET"]) == ("Sectors", 1)


def test_button_forgets_a_layer_that_is_gone(runs):
    assert (runs["offered"]["EXCLUDE"], runs["offered"]["SITES"]) == ("<b>idea</b>", 2)
    assert not runs["offered"]["MORE_EXCLUSIONS"]
