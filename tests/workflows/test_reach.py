"""No map ends, and no mast is dropped, where it still matters."""

from pathlib import Path

import pytest
import shapely

import geoiaspa
from geoiaspa import Scenario
from tests import towns

CASES = Path(__file__).parent / "cases"
MACRO = {"preset": "lte-macro", "quality": "draft"}


def test_a_rural_network_needs_no_mast_and_a_short_range_gets_a_warning():
    case = CASES / "rural-range"
    options = MACRO | {"existing": case / "sectors.csv", "area": case / "area.geojson"}
    options |= {"cell": 40, "frequency": "800MHz", "indoor_share": 0, "rooftops": False}
    with Scenario(case / "town.geojson", tx_height=45, spacing=400, **options) as scenario:
        report = scenario.plan(coverage="95%").report
        assert report.new_sites == 0 and report.need.met
        assert not any("cuts off" in warning for warning in report.warnings)
        far = scenario.evaluate(range=20_000).report.figures
        assert report.figures.shared_rate_mbps == pytest.approx(far.shared_rate_mbps, rel=0.02)
        short = scenario.evaluate(range=1500).report
    assert short.figures.covered_share < 0.95
    assert any("--range 1500 cuts off" in warning for warning in short.warnings)


def test_a_site_margin_brings_in_distant_masts_by_itself():
    case = CASES / "site-margin"

    def report(existing="sectors.csv", **options):
        with Scenario(case / "town.geojson", existing=case / existing, **MACRO | options) as town:
            return town.evaluate().report

    wide, both = report(site_margin=1500), report(site_margin=1500, margin=1500)
    assert wide.figures == both.figures and wide.figures.sites == 6
    assert report().figures.shared_rate_mbps > wide.figures.shared_rate_mbps
    assert any(
        "3 mast(s) stand" in line and "beyond the building" in line for line in wide.warnings
    )
    assert report("far_only.csv", site_margin=1500, margin=100).figures.sites == 3


def test_a_written_plan_may_choose_with_one_range_and_report_with_another(tmp_path):
    """A candidate in a corner needs a longer range than the one in the middle, which is chosen."""
    square = towns.layer([shapely.box(-500, -500, 800, 800)])
    places = towns.layer([shapely.Point(-490, -490), shapely.Point(170, 140)], height=[10, 40])
    options = {"area": square, "candidates": places, "cell": 40, "quality": "draft"}
    result = geoiaspa.plan(towns.blocks(), out=tmp_path, sites=1, **options)
    assert result.settings.range_m == 1500 and (tmp_path / "report.html").exists()
