"""Which masts a network misses least: taken out one at a time, and then exchanged."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Layout, Mast, xy_of
from geoiaspa.runtime.compiled import on_all_cores

COVERAGE_PRICE = 3.0  # a point of covered or carried share is worth 3% of the shared rate
# In a large network only these are looked at again after a removal.
_CHEAPEST, _NEAREST = 12, 6
_EXCHANGED = 6  # removals up to which each is tried against the others again


def service(downlink: Downlink) -> float:
    """What `prune` keeps highest, among networks of one size."""
    carried = downlink.carried_share if downlink.busy else 0
    return math.log(downlink.shared_rate_mbps) + COVERAGE_PRICE * (downlink.covered_share + carried)


def least_missed(masts: Layout, count: int, worth: Callable[[list[Mast]], float]) -> list[int]:
    """The places in ``masts`` of those to drop, in the order that loses least at each step."""
    xy = xy_of(masts)

    @cache
    def left(gone: frozenset[int]) -> float:
        return worth([mast for place, mast in enumerate(masts) if place not in gone])

    def tried(gone: Sequence[int], places: Sequence[int]) -> dict[int, float]:
        """What the network loses by each of these, once those are gone."""
        values = on_all_cores(lambda place: left(frozenset([*gone, place])), places)
        return {p: left(frozenset(gone)) - value for p, value in zip(places, values, strict=True)}

    def likely(near: int) -> list[int]:
        nearest = sorted(costs, key=lambda place: np.sum((xy[place] - xy[near]) ** 2))
        return sorted({*sorted(costs, key=costs.__getitem__)[:_CHEAPEST], *nearest[:_NEAREST]})

    gone: list[int] = []
    costs = tried([], range(len(masts)))
    for _ in range(count):
        fresh = tried(gone, likely(gone[-1])) if gone else costs
        gone.append(min(fresh, key=fresh.__getitem__))
        costs |= fresh
        del costs[gone[-1]]
    if not 1 < count <= _EXCHANGED:
        return gone
    for turn in range(count):  # an early pick may have barred a better pair
        others = gone[:turn] + gone[turn + 1 :]
        fresh = tried(others, [gone[turn], *likely(gone[turn])])
        costs |= fresh
        gone[turn] = min(fresh, key=fresh.__getitem__)
        del costs[gone[turn]]
    ordered: list[int] = []
    while rest := [place for place in gone if place not in ordered]:
        fresh = tried(ordered, rest)
        ordered.append(min(fresh, key=fresh.__getitem__))
    return ordered
