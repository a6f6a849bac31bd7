"""The search's kernel with carriers, traffic, beams and dishes, against the scorer."""

from dataclasses import replace

import numpy as np
import pytest

from geoiaspa.metrics.demand import Channel, CoverageRequirement, UserAntenna
from geoiaspa.metrics.link import Link
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.pattern import ISOTROPIC
from geoiaspa.optimise.criterion import over_models
from geoiaspa.optimise.search.reaiming import differences, reaimed
from geoiaspa.optimise.search.state import State
from tests.optimise.plain import GOAL, Town, mast

OTHER = Carrier(3.5e9, 40e6, "nr", "tdd", "64T")
TWO = {"other_channels": (Channel(Link("paper", OTHER), 4),)}
DISHES = UserAntenna(
    *np.random.default_rng(0).uniform([[[5]], [[-10]]], [[[15]], [[0]]], (2, 1, 400))
)


def on_both(one):
    sectors = (each for s in one.sectors for each in (s, replace(s, carrier=OTHER)))
    return replace(one, sectors=tuple(sectors))


def steered(one):
    """Its sectors serve with 17 dBi, and disturb as an isotropic antenna does."""
    return replace(one, sectors=tuple(replace(s, interfering=ISOTROPIC) for s in one.sectors))


@pytest.mark.parametrize(("traffic_mbps", "servers"), [(0, 1), (150, 1), (2000, 1), (0, 3)])
def test_a_trials_gain_is_the_change_in_the_score(traffic_mbps, servers):
    prices = {"signal_price": 3, "rate_price": 3, "traffic_mbps": traffic_mbps}
    goal = replace(GOAL, activity=(0.6, 0.3), **prices)
    town = Town(1, need=CoverageRequirement(25, 20, min_servers=servers), antenna=DISHES, **TWO)
    rest = [on_both(steered(mast(0, (0, 120, 240)))), mast(1)]
    options = [on_both(steered(mast(2, (turn, turn + 150)))) for turn in (0, 70, 140)]
    state = State(town, [*rest, options[0]])
    state.take(2)
    gains = over_models(state.gains(options, goal, thinned=False))
    scores = np.array([State(town, [*rest, each]).score(goal) for each in options])
    assert np.ptp(scores) > 0.02
    assert gains == pytest.approx(scores - State(town, rest).score(goal), abs=1e-3)


@pytest.mark.parametrize("antenna", [UserAntenna(), DISHES], ids=["phones", "dishes"])
def test_the_searchs_rates_and_loads_are_the_scorers(antenna):
    town = Town(2, load=0.5, antenna=antenna, **TWO)
    layout = [on_both(steered(mast(0, (0, 110, 240)))), mast(1), on_both(mast(2, (40,)))]
    state = State(town, [*layout, steered(mast(3, (90, 200)))])
    state.take(3)
    scored = State(town, layout).scored()
    goal = replace(GOAL, activity=state.activity())
    in_shared_slots = scored.rates_mbps * scored.slot_gains
    assert state.rates_mbps(goal.activity)[0] == pytest.approx(in_shared_slots, rel=0.01)
    loads = np.concatenate([state.loads(slot, goal) for slot in range(3)])
    assert loads == pytest.approx(scored.by_sector()["load"], abs=0.003)


def test_a_need_that_only_some_users_have_draws_the_beam_to_them():
    def best_azimuth(is_wanted):
        town = Town(4, need=CoverageRequirement(np.where(is_wanted, 40, -np.inf)[None]))
        aims = [mast(0, (azimuth,)) for azimuth in range(0, 360, 10)]
        gains = State(town, []).gains(aims, replace(GOAL, signal_price=100), thinned=False)
        return 10 * gains.mean(axis=1).argmax()

    bearing = Town(4).azimuth[0]
    for wanted in (np.quantile(bearing, 0.2), np.quantile(bearing, 0.8)):
        assert abs(best_azimuth(abs(bearing - wanted) < 15) - wanted) <= 15


def test_a_standing_panel_turns_as_one_and_keeps_to_the_number_of_changes():
    town, goal = Town(3, **TWO), replace(GOAL, activity=(1, 1))
    before = [replace(on_both(mast(site, (0, 60), tilt=16.0)), candidate=None) for site in range(3)]
    for most in (1, 3, None):
        after = reaimed(State(town, before), goal, most)
        assert 0 < len(differences(before, after)) <= (most or 12)
        assert all(each.panels == [[0, 1], [2, 3]] for each in after)
    assert {s.azimuth_deg for each in after for s in each.sectors} - {0, 60}
