"""Serving and interfering gains, and needs that differ by user, against sums written by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from geoiaspa.metrics import coverage, handover
from geoiaspa.metrics.demand import Channel, CoverageRequirement, Demand, UserAntenna
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.fading import faded_rates
from geoiaspa.metrics.link import Link
from geoiaspa.metrics.received import Beam, BeamLevels, beams_of
from geoiaspa.metrics.uplink import UplinkBudget
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.masts import MastDesign, Position
from geoiaspa.network.pattern import ISOTROPIC

MID, LOW = Carrier.parse("lte:1800MHz:20MHz"), Carrier.parse("lte:800MHz:10MHz")
LINK, NOISE_W, POWER_DBM = Link("3gpp", MID), 6.4e-13, 46
WEAKER = replace(ISOTROPIC, name="weaker", gain_dbi=-6)


def masts(count, carriers=(MID,)):
    """Masts of one sector each. Two in three interfere by another pattern than they serve by."""
    found = []
    for number in range(count):
        design = MastDesign(power_dbm=POWER_DBM, carrier=carriers[number % len(carriers)])
        mast = design.build(Position(number, 0, 0), 0)
        sector = replace(mast.sectors[0], interfering=WEAKER if number % 3 else None)
        found.append(mast.with_sector(0, sector))
    return found


class Town:
    """Random links to users at two heights, who each have a dish of their own."""

    def __init__(self, sectors=6, users=60, carriers=(MID,), **demand):
        rng, self.masts = np.random.default_rng(0), masts(sectors, carriers)
        beams = beams_of(self.masts)
        snr = 10 ** rng.uniform(-2, 3, (len(beams), users)) * (
            rng.random((len(beams), users)) < 0.8
        )
        weights = rng.random((2, users // 2))
        towards_dbi, others_dbi = (
            rng.uniform(0, 9, weights.shape),
            rng.uniform(-9, 0, weights.shape),
        )
        self.demand = Demand(
            weights / weights.sum(),
            NOISE_W,
            LINK,
            other_channels=tuple(Channel(Link("3gpp", each), 0.5) for each in carriers[1:]),
            **{"antenna": UserAntenna(towards_dbi, others_dbi), "ue_power_dbm": 23} | demand,
        )
        row_of = {beam: row for row, beam in enumerate(beams)}
        self.levels = BeamLevels(sparse.csr_array(snr), row_of, self.demand)
        self.found = self.levels.network(self.masts)

        own, antenna = [mast.sectors[0] for mast in self.masts], self.demand.antenna
        self.serving = snr[[row_of[Beam.serving(sector)] for sector in own]]
        self.serving *= 10 ** (np.ravel(antenna.serving_dbi) / 10)
        self.interfering = snr[[row_of[Beam.interfering(sector)] for sector in own]]
        self.interfering *= 10 ** (np.ravel(antenna.interfering_dbi) / 10)
        self.server, self.signal = self.serving.argmax(axis=0), self.serving.max(axis=0)
        self.interfering[self.server, np.arange(users)] = 0

    def needing(self, **need):
        demand = replace(self.demand, need=CoverageRequirement(**need))
        return replace(self.levels, demand=demand).network(self.masts)


@pytest.mark.parametrize("load", [1, 0.4])
@pytest.mark.parametrize("more", [{}, {"antenna": UserAntenna(0, -12)}])
def test_a_user_is_served_by_one_gain_and_disturbed_by_the_other(load, more):
    town = Town(load=load, **more)
    assert town.levels.snr.shape[0] == 6 + 4
    assert list(town.found.server.ravel()) == list(town.server)
    expected = town.signal / (load * town.interfering.sum(axis=0) + 1)
    assert town.found.sinr.ravel() == pytest.approx(expected)


def test_equal_gains_share_their_arrays():
    snr, demand = sparse.csr_array(np.eye(2) + 1), Demand(np.full((1, 2), 0.5), 1)
    (layer,) = Downlink(snr, [0, 1], replace(demand, antenna=UserAntenna(3, 3))).layers
    assert layer.signal is layer.served[0] and layer.full_interference is layer.served[1]
    (mast,) = masts(1)
    assert (
        len(beams_of([mast.with_sector(0, replace(mast.sectors[0], interfering=ISOTROPIC))])) == 1
    )


def test_a_gain_counts_once_whether_it_is_a_number_or_an_array():
    weights = np.full((1, 2), 0.5)
    for gain_dbi in (10, np.full((1, 2), 10.0)):
        demand = Demand(weights, 1e-3, antenna=UserAntenna(gain_dbi, -10))
        snr = sparse.csr_array(demand.over_noise(np.array([[20.0, 0], [0, 10]])))
        found = Downlink(snr, [0, 1], demand)
        assert found.signal[0] == pytest.approx([1000, 100])
        assert found.interference[0] == pytest.approx([0.1, 0.1])
        assert demand.rejection == pytest.approx(0.01)


@pytest.mark.parametrize("users", [600, 6000])  # the second are solved for on a sample
def test_the_busy_hour_counts_interferers_by_their_interfering_gain(users):
    town = Town(4, users, traffic_mbps=50)
    busy, rates = town.found.busy, 0
    for is_on in itertools.product([0, 1], repeat=4):
        chance = np.prod(np.where(is_on, busy.activity, 1 - busy.activity))
        rates += chance * LINK.rate_mbps(town.signal / (is_on @ town.interfering + 1))
    rates *= rates >= LINK.least_mbps
    assert town.found.rate_mbps.ravel() == pytest.approx(rates, rel=1e-4)
    airtime = 50 * town.demand.weights.ravel() / np.where(rates, rates, np.inf)
    assert busy.utilisation == pytest.approx(np.bincount(town.server, airtime), rel=1e-4)
    assert busy.activity == pytest.approx(busy.utilisation, abs=0.06 if users > 600 else 0.005)
    assert 0.1 < busy.activity.min() < busy.activity.max() < 1


def test_a_sector_hears_other_sectors_users_by_the_interfering_gain():
    town, budget = Town(), UplinkBudget(LINK, 23)
    to_gain, weights = NOISE_W / 10 ** (POWER_DBM / 10 - 3), town.demand.weights.ravel()
    sent_w = budget.block_power_w(town.signal * to_gain, np.array(LINK.blocks))
    sent_w *= weights / np.bincount(town.server, weights)[town.server]
    rise = 1 + town.interfering @ sent_w * to_gain / budget.noise_w
    assert rise.max() > 1.05
    expected = budget.rate_mbps(town.signal * to_gain, rise[town.server])
    assert town.found.uplinks[0].noise_rise[:-1] == pytest.approx(rise)
    assert town.found.uplink_mbps.ravel() == pytest.approx(expected)


@pytest.mark.parametrize("carriers", [(MID,), (MID, LOW)])
@pytest.mark.parametrize("more", [{}, {"load": 0.4}, {"traffic_mbps": 60}])
def test_fading_that_is_too_mild_to_matter_changes_no_figure(carriers, more):
    found = Town(12, 200, carriers, **more).found
    for figures in faded_rates(found, 1e9, draws=3, seed=0).values():
        assert figures == pytest.approx(found.headline, rel=1e-3)


@pytest.mark.parametrize("more", [{}, {"traffic_mbps": 60}])
def test_stepwise_networks_are_those_served_afresh_on_every_carrier(more, monkeypatch):
    town, served = Town(18, 200, (MID, LOW), **more), []
    layouts = [town.masts[:16], town.masts[1:16], town.masts[2:17], town.masts[:1:-1], []]
    afresh = [town.levels.network(layout) for layout in layouts]

    def counted(snr, rows, *rest, serve=handover.serve):
        served.append(len(rows))
        return serve(snr, rows, *rest)

    monkeypatch.setattr(handover, "serve", counted)
    for ours, theirs in zip(town.levels.stepwise(layouts), afresh, strict=True):
        assert np.array_equal(ours.servers, theirs.servers)
        assert ours.rates_mbps == pytest.approx(theirs.rates_mbps, rel=1e-5)
    assert served == [0, 0, 1, 0, 0, 1, 0, 0]  # only the sectors that joined, by carrier


@pytest.mark.parametrize("carriers", [(MID,), (MID, LOW)])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("min_rsrp_dbm", [-np.inf, -100, -92]),
        ("min_rate_mbps", [0, 30, 70]),
        ("min_uplink_mbps", [0, 3, 25]),
    ],
)
def test_each_user_is_judged_as_if_everybody_had_that_users_need(carriers, name, values):
    town = Town(carriers=carriers)
    zone = np.random.default_rng(1).integers(3, size=town.demand.weights.shape)
    mixed = town.needing(**{name: np.array(values)[zone]})
    assert 0.3 < mixed.covered_share < 0.95
    for number, value in enumerate([None, *values[1:]]):
        alike, own = town.needing(**{name: value}), zone == number
        assert np.array_equal(mixed.covered[own], alike.covered[own])
        chances = [coverage.probability(each, 8)[own] for each in (mixed, alike)]
        assert chances[0] == pytest.approx(chances[1])
        causes = coverage.lacks(alike)
        for cause, users in coverage.lacks(mixed).items():
            assert np.array_equal(users[own], causes.get(cause, zone < 0)[own])
        least = [coverage.least_snrs(each.demand, POWER_DBM) for each in (mixed, alike)]
        for by_user, for_all in zip(*least, strict=True):
            assert np.broadcast_to(by_user, own.shape)[own] == pytest.approx(for_all)


def test_users_of_an_overloaded_sector_are_reached_but_not_covered():
    # Each sector can carry 88 Mbit/s. The first is asked for 120, and the last user is too weak.
    snr = sparse.csr_array([[1e6, 0, 0], [0, 1e6, 1e3]])
    need = CoverageRequirement(min_rsrp_dbm=-80)
    demand = Demand(np.array([[0.6, 0.3, 0.1]]), NOISE_W, LINK, need=need, traffic_mbps=200)
    found = Downlink(snr, [0, 1], demand)
    assert (found.reached_share, found.covered_share) == pytest.approx((0.9, 0.3))


def test_thicker_walls_weaken_both_kinds_of_link():
    town = Town(need=CoverageRequirement(min_rate_mbps=40))
    indoors = np.arange(60).reshape(2, 30) % 2
    gain = 0.1 ** indoors.ravel()
    rates = LINK.rate_mbps(town.signal * gain / (town.interfering.sum(axis=0) * gain + 1))
    expected = town.demand.weights.ravel()[rates >= 40].sum()
    assert coverage.share_behind_walls(town.found, indoors, 10) == pytest.approx(expected)
