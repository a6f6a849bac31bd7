"""Runs into a folder whose results are on the map: one that ends, and one that is cancelled."""

import json

import pytest


@pytest.fixture(scope="module")
def out(desktop):
    return desktop.folder / "mes résultats"


@pytest.fixture(scope="module")
def runs(desktop, town, out):
    return desktop.play("evaluate_twice_then_cancel", town=town, out=out)


@pytest.mark.parametrize(("run", "x"), [("first", 385_040), ("second", 385_140)])
def test_one_group_shows_the_selected_site(runs, run, x):
    assert runs[run]["ok"], runs[run]["log"]
    (group,) = runs[run]["groups"]
    assert group["name"] == "Evaluation: buildings"
    assert group["layers"]["Existing sites"]["points"] == [pytest.approx([x, 6_672_035], abs=0.1)]


def test_cancel_ends_the_child(runs):
    assert runs["running"]["children"] and not runs["cancelled"]["children"]


def test_cancel_brings_the_earlier_results_back(runs, out):
    assert runs["running"]["groups"] == []
    assert runs["cancelled"]["groups"] == runs["second"]["groups"]
    assert json.loads((out / "report.json").read_text())["command"] == "evaluate"
