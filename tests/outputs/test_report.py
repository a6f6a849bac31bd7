import re

import numpy as np
import pytest
from PIL import Image

from geoiaspa.outputs.contents import write_results
from geoiaspa.outputs.legends import throughput_legend
from geoiaspa.outputs.report import method, opening, wording
from geoiaspa.records.report import Report
from tests.outputs.handmade import CREDIT, make_result
from tests.outputs.page import Page


def words_of(folder):
    return " ".join(Page(folder / "report.html").text.split())


def test_json_is_the_report(plan):
    result, folder = plan
    assert Report.model_validate_json((folder / "report.json").read_bytes()) == result.report


def test_page_needs_nothing_else(plan):
    page = Page(plan[1] / "report.html")
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert "script" not in page.tags and "url(" not in page.text
    assert sum(link.startswith("data:image/png") for link in page.links) == 7 + 3  # maps, close-ups


def test_page_opens_with_the_sentences_and_the_date(plan):
    result, folder = plan
    top, _, rest = words_of(folder).partition("For the engineer")
    assert all(sentence in top for sentence in opening.in_plain_words(result))
    assert all(sentence in rest for sentence in opening.for_the_engineer(result))
    assert "4 March 2031" in top and "served" not in top.lower() and "Draft" not in top


def test_page_states_figures_leads_warnings_and_credits(plan):
    text = words_of(plan[1])
    for part in ("6.50 Mbit/s", "+25% on 5.20", "Check Mast", CREDIT, "Taus", "arXiv:2604.28153"):
        assert part in text
    for row in ("Hybrid +25%", "Blended +18%", "3GPP's formulas +7%"):
        assert row in text
    assert text.index("Capacity, for 20.0%") < text.index("Signal, for 5.0%")
    assert "outside the area add no interference unless they are listed" in text


def test_each_new_mast_has_a_sheet(plan):
    result, folder = plan
    sheet = words_of(folder).partition("Mast 3 ")[2].partition("Appendix")[0]
    site = result.sites.to_crs(4326).geometry[2]
    assert f"{site.y:.6f}, {site.x:.6f}" in sheet and "20.0 m above the ground" in sheet
    assert "on the roof of Mast" in sheet and "height is a guess" in sheet
    assert "8 135°0° + 6°" in sheet and "2 other candidate positions, losing at most 1.4%" in sheet
    for label, place in zip("abc", result.report.alternatives[6:], strict=True):
        assert f"3{label}{place.latitude:.6f}, {place.longitude:.6f}" in sheet


def test_page_names_input_files_without_their_folders(plan):
    text = Page(plan[1] / "report.html").text
    assert "Read town.gpkg." in text and "private" not in text


def test_evaluation_page_speaks_of_no_plan(evaluation):
    text = Page(evaluation[1] / "report.html").text
    assert "Network evaluation" in text and "Existing masts" in text
    assert "New masts" not in text and "chose among" not in text


def test_tuning_page_ranks_the_changes_and_maps_before_and_after(tuning):
    text = words_of(tuning[1])
    first, second = "290° → 250°2° → 6° 0° +20.0%", "50° → 10°2° → 6° 0° +5.0%+25.0%"
    assert text.index(first) < text.index(second)
    assert all(part in text for part in ("Gain by number of changes", "gets before", "gets after"))


@pytest.mark.parametrize(
    ("settings", "row", "words"),
    [
        ({}, "New masts", "3 antennas of the type “Mast” (17 dBi, a beam of 65° by 10°)"),
        ({"sectored": False}, "New masts", "One isotropic antenna"),
        ({}, "Rate", "no upper limit"),
        ({"link": "3gpp", "bandwidth": "20MHz"}, "Rate", "at most 88 Mbit/s"),  # 4.4 bit/s/Hz
        ({"noise_figure": 9, "bandwidth": "20MHz"}, "Noise", "-91.9 dBm"),
        ({}, "Indoors", "all users are outdoors"),
        ({"indoor_share": 0.8, "frequency": "3.5GHz"}, "Indoors", "12.7 dB"),  # TR 38.901
        ({"indoor_share": 0.8, "wall_loss": 15}, "Indoors", "less 15 dB for the wall and"),
        ({"indoor_share": 0.8, "indoors": True, "propagation": "rays"}, "Indoors", "through the"),
    ],
)
def test_assumptions_follow_the_settings(settings, row, words):
    assert words in method.assumptions(make_result(**settings))[row]


def test_network_that_serves_nobody_is_still_reported(tmp_path):
    result = make_result(command="evaluate")
    for name, value in {
        "rate": 0,
        "throughput": 0,
        "best_server": 0,
        "sinr": np.nan,
        "rss": np.nan,
    }.items():
        result.rasters[name].values[:] = value
    network = result.report.comparisons[0]
    network.rate_percentiles_mbps = [0.0] * 101
    network.figures.median_sinr_db = None
    result.existing["mean_rate_mbps"] = np.nan
    write_results(result, tmp_path)
    text = Page(tmp_path / "report.html").text
    assert not {"nan", "None"} & set(re.findall(r"[A-Za-z]+", text))
    assert Image.open(tmp_path / "overview.png").width > 900


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (0.01234, "0.0123"), (9.876, "9.88"), (1234.5, "1,234")]
)
def test_numbers_keep_three_digits(value, text):
    assert wording.number(value) == text


def test_a_legend_tells_places_apart_however_narrow_the_rates():
    rng = np.random.default_rng(0)
    for rates_mbps in (rng.lognormal(0, 2, 5000), rng.uniform(70, 88, 5000)):
        uppers = [swatch.upper for swatch in throughput_legend(rates_mbps).swatches]
        shares = np.bincount(np.searchsorted(uppers, rates_mbps))[1:] / len(rates_mbps)
        assert len(shares) == 8 and shares.min() > 0.005 and shares.max() < 0.25


def test_nearly_all_is_not_all():
    assert (wording.percent(0.9999), wording.percent(1)) == ("99.9%", "100.0%")
