"""Re-aiming a standing network, one sector at a time, the best change first."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.goal import Goal
from geoiaspa.optimise.incremental import IncrementalSinr

Place = tuple[int, int]  # a mast's slot, and a sector's number on it

_PASSES = 3
_LEAST_GAIN = 0.005  # of one mast's part of the score; less is not worth a climb


def reaimed(sinr: IncrementalSinr, goal: Goal, most_changes: int | None = None) -> list[Mast]:
    """Change the network on air. A sector that is changed twice counts once."""
    before = list(sinr.masts)
    places = [
        (slot, n)
        for slot, mast in enumerate(before)
        for n, s in enumerate(mast.sectors)
        if s.can_be_aimed
    ]

    def best_aim(place: Place) -> tuple[float, Mast]:
        (slot, number), changed = place, differences(before, sinr.masts)
        mast = sinr.masts[slot]
        if len(changed) == most_changes and place not in changed:
            return 0, mast
        sinr.take(slot)
        turned = {*changed, *((slot, each) for each in mast.panel(number))}
        may_turn = most_changes is None or len(turned) <= most_changes
        best = sinr.best_aim(mast, number, goal, jointly=True, most_turn_deg=180 * may_turn)
        return _gains(sinr, slot, mast, best, goal).mean(), best

    for _ in range(_PASSES):
        if not list(_best_first(sinr, places, best_aim, _LEAST_GAIN / len(before))):
            break
    return list(sinr.masts)


def ranked(sinr: IncrementalSinr, after: Layout, goal: Goal) -> list[Place]:
    """The changes from the network on air to ``after``, by what each adds in the first model."""

    def change(place: Place) -> tuple[float, Mast]:
        slot, number = place
        mast, sector = sinr.masts[slot], after[slot].sectors[number]
        sinr.take(slot)
        changed = mast.with_sector(number, sector)
        return _gains(sinr, slot, mast, changed, goal)[0], changed

    return list(_best_first(sinr, differences(sinr.masts, after), change, -np.inf))


def differences(before: Layout, after: Layout) -> list[Place]:
    return [
        (slot, number)
        for slot, (old, new) in enumerate(zip(before, after, strict=True))
        if old is not new
        for number, sector in enumerate(old.sectors)
        if sector != new.sectors[number]
    ]


def _gains(sinr: IncrementalSinr, slot: int, mast: Mast, other: Mast, goal: Goal) -> np.ndarray:
    """By model, what ``other`` adds in place of ``mast``, which goes back into its empty slot."""
    old, new = sinr.gains([mast, other], goal, thinned=False)
    sinr.put(slot, mast)
    return np.asarray(new - old)


def _best_first(
    sinr: IncrementalSinr,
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
            sinr.take(place[0])
            sinr.put(place[0], proposals[place])
            made += 1
            # The mast's other sectors may gain by it.
            queue = [
                (-np.inf if other[0] == place[0] else key, other, seen)
                for key, other, seen in queue
            ]
            heapq.heapify(queue)
            yield place
