"""Moves and aims against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from geoiaspa.metrics.demand import CoverageRequirement
from geoiaspa.network.masts import TILTS_DEG
from geoiaspa.optimise.search.moves import Search, at_best_tilt
from geoiaspa.optimise.search.reaiming import differences, ranked, reaimed
from geoiaspa.optimise.search.state import State
from tests.optimise.plain import GOAL, AnyAim, Town, aimed, mast

ROUGH = 0.003  # of a score: the search's tables have steps
THREE = (0, 120, 240)


def anywhere(layout, slot):
    return sorted(set(range(14)) - {each.candidate for each in layout})


def nowhere(layout, slot):
    return []


def least_apart(each):
    pairs = itertools.combinations([sector.azimuth_deg for sector in each.sectors], 2)
    return min(abs((one - other + 180) % 360 - 180) for one, other in pairs)


@pytest.mark.parametrize("seed", range(4))
def test_scores_and_gains_are_the_plain_ones_as_masts_come_and_go(seed):
    town, layout = Town(seed), [mast(0, (10, 130, 270)), mast(1), mast(2, (90, 200), tilt=10)]
    state = State(town, layout)
    assert state.score(GOAL) == pytest.approx(town.score(layout), abs=ROUGH)
    state.take(2)
    other = mast(7, (40, 300), tilt=2)
    old, new = (state.gain(m, GOAL, thinned=False) for m in (layout[2], other))
    assert new - old == pytest.approx(
        town.score([*layout[:2], other]) - town.score(layout), abs=ROUGH
    )
    state.put(2, other)
    assert state.score(GOAL) == pytest.approx(town.score([*layout[:2], other]), abs=ROUGH)


@pytest.mark.parametrize("seed", range(6))
def test_no_single_move_improves_a_refined_plan(seed):
    town = Town(seed)
    plan = Search(State(town, [mast(site) for site in range(4)]), GOAL, AnyAim()).run(
        [1, 2, 3], anywhere, 20
    )
    assert plan[0].candidate == 0
    for slot, site in itertools.product((1, 2, 3), anywhere(plan, 0)):
        other = [*plan[:slot], mast(site), *plan[slot + 1 :]]
        assert town.score(other) <= town.score(plan) + ROUGH


def test_moves_close_most_of_the_gap_to_the_brute_force_optimum():
    gaps = []
    for seed in range(6):
        town, start = Town(seed), [mast(site) for site in range(3)]
        plan = Search(State(town, start), GOAL, AnyAim()).run(range(3), anywhere, 5)
        best = max(
            town.score(list(map(mast, each))) for each in itertools.combinations(range(14), 3)
        )
        gaps.append((best - town.score(start), best - town.score(plan)))
    before, after = np.sum(gaps, axis=0)
    assert after < 0.25 * before


def test_aims_come_near_the_brute_force_optimum_and_can_be_built():
    gaps = []
    for seed in range(4):
        town, start = Town(seed), [mast(0, THREE), mast(1, THREE), mast(2, (0,))]
        plan = Search(State(town, start), GOAL, AnyAim()).run([2], nowhere, 5)
        aims = itertools.product(range(0, 360, 10), TILTS_DEG)
        best = max(town.score(aimed(start, 2, 0, *aim)) for aim in aims)
        gaps.append((best - town.score(start), best - town.score(plan)))

        plan = Search(State(town, start[:2]), GOAL, AnyAim()).run([0, 1], nowhere, 20)
        assert min(map(least_apart, plan)) >= 60
        for slot, number in itertools.product(range(2), range(3)):
            now = plan[slot].sectors[number]
            assert now.azimuth_deg % 10 == now.tilt_deg % 2 == 0
            aims = [(a, now.tilt_deg) for a in range(0, 360, 10)] + [
                (now.azimuth_deg, t) for t in TILTS_DEG
            ]
            others = [aimed(plan, slot, number, *aim) for aim in aims]
            allowed = (other for other in others if least_apart(other[slot]) >= 60)
            assert max(map(town.score, allowed)) <= town.score(plan) + ROUGH
    before, after = np.sum(gaps, axis=0)
    assert after < 0.1 * before


def test_the_common_tilt_is_the_best_one():
    town, masts = Town(0), [mast(site, THREE) for site in range(5)]
    best = max(town.score([each.tilted(tilt) for each in masts]) for tilt in TILTS_DEG)
    found = at_best_tilt(town, [], lambda tilt: [each.tilted(tilt) for each in masts], GOAL)
    assert town.score(found) == pytest.approx(best, abs=ROUGH)


def test_no_move_takes_the_objective_under_its_floor():
    def free_and_best(town):
        free = State(town, [mast(site) for site in range(4)])
        Search(free, GOAL, AnyAim()).run(range(4), anywhere, 5)
        starts = (State(town, list(map(mast, own))) for own in itertools.combinations(range(9), 4))
        return free, max(starts, key=State.objective)

    # A floor binds only in a town where the search, left alone, gives up some of the objective.
    towns = (free_and_best(Town(seed)) for seed in range(9))
    free, held = next(pair for pair in towns if pair[0].objective() < pair[1].objective())
    least, score = (held.objective() + free.objective()) / 2, held.score(GOAL)
    Search(held, GOAL, AnyAim(), least).run(range(4), anywhere, 5)
    assert held.objective() >= least > free.objective() and held.score(GOAL) >= score


def test_either_price_stops_a_plan_from_abandoning_users():
    # Site 1 reaches the last tenth of the users and disturbs the rest; site 2 does neither.
    town = Town(0, sites=3, ray_weights=[1], need=CoverageRequirement(min_rsrp_dbm=10))
    town.weights[:], town.snr[:] = 1 / 400, 0
    town.snr[0, :180] = town.snr[1:, 180:360] = 1e6
    town.snr[1, 360:], town.snr[1, :180] = 1e3, 5e4

    def second(start, **prices):
        state, goal = State(town, [mast(0), mast(start)]), replace(GOAL, edges_mbps=(3,), **prices)
        plan = Search(state, goal, AnyAim()).run([1], lambda now, _: [3 - now[1].candidate], 3)
        return plan[1].candidate

    assert second(1, edge_price=0) == 2
    assert second(2) == second(2, edge_price=0, signal_price=3) == 1


@pytest.mark.parametrize("seed", range(3))
def test_one_change_is_the_best_single_change_and_locks_hold(seed):
    town, before = Town(seed), [mast(site, THREE) for site in range(3)]
    before[0] = before[0].with_sector(0, replace(before[0].sectors[0], locked=True))
    after = reaimed(State(town, before), GOAL, most_changes=1)
    assert len(differences(before, after)) == 1
    aims = itertools.product(range(3), range(3), range(0, 360, 10), TILTS_DEG[::2])
    others = (aimed(before, *aim) for aim in aims if aim[:2] != (0, 0))
    best = max(town.score(other) for other in others if min(map(least_apart, other)) >= 60)
    assert town.score(after) > best - ROUGH

    after = reaimed(State(town, before), GOAL)
    order = ranked(State(town, before), after, GOAL)
    assert (0, 0) not in order and sorted(order) == differences(before, after)
    assert town.score(after) > best and min(map(least_apart, after)) >= 60
