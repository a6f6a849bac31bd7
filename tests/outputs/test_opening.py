"""The opening sentences, and the terminal's end."""

import json

import pytest

from geoiaspa.cli import summary
from geoiaspa.cli.display import JsonDisplay, TerminalDisplay
from geoiaspa.outputs.report.checked import how_sure
from geoiaspa.outputs.report.comparison import lead
from geoiaspa.outputs.report.opening import in_plain_words, sentences
from geoiaspa.records.backhaul import Routes
from geoiaspa.records.report import Comparison, Exposure
from tests.outputs.handmade import figures, make_result


def opening(result):
    return " ".join(sentences(result))


def test_plan_says_what_to_build_what_it_gains_and_how_sure_that_is():
    text = opening(make_result(sites=3))
    for part in (
        "Build 3 new masts beside the 1 existing",
        "3 sectors",
        "75.0% of users are then covered",
        "which means that they have a strong enough signal",
        "A strong enough signal is an RSRP of at least -105 dBm",
        "6.50 Mbit/s with an assumed 60 users",
        "all but the slowest 5% get at least 1.25",
        "25% higher than with the even layout (as many masts of the same kind, spread evenly",
        "covers 60.0% and gives 5.20 Mbit/s",
        "simulated with the hybrid propagation model",
        "not calibrated",
        "7.0 dB, a factor of 5",
    ):
        assert part in text
    assert "+7% to +25%" in lead(make_result().report) and "shared rate" not in text
    assert "default" not in text and "isotropic" not in text


@pytest.mark.parametrize("model", ["hybrid", "blended", "rays"])
def test_the_model_is_named(model):
    report = make_result().report.model_copy(update={"propagation": model})
    assert f"the {model} propagation model" in how_sure(report)


@pytest.mark.parametrize("stop", [{}, {"sites": 3}, {"target": 1}, {"budget": 3}, {"coverage": 1}])
def test_only_a_default_count_is_called_one(stop):
    assert ("only the default" in opening(make_result(**stop))) == (not stop)


def test_a_lead_that_one_model_denies_is_said_to_fail_there():
    result = make_result()
    result.report.leads[2].shared = 0.9
    assert "-10% to +25%, so this network trails under 3GPP's formulas." in opening(result)


def test_added_masts_are_judged_by_what_users_get_and_not_by_the_shared_rate():
    result = make_result()
    before = figures(0.5).model_copy(update={"sites": 1, "shared_rate_mbps": 30})
    result.report.comparisons[1:] = [
        Comparison(name="before", label="Before", figures=before, rate_percentiles_mbps=[])
    ]
    text = opening(result)
    assert "100% higher than with the network as it stands, which covers 37.5%" in text
    assert "shared rate" not in text


def test_a_need_is_met_or_has_a_limit():
    result = make_result(coverage=0.9)
    need = result.report.need
    need.coverage, need.met, need.min_rate_mbps, need.active_users = 0.9, False, 2, 60
    text = opening(result)
    assert "90% of users, is not met" in text and "limit is capacity: for 20.0%" in text
    assert "at least 2 Mbit/s while sharing" in text and "assumed" not in text
    need.met = True
    assert "90% of users, is met" in opening(result)


@pytest.mark.parametrize(
    ("limit", "share", "words"),
    [
        ("icnirp", 0.04, "stays within the international limit (ICNIRP)"),
        ("fcc", 0.04, "near mast 2, it is estimated at 4.00% of that limit"),
        (6, 4, "exceeds the limit of 6 V/m around 1 mast. At the worst place"),
        (24, 0.25, "it is estimated at 12.0 V/m"),
    ],
)
def test_the_exposure_gets_a_sentence(limit, share, words):
    result = make_result(exposure_limit=limit)
    place = dict.fromkeys(("x", "y", "height_m", "distance_m", "azimuth_deg", "is_indoors"), 0)
    result.report.exposure = [
        Exposure(site_id=1, share=0.01, field_v_m=1, **place),
        Exposure(site_id=2, share=share, field_v_m=12, **place),
    ]
    assert words in " ".join(in_plain_words(result))


def test_the_cost_is_set_against_the_budget():
    result = make_result(budget=2_000_000)
    result.report.total_cost = 1_250_000.5
    text = "costs 1,250,000.50 in all, which is 749,999.50 less than the budget of 2,000,000."
    assert text in in_plain_words(result)[1]


def test_backhaul_alone_gives_a_plan_no_price():
    result = make_result()
    result.report.total_cost = 3.5
    result.report.backhaul = Routes(hops=[], relays=[], unrouted=[], dish_m=0.3, cost=0.5)
    assert "costs" not in opening(result)
    result.sites["cost"] = [0.5, 1, 1.5]
    assert "costs 3.50 in all. The links to the fibre take 0.50 of it." in opening(result)


def test_nothing_to_do_is_said_so():
    assert opening(make_result(new_sites=0, coverage=0.5)).startswith("Build nothing: keep the 1")
    tuned = make_result(command="tune")
    assert opening(tuned).startswith("Re-aim 2 of the 3 sectors")
    tuned.report.changes = []
    assert opening(tuned).startswith("Change nothing")


def test_terminal_fits_80_columns_and_ends_on_the_sentences(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = make_result(sectored=False)
    rival = result.report.comparisons[1]
    rival.label, rival.figures.shared_rate_mbps = "Before the new sites", 1234
    rival.figures.user_edge_mbps = 0.0123
    summary.show(result, TerminalDisplay())
    text = capsys.readouterr().out
    lines = text.splitlines()
    assert max(map(len, lines)) <= 80
    assert any(line.split()[:5] == ["This", "plan", "4", "75.0%", "6.50"] for line in lines)
    assert any("Before the new sites" in line and "1,234" in line for line in lines)
    assert any("isotropic" in line and "--preset lte-macro" in line for line in lines)
    ending = f"{' - '.join(sentences(result))} Report: {result.folder / 'report.html'}"
    assert ending in " ".join(text.split())


def test_programs_get_the_sentences_with_the_last_event(capsys):
    result = make_result()
    summary.show(result, JsonDisplay())
    event = json.loads(capsys.readouterr().out)
    assert event["event"] == "done" and event["summary"] == sentences(result)
