"""The bands, against the package nrarfcn, whose authors typed 3GPP's tables apart from us."""

import math

import nrarfcn
import numpy as np
import pytest
from nrarfcn.tables import get_table

from geoiaspa.inputs.channels import band_hz, channel_hz, is_cellular
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.spectrum import BANDS, COMMON_BANDS

RELEASE = {"release_3gpp": 19}
OURS = {
    band.name(technology): band
    for band in BANDS.values()
    for technology in ("lte", "nr")
    if band.has(technology)
}


def their_duplex(name):
    """They list LTE's supplemental downlinks as FDD without an uplink, as the standard does."""
    if "N/A" in nrarfcn.get_frequency_range(name, "ul", **RELEASE):
        return "sdl"
    return nrarfcn.get_duplex_mode(name, **RELEASE).lower()


def test_every_band_with_a_downlink_has_their_range_and_duplex():
    tables = (get_table(name, 19) for name in ("lte_bands", "bands_fr1", "bands_fr2"))
    theirs = {
        name: (*nrarfcn.get_frequency_range(name, "dl", **RELEASE), their_duplex(name))
        for table in tables
        for name in table.get_column("band")
        if nrarfcn.get_duplex_mode(name, **RELEASE) not in ("SUL", "SDO")
    }
    assert {name: (b.low_mhz, b.high_mhz, b.duplex) for name, b in OURS.items()} == theirs
    for name, (low_mhz, high_mhz, _) in theirs.items():
        assert band_hz(name) == pytest.approx((low_mhz + high_mhz) / 2 * 1e6)


def test_channel_numbers_give_their_frequencies():
    spans = [nrarfcn.get_lte_earfcn_range(name, "dl") for name in OURS if name.startswith("B")]
    for first, last in spans:
        for number in (max(first, 1), (first + last) // 2, last):
            mhz = nrarfcn.get_frequency_by_lte_earfcn(number)
            assert channel_hz(number) == pytest.approx(mhz * 1e6, abs=1)
        if not any(last + 1 == other for other, _ in spans):
            assert math.isnan(channel_hz(last + 1))
    for name in (name for name in OURS if name.startswith("n")):
        for number in nrarfcn.get_nrarfcn_range(name, "dl", **RELEASE):
            assert channel_hz(number) == pytest.approx(nrarfcn.get_frequency(number) * 1e6, abs=1)


def test_only_frequencies_near_a_common_band_are_cellular():
    assert all(is_cellular(mhz * 1e6) for mhz in (450, 700, 1500, 1700, 2600, 3500, 41_000))
    assert not any(is_cellular(mhz * 1e6) for mhz in (300, 1300, 5230, 6300))  # EARFCNs


@pytest.mark.parametrize("technology", ["lte", "nr"])
def test_a_frequency_has_the_duplexes_of_the_common_bands_around_it(technology):
    common = {band.name(technology) for band in COMMON_BANDS}
    for band in COMMON_BANDS:
        inside_mhz = np.linspace(band.low_mhz, band.high_mhz, 6)[1:-1].round(2).tolist()
        for mhz in set(inside_mhz) - {1900, 2600}:  # these are also the names of other bands
            around = nrarfcn.get_lte_bands_by_frequency(mhz)
            around += nrarfcn.get_bands_by_frequency(mhz, **RELEASE)
            downlinks = {
                name: nrarfcn.get_frequency_range(name, "dl", **RELEASE)
                for name in common.intersection(around)
            }
            theirs = {their_duplex(n) for n, (low, high) in downlinks.items() if low <= mhz <= high}
            assert set(Carrier.usual(technology, mhz * 1e6, 3e6).bands) == theirs, mhz


def test_a_carrier_named_by_its_band_has_their_duplex_and_reads_back():
    for name in OURS.keys() - {"B103"}:  # that one is 1 MHz wide
        carrier = Carrier.parse(f"{'nr' if name[0] == 'n' else 'lte'}:{name}:3MHz")
        assert carrier.duplex == their_duplex(name)
        assert Carrier.parse(str(carrier)) == Carrier.parse(carrier.text(settled=True)) == carrier


def test_the_subcarriers_of_a_common_band_are_among_those_of_its_synchronisation_signal():
    tables = (get_table(f"applicable_ss_raster_fr{number}", 19) for number in (1, 2))
    allowed = {(name, khz) for table in tables for name, khz, *_ in table.data}
    for name in (band.name("nr") for band in COMMON_BANDS if band.has_nr):
        assert (name, Carrier.parse(f"nr:{name}:5MHz").subcarrier_khz) in allowed


@pytest.mark.parametrize(
    ("text", "duplex", "khz", "blocks"),
    [
        ("nr:2600MHz:100MHz", "tdd", 30, 273),
        ("nr:2655MHz:60MHz", "tdd", 30, 162),  # too wide for n7
        ("nr:2655MHz:20MHz", "fdd", 15, 106),
        ("nr:700MHz:30MHz", "fdd", 15, 160),
        ("nr:2100MHz:45MHz", "fdd", 15, 242),
        ("nr:1800MHz:100MHz", "fdd", 30, 273),
        ("nr:28GHz:100MHz", "tdd", 120, 66),
        ("nr:39GHz:400MHz", "tdd", 120, 264),
        ("nr:26GHz:800MHz", "tdd", 120, 528),  # two channels of 400 MHz
        ("lte:2595MHz:20MHz", "tdd", 15, 100),
        ("lte:2355MHz:10MHz", "fdd", 15, 50),
        ("lte:2350MHz:10MHz", "tdd", 15, 50),  # half of it would lie outside band 30
        ("lte:1900MHz:1.4MHz", "fdd", 15, 6),
        ("lte:1462MHz:20MHz", "sdl", 15, 100),
    ],
)
def test_a_channels_duplex_subcarriers_and_blocks(text, duplex, khz, blocks):
    carrier = Carrier.parse(text)
    assert (carrier.duplex, carrier.subcarrier_khz, carrier.blocks) == (duplex, khz, blocks)


@pytest.mark.parametrize("band", ["n1", "n78", "n258"])
def test_blocks_fill_most_of_a_channel_and_never_more_than_all(band):
    widths_mhz = {"n1": range(5, 55, 5), "n78": range(5, 105, 5), "n258": range(50, 450, 50)}[band]
    carriers = [Carrier.parse(f"nr:{band}:{mhz}MHz") for mhz in widths_mhz]
    filled = [12e3 * c.subcarrier_khz * c.blocks / c.bandwidth_hz for c in carriers]
    assert min(filled) > 0.79
    assert max(filled) < 0.99
    assert (np.diff([each.blocks for each in carriers]) > 0).all()
