"""The fewest masts that meet a need."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Mast, sectors_of
from geoiaspa.optimise.planner import Choice, Planner
from geoiaspa.optimise.task import Task
from geoiaspa.runtime.compiled import on_all_cores
from scene_builder.notes import Notes

log = Notes(__name__)

_MOST_A_KM2, _MOST_AT_LEAST = 100, 16
_OF_SKETCH = 0.8  # aimed and refined masts do the work of more
_GUESSES = 3  # after which the count is doubled or bisected
_POWER = 3  # of the count, as which the odds of being covered grow, until two plans tell
_PROGRESS = 0.15  # in the log odds of being covered, that twice the masts must bring


def fewest_masts(task: Task, planner: Planner) -> Choice:
    """A count that meets the need, where one fewer does not. If none does, the best plan.

    Plans are dear, so sketches tell which count to try first, and the plans so far which next.
    """
    wanted, standing = task.options.coverage or 1, task.standing
    least = max(len(task.candidates.mandatory), 0 if standing else 1)
    most = max(least, _MOST_AT_LEAST, round(_MOST_A_KM2 * task.area_m2 / 1e6))
    most = min(most, len(task.candidates))
    plans: dict[int, Choice] = {}
    shares: dict[int, float] = {}
    carried: dict[int, float] = {}  # it rises even while every sector is overloaded

    def covered(count: int) -> float:
        """On the reported rays: fewer could refuse a count that those accept."""
        if count in shares:
            return shares[count]
        plans[count] = planner.choose(count)
        layout = standing + plans[count].plan
        downlink = task.scorer.downlink(layout, task.configs.evaluate)
        shares[count] = covered_share(downlink)
        carried[count] = downlink.carried_share if downlink.busy else 1
        log.info("%d new mast(s) cover %.1f%% of the users.", count, 100 * shares[count])
        return shares[count]

    @cache
    def sketched(count: int) -> float:
        layout = standing + planner.sketch(count)
        return _odds(covered_share(task.scorer.downlink(layout, task.configs.accept)))

    def guess(first: int, last: int) -> int:
        odds = _trend(shares, wanted) if shares else sketched
        return first + bisect_left(range(first, last), True, key=lambda n: odds(n) >= _odds(wanted))

    low, high, stalls = least - 1, min(max(least, _by_capacity(task, wanted)), most), 0
    if high:  # else the standing masts are tried alone
        enough = high
        while sketched(enough) < _odds(wanted) and enough < most:
            enough, before = min(2 * enough, most), enough
            if sketched(enough) < sketched(before) + _PROGRESS:
                break
        if sketched(enough) >= _odds(wanted):
            high = max(high, round(_OF_SKETCH * guess(high, enough)))
    while True:
        try:
            if covered(high) >= wanted:
                break
        except InputError:  # no more fit at the least distance
            if high == least:
                raise
            most = high - 1
            high = (max(low, least) + high) // 2
            if high > low:
                continue
            stalls = 2
        else:
            slow = low in shares and all(
                _odds(each[high]) < _odds(each[low]) + _PROGRESS for each in (shares, carried)
            )
            stalls = stalls + (high >= 2 * low) if slow and low else 0
        if stalls == 2 or high >= most:
            return plans[max(shares, key=lambda count: (round(shares[count], 3), -count))]
        twice = min(max(2 * high, 1), most)
        low, high = high, twice if len(shares) > _GUESSES or stalls else guess(high + 1, twice)
    tried = len(shares)
    while high - low > 1:
        middle = (low + high) // 2 if len(shares) - tried >= _GUESSES else guess(low + 1, high - 1)
        low, high = (low, middle) if covered(middle) >= wanted else (middle, high)
    plan = _without_spares(task, plans[high].plan, least, wanted)
    if len(plan) == high or covered(len(plan)) >= wanted:
        return plans[len(plan)]
    log.info("%d of the %d masts meet the need alone, so only they are planned.", len(plan), high)
    return replace(plans[len(plan)], plan=plan)  # for baselines with as many masts


def _trend(shares: dict[int, float], wanted: float) -> Callable[[int], float]:
    """The log odds of being covered by count, through the two plans that lie nearest the need."""
    short = sorted(count for count in shares if shares[count] < wanted)
    enough = sorted(set(shares) - set(short))
    known = [short[-1], enough[0]] if short and enough else short[-2:] + enough[:2]
    logs, odds = np.log1p(known), [_odds(shares[count]) for count in known]
    power = (odds[1] - odds[0]) / (logs[1] - logs[0]) if len(known) == 2 else _POWER
    return lambda count: float(odds[0] + max(power, 0) * (math.log1p(count) - logs[0]))


def _without_spares(task: Task, plan: list[Mast], least: int, wanted: float) -> list[Mast]:
    """A search can miss a good plan that is part of a larger one, so try each without a mast."""
    standing = task.standing
    received = task.scorer.received(standing + plan, task.configs.evaluate)
    while len(plan) > least:
        fewer = [
            plan[:place] + plan[place + 1 :]
            for place in range(len(task.candidates.mandatory), len(plan))
        ]
        shares = on_all_cores(
            lambda masts: covered_share(received.downlink(standing + masts)), fewer
        )
        if max(shares) < wanted:
            break
        plan = fewer[int(np.argmax(shares))]
    return plan


def covered_share(downlink: Downlink) -> float:
    """Or the carried share, if less. Rounded, so that a hair under 1 meets a need of 100%."""
    return round(min(downlink.covered_share, downlink.carried_share if downlink.busy else 1), 9)


def _by_capacity(task: Task, wanted: float) -> int:
    """A first guess: the new masts that carry the traffic at 2 bit/s/Hz a sector."""
    demand = task.scorer.demand
    needed_mbps = demand.need.min_rate_mbps or 0
    if not np.isfinite(demand.link.sinr_for(np.array(needed_mbps))):
        return 0
    traffic_mbps = wanted * (demand.need.active_users or 0) * needed_mbps
    traffic_mbps = wanted * (demand.traffic_mbps or 0) or traffic_mbps

    def mbps(masts: list[Mast]) -> float:
        channels = (demand.channels[demand.channel_of(s.carrier)] for s in sectors_of(masts))
        return sum(2 * channel.link.downlink_mhz for channel in channels)

    return math.floor((traffic_mbps - mbps(task.standing)) / mbps(task.candidates.masts([0])))


def _odds(share: float) -> float:
    return math.log((share + 1e-4) / (1 - share + 1e-4))
