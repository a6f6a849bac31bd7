"""The search's score with several carriers and traffic, against the plain one and the figures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from geoiaspa.metrics.demand import Channel, Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.link import Link
from geoiaspa.network.carrier import Carrier
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.layered import CarrierSet
from geoiaspa.optimise.tuning import differences, reaimed
from tests.optimise.plain import GOAL, Town, mast

OTHER = Carrier(3.5e9, 40e6, "nr", "tdd")


def layered(seed, *others, **more):
    town = Town(seed)
    channels = tuple(Channel(Link("paper", each), 4) for each in others)
    demand = Demand(town.weights[None], 1, other_channels=channels, **more)
    town.carriers = CarrierSet(demand, np.ones((1 + len(others), 400), np.float32), 0)
    return town


def on_both(one):
    return replace(
        one, sectors=tuple(x for s in one.sectors for x in (s, replace(s, carrier=OTHER)))
    )


def test_one_carrier_at_full_load_scores_as_it_does_plainly():
    layout = [mast(0, (0, 120, 240)), mast(1), mast(2, (30, 200))]
    assert IncrementalSinr(layered(0), layout).score(GOAL) == pytest.approx(
        Town(0).score(layout), abs=0.02
    )


@pytest.mark.parametrize("traffic_mbps", [0, 150, 2000])
def test_a_trials_gain_is_the_change_in_the_score(traffic_mbps):
    goal = replace(GOAL, traffic_mbps=traffic_mbps, activity=(0.6, 0.3), needed_snr=30)
    town, rest = layered(1, OTHER), [on_both(mast(0, (0, 120, 240))), mast(1)]
    options = [on_both(mast(2, (turn, turn + 150))) for turn in (0, 70, 140)]
    sinr = IncrementalSinr(town, [*rest, options[0]])
    sinr.take(2)
    gains = sinr.gains(options, goal, thinned=False).mean(axis=1)
    scores = np.array([IncrementalSinr(town, [*rest, each]).score(goal) for each in options])
    assert np.ptp(scores) > 0.02
    assert gains - gains[0] == pytest.approx(scores - scores[0], abs=1e-3)


def test_the_searchs_rates_and_utilisation_are_those_of_the_figures():
    town = layered(2, OTHER, load=0.5)
    layout = [on_both(mast(0, (0, 120, 240))), mast(1), on_both(mast(2))]
    sinr = IncrementalSinr(town, layout)
    snr = sparse.csr_array(np.vstack([sinr.levels(each)[1][0] for each in layout]))
    scored = Downlink.of(layout, snr, range(snr.shape[0]), town.carriers.demand)
    is_over_floor = np.array(scored.sinrs) > 0.1
    rates = sinr.layered.rates_mbps()[0]
    assert rates[is_over_floor] == pytest.approx(scored.rates_mbps[is_over_floor], rel=0.01)
    loads, airtime = sinr.layered._totals(GOAL)[1][0, 1:].T
    assert loads == pytest.approx(scored.by_sector()["load"], abs=0.003)
    asked = town.weights * scored.split / scored.rate_mbps
    assert airtime == pytest.approx(np.bincount(scored.servers.ravel(), asked.ravel()), rel=0.03)


def test_a_standing_panel_turns_as_one_and_keeps_to_the_number_of_changes():
    class Standing(Town):
        def links(self, mast, *, thinned):
            return self.candidate_links(int(mast.position.x))

    town = Standing(3)
    town.carriers = layered(3, OTHER).carriers
    before = [replace(on_both(mast(site, (0, 60), tilt=16.0)), candidate=None) for site in range(3)]
    for most in (1, 3, None):
        after = reaimed(IncrementalSinr(town, before), GOAL, most)
        assert 0 < len(differences(before, after)) <= (most or 12)
        assert all(each.panels == [[0, 1], [2, 3]] for each in after)
    assert {s.azimuth_deg for each in after for s in each.sectors} - {0, 60}
