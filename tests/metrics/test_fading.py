"""Fading on a traced network, as `robustness` reports it."""

from pathlib import Path

import pytest

import geoiaspa
from geoiaspa.workflows import perturbations

CASE = Path(__file__).parent / "cases" / "fading-under-traffic"


def test_the_mildest_fading_under_traffic_leaves_the_edge_rate_nearly_unchanged(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(perturbations, "perturbations", lambda *_: [])  # only the fading is wanted
    options = {"preset": "lte-macro", "quality": "draft", "cell_m": 10, "evaluation_rays": 4000}
    options |= {"existing": CASE / "sectors.csv", "refine": False, "baselines": False}
    geoiaspa.plan(CASE / "town.geojson", sites=1, traffic_mbps=60, out=tmp_path, **options)
    cases = {case.label: case.plan for case in geoiaspa.robustness(tmp_path, draws=20).cases}
    assert cases["Rician K = 10 dB, L = 4"] == pytest.approx(cases["Unchanged"], rel=0.05)
    assert cases["Rayleigh, L = 1"]["edge_rate_mbps"] < 0.8 * cases["Unchanged"]["edge_rate_mbps"]
