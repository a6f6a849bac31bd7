"""Arrays, their beams and their streams, against an outside implementation and sums by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from geoiaspa.metrics.demand import CoverageRequirement, Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.exposure import densities_w_m2
from geoiaspa.metrics.link import Link
from geoiaspa.network.arrays import array_of, beam_dbi
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.masts import Position, Sector
from geoiaspa.network.pattern import SECTOR
from geoiaspa.settings import Settings

N78 = Carrier(3.5e9, 100e6, "nr", "tdd")


def by_pycraf(rows, columns, azimuth_deg, elevation_deg, aim_deg):
    from astropy import units as u
    from pycraf import antenna, conversions

    dbi, db, wavelengths = conversions.dBi, conversions.dB, conversions.dimless
    return antenna.imt2020_composite_pattern(
        *(azimuth_deg * u.deg, elevation_deg * u.deg, aim_deg[0] * u.deg, aim_deg[1] * u.deg),
        *(8 * dbi, 30 * db, 30 * db, 65 * u.deg, 65 * u.deg),
        *(0.5 * wavelengths, 0.8 * wavelengths, columns, rows),
    ).value


def test_a_steered_array_has_the_pattern_of_an_outside_implementation():
    azimuth, elevation = np.random.default_rng(0).uniform([[-180], [-90]], [[180], [90]], (2, 2000))
    for rows, columns, aim in ((8, 8, (0, 0)), (12, 8, (35, -8)), (16, 16, (-50, 4))):
        theirs = by_pycraf(rows, columns, azimuth, elevation, aim)
        ours = beam_dbi(rows, columns, azimuth, elevation, aim)
        assert ours[theirs > -40] == pytest.approx(theirs[theirs > -40], abs=0.01)


@pytest.mark.parametrize(("kind", "hz"), [("32T", 3.5e9), ("64T", 3.5e9), ("64T", 28e9)])
def test_the_broadcast_gain_is_that_of_the_best_swept_beam_along_a_users_paths(kind, hz):
    array, rng = array_of(kind, hz), np.random.default_rng(1)
    paths = rng.uniform(-60, 60, (200, 1)) + rng.laplace(0, array.spread_deg / 2**0.5, (200, 300))
    count, level = min(array.broadcast_beams, 2 * array.columns), np.zeros_like(paths)
    aims = np.degrees(np.arcsin(np.linspace(-1, 1, 2 * count + 1)[1::2] * math.sin(math.pi / 3)))

    def mean_db(columns, aim_deg):
        gains = 10 ** (by_pycraf(1, columns, paths.clip(-90, 90), level, (aim_deg, 0)) / 10)
        return 10 * np.log10(gains.mean(axis=1))

    over_a_column = np.max([mean_db(array.columns, aim) for aim in aims], axis=0) - mean_db(1, 0)
    assert 10 * math.log10(array.gains.broadcast) == pytest.approx(over_a_column.mean(), abs=0.4)
    assert array.gains.broadcast < array.gains.steered < array.columns


def scored(kind, snr, **demand):
    """Two sectors, whose maps hold the level of their broadcast beams."""
    link, weights = (
        Link("3gpp", replace(N78, mimo=kind)),
        np.full((1, len(snr[0])), 1 / len(snr[0])),
    )
    return Downlink(sparse.csr_array(np.float32(snr)), [0, 1], Demand(weights, 1, link, **demand))


def test_the_broadcast_beam_picks_the_server_and_the_steered_one_carries_the_traffic():
    plain, array = (scored(kind, [[1000, 5], [100, 50]]) for kind in ("", "64T"))
    broadcast, steered, interfering = array_of("64T", 3.5e9).gains
    by_hand = np.array([1000, 50]) * steered / (broadcast + np.array([100, 5]) * interfering)

    assert array.server.tolist() == plain.server.tolist() == [[0, 1]]
    assert array.rsrps[0] == pytest.approx(plain.rsrps[0])
    assert array.sinr[0] == pytest.approx(by_hand, rel=1e-5)


def test_layers_follow_the_sinr_and_never_cost_a_user_anything():
    sinr = 10 ** (np.arange(-9, 45) / 10)
    one, two, four = (Link("3gpp", replace(N78, mimo=kind)) for kind in ("", "2x2", "4x4"))
    gain = two.rate_mbps(sinr) / one.rate_mbps(sinr)

    assert gain[sinr < 5] == pytest.approx(1, abs=1e-3)
    assert 1.1 < gain[-1] < 2
    assert np.all(four.rate_mbps(sinr) >= two.rate_mbps(sinr))
    assert four.rate_mbps(sinr)[-1] > 1.2 * two.rate_mbps(sinr)[-1]
    assert four.sinr_for(four.rate_mbps(sinr)) == pytest.approx(sinr, rel=1e-3)


def test_users_share_a_slot_only_as_the_load_rises():
    snr = [[1e3] * 50 + [1] * 50, [1] * 50 + [1e3] * 50]
    few, many = (scored("64T", snr, need=CoverageRequirement(crowd=n)) for n in (2, 20_000))
    alone = few.rate_mbps[0, 0]
    assert few.throughput_mbps == pytest.approx(alone)
    full_mbps = 10_000 * many.throughput_mbps[0, 0]
    assert 1.5 * alone < full_mbps < 8 * alone

    light, heavy = (scored("64T", snr, traffic_mbps=2 * share * full_mbps) for share in (0.1, 0.9))
    assert light.capacity_mbps == pytest.approx(2 * full_mbps, rel=0.01)
    assert light.throughput_mbps == pytest.approx(0.9 * light.rate_mbps, rel=0.02)
    assert np.all(heavy.throughput_mbps < 0.5 * alone)
    # With little traffic nobody waits to be paired, so a sector is on air as a plain one would be.
    assert light.activity == pytest.approx(0.1 * full_mbps / alone, rel=0.2)


def test_exposure_counts_a_beam_wherever_it_can_be_steered_at_a_quarter_of_its_power():
    sector = Sector(Position(0, 0, 30), SECTOR, 0, 0, 50, replace(N78, mimo="32T"))
    places = np.array([[0, 100, 30], [0, 100, 30 - 100 * math.tan(math.radians(12))]])
    ahead, below = densities_w_m2(sector, places, 0)
    passive = densities_w_m2(replace(sector, carrier=N78), places, 0)

    assert ahead == pytest.approx(100 / 4 * 10**2.606 / (4 * math.pi * 100**2), rel=0.01)
    assert below / ahead > 10 * passive[1] / passive[0]


@pytest.mark.parametrize(
    ("options", "kinds"),
    [
        ({"preset": "nr-macro"}, ["64T"]),
        ({"preset": "nr-macro", "mimo": "off"}, [""]),
        ({"preset": "nr-macro", "carriers": "lte:B20:10MHz,nr:n78:100MHz"}, ["", "64T"]),
        ({"mimo": "4x4", "carriers": "lte:B20:10MHz:off,lte:B3:20MHz"}, ["", "4x4"]),
        ({"carriers": "lte:B3:20MHz:2x2", "new_carriers": "nr:3.5GHz:100MHz:32t"}, ["2x2", "32T"]),
    ],
)
def test_a_carriers_own_antennas_win_over_the_setting_and_last_when_stored(options, kinds):
    settings = Settings(**options)
    stored = Settings(**settings.model_dump(mode="json"))
    assert [each.mimo for each in settings.carriers_on_air] == kinds
    assert stored.carriers_on_air == settings.carriers_on_air


def test_the_settings_of_an_earlier_report_keep_one_stream():
    stored = Settings(preset="nr-macro").model_dump(mode="json", exclude={"mimo"})
    assert not Settings(**stored).has_mimo
