"""A carrier is the same however it is named, and a guess at its duplex is never silent."""

import pytest
import shapely

from geoiaspa import InputError, Scenario, Settings
from geoiaspa.workflows.setup import link_of
from geoiaspa.workflows.snapshot import load_snapshot
from scene_builder.messages import spell
from tests import towns

MAST = towns.layer([shapely.Point(50, 50)], height=[35])


def link(**options):
    settings = Settings(**options)
    return link_of(settings.traced_carrier, settings)


@pytest.mark.parametrize(
    ("preset", "frequency", "width", "band", "shares"),
    [
        ("nr-macro", "2593MHz", "100MHz", "n41", (0.743, 0.229)),
        ("nr-macro", "780.5MHz", "30MHz", "n28", (1, 1)),
        ("small-cell", "28GHz", "400MHz", "n257", (0.743, 0.229)),
        ("lte-macro", "2595MHz", "20MHz", "B38", (0.743, 0.229)),
        ("lte-macro", "3.5GHz", "20MHz", "B42", (0.743, 0.229)),
        ("lte-macro", "2355MHz", "10MHz", "B30", (1, 1)),
        ("lte-macro", "722.5MHz", "10MHz", "B29", (1, 0)),
    ],
)
def test_a_frequency_a_list_and_a_band_give_one_link(preset, frequency, width, band, shares):
    technology = "nr" if band[0] == "n" else "lte"
    bare = link(preset=preset, frequency=frequency, bandwidth=width)
    assert (bare.downlink_share, bare.uplink_share) == pytest.approx(shares)
    for name in (frequency, band):
        assert link(preset=preset, carriers=f"{technology}:{name}:{width}") == bare


def test_only_the_papers_link_has_all_of_a_tdd_carriers_time():
    options = {"frequency": "3.5GHz", "bandwidth": "100MHz"}
    assert link(**options).downlink_share == link(preset="paper", **options).downlink_share == 1
    for real in ({"link": "3gpp"}, {"min_uplink": 1}, {"ue_power": 23}, {"preset": "lte-macro"}):
        assert link(**options | real).downlink_share == 0.743


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"frequency": "2.6GHz"}, "B7 (FDD) or B38 (TDD), and is taken to be FDD"),
        ({"frequency": "1900MHz"}, "lte:1900MHz:20MHz:fdd or lte:1900MHz:20MHz:tdd"),
        ({"carriers": "nr:2600MHz:40MHz"}, "n41 (TDD) or n7 (FDD), and is taken to be TDD"),
        ({"new_carriers": "lte:2355MHz:10MHz"}, "B30 (FDD) or B40 (TDD)"),
        ({"carriers": "lte:1490MHz:10MHz"}, "B11 (FDD) or B32 (SDL)"),
        ({"preset": "nr-macro", "frequency": "700MHz"}, "wider than 50 MHz. Check --bandwidth"),
        ({"carriers": "lte:B32:20MHz"}, "nobody can send"),
        ({"preset": "nr-macro", "downlink_share": "98%"}, "nobody can send"),
        ({"preset": "nr-macro", "frequency": "2.6GHz"}, None),
        ({"frequency": "2.6GHz", "downlink_share": "70%"}, None),
        ({"frequency": "2.6GHz", "preset": None}, None),
        ({"carriers": "lte:2600MHz:20MHz:fdd"}, None),
        ({"carriers": "lte:B7:20MHz,lte:B38:20MHz,lte:1960MHz:20MHz,nr:780MHz:20MHz"}, None),
    ],
    ids=str,
)
def test_an_open_duplex_is_warned_of_until_it_is_stated(options, words):
    settings = Settings(**{"preset": "lte-macro"} | options).replace(seed=1)
    said = list(map(spell, settings.carrier_warnings()))
    assert [words in each for each in said] == ([True] if words else [])


@pytest.mark.parametrize(
    ("carriers", "words"),
    [
        ("lte:B78:20MHz", "LTE has no band 78"),
        ("nr:n999:20MHz", "NR has no band 999"),
        ("nr:n7:60MHz", "n7 has no channel of 60 MHz"),
        ("lte:B30:20MHz", "B30 has no channel of 20 MHz"),
        ("lte:B7:20MHz:tdd", "B7 is FDD"),
    ],
)
def test_a_channel_that_its_band_lacks_is_refused(carriers, words):
    with pytest.raises(InputError, match=words):
        Settings(carriers=carriers)


@pytest.mark.parametrize(
    ("text", "then", "now"),
    [
        ("lte:2355MHz:10MHz", "tdd", "fdd"),
        ("nr:2600MHz:40MHz", "fdd", "tdd"),
        ("lte:2600MHz:20MHz", "fdd", "fdd"),
        ("nr:2600MHz:100MHz", "tdd", "tdd"),  # it was FDD, which no band allows
    ],
)
def test_a_reports_settings_keep_any_duplex_that_a_band_allows(text, then, now):
    stored = Settings(carriers=text).model_dump(mode="json")
    assert Settings(**stored).traced_carrier.duplex == now
    assert Settings(**stored | {"carriers": text}).traced_carrier.duplex == then


def test_a_run_reports_its_guess_and_has_no_uplink_where_all_the_time_is_down():
    options = towns.QUICK | {"preset": "nr-macro", "existing": MAST, "min_uplink": 0.1}
    with Scenario(towns.blocks(), carriers="nr:2600MHz:40MHz", **options) as scenario:
        usual, down = (scenario.evaluate(downlink_share=share) for share in (None, "100%"))
    assert usual.report.figures.covered_share > 0.5
    assert any("n41 (TDD) or n7 (FDD)" in each for each in usual.report.warnings)
    assert (down.report.figures.uplink_edge_mbps, down.report.figures.covered_share) == (0, 0)
    assert any("nobody can send" in each for each in down.report.warnings)


def test_the_sectors_of_an_earlier_folder_are_on_its_carriers(tmp_path):
    carriers = "lte:800MHz:10MHz,lte:2355MHz:10MHz:tdd"
    options = towns.QUICK | {"preset": "lte-macro", "existing": MAST, "carriers": carriers}
    with Scenario(towns.blocks(), **options) as scenario:
        path = scenario.evaluate().write(tmp_path / "old") / "report.json"
    # All of 2.3 GHz was TDD then, and so no report said that it was.
    path.write_text(path.read_text("utf-8").replace(":tdd", ""), "utf-8")
    snapshot = load_snapshot(path.parent)
    (mast,) = snapshot.layout(snapshot.report.comparisons[0])
    assert {str(sector.carrier) for sector in mast.sectors} == set(carriers.split(","))
