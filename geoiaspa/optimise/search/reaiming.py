"""Re-aiming a standing network, one sector at a time, the best change first."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.candidates import aim_choices
from geoiaspa.optimise.constraints import Constraint
from geoiaspa.optimise.criterion import Goal, over_models
from geoiaspa.optimise.search.state import State

Place = tuple[int, int]  # a mast's slot, and a sector's number on it

_PASSES = 3
# A change needs a rigger, so it must raise the score by this, divided by the number of masts.
WORTH_A_CLIMB = 0.005


def reaimed(state: State, goal: Goal, most_changes: int | None = None) -> list[Mast]:
    """Re-aim the network that is on air. A sector that is changed twice counts as one change."""
    before = list(state.masts)
    places = [
        (slot, n)
        for slot, mast in enumerate(before)
        for n, s in enumerate(mast.sectors)
        if s.can_be_aimed
    ]

    def best_aim(place: Place) -> tuple[float, Mast]:
        (slot, number), changed = place, differences(before, state.masts)
        mast = state.masts[slot]
        if len(changed) == most_changes and place not in changed:
            return 0, mast
        state.take(slot)
        turned = {*changed, *((slot, each) for each in mast.panel(number))}
        may_turn = most_changes is None or len(turned) <= most_changes
        choices = aim_choices(mast, number, Constraint())
        best = state.best_aim(
            mast, number, goal, choices, jointly=True, most_turn_deg=180 * may_turn
        )
        return float(over_models(_gains(state, slot, mast, best, goal))), best

    for _ in range(_PASSES):
        if not list(_best_first(state, places, best_aim, WORTH_A_CLIMB / len(before))):
            break
    return list(state.masts)


def ranked(state: State, after: Layout, goal: Goal) -> list[Place]:
    """The changes from the network on air to ``after``, by what each adds in the first model."""

    def change(place: Place) -> tuple[float, Mast]:
        slot, number = place
        mast, sector = state.masts[slot], after[slot].sectors[number]
        state.take(slot)
        changed = mast.with_sector(number, sector)
        return _gains(state, slot, mast, changed, goal)[0], changed

    return list(_best_first(state, differences(state.masts, after), change, -np.inf))


def differences(before: Layout, after: Layout) -> list[Place]:
    return [
        (slot, number)
        for slot, (old, new) in enumerate(zip(before, after, strict=True))
        if old is not new
        for number, sector in enumerate(old.sectors)
        if sector != new.sectors[number]
    ]


def _gains(state: State, slot: int, mast: Mast, other: Mast, goal: Goal) -> np.ndarray:
    """By model, what ``other`` adds in place of ``mast``, which goes back into its empty slot."""
    old, new = state.gains([mast, other], goal, thinned=False)
    state.put(slot, mast)
    return np.asarray(new - old)


def _best_first(
    state: State,
    places: Iterable[Place],
    propose: Callable[[Place], tuple[float, Mast]],
    least: float,
) -> Iterator[Place]:
    """Make each place's proposal, at most once. A gain is looked at again when it comes to lead."""
    queue, made = [(-np.inf, place, -1) for place in places], 0
    proposals: dict[Place, Mast] = {}
    while queue:
        loss, place, when = heapq.heappop(queue)
        if when != made:
            gain, proposals[place] = propose(place)
            heapq.heappush(queue, (-gain, place, made))
        elif -loss <= least:
            return
        else:
            state.take(place[0])
            state.put(place[0], proposals[place])
            made += 1
            # The mast's other sectors may gain by it.
            queue = [
                (-np.inf if other[0] == place[0] else key, other, seen)
                for key, other, seen in queue
            ]
            heapq.heapify(queue)
            yield place
