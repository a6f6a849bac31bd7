"""The fewest masts that meet a need."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from geoiaspa.compiled import on_all_cores
from geoiaspa.errors import InputError
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Mast, sectors_of
from geoiaspa.optimise.planner import Choice, Planner
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import TraceConfig
from scene_builder.notes import Notes

log = Notes(__name__)

_MOST_A_KM2, _MOST_AT_LEAST = 100, 16
_PROGRESS = 0.15  # in the log odds of being covered, that twice the masts must bring


def fewest_masts(task: Task, planner: Planner) -> Choice:
    """Double the count until the need is met, and bisect. If it never is, give the best plan."""
    wanted, standing = task.options.coverage or 1, task.standing
    least = max(len(task.candidates.mandatory), 0 if standing else 1)
    most = max(least, _MOST_AT_LEAST, round(_MOST_A_KM2 * task.area_m2 / 1e6))
    most = min(most, len(task.candidates))
    plans: dict[int, Choice] = {}
    shares: dict[int, float] = {}

    def covered(count: int, config: TraceConfig) -> float:
        if count not in plans:
            plans[count] = planner.choose(count)
        layout = standing + plans[count].plan
        shares[count] = covered_share(task.scorer.downlink(layout, config))
        log.info("%d new mast(s) cover %.1f%% of the users.", count, 100 * shares[count])
        return shares[count]

    low, high, stalls = least - 1, min(max(least, _by_capacity(task, wanted)), most), 0
    while True:
        try:
            if covered(high, task.configs.check) >= wanted:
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
            slow = low in shares and _odds(shares[high]) < _odds(shares[low]) + _PROGRESS
            stalls = stalls + 1 if slow and low else 0
        if stalls == 2 or high >= most:
            return plans[max(shares, key=lambda count: (round(shares[count], 3), -count))]
        low, high = high, min(max(2 * high, 1), most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if covered(middle, task.configs.check) >= wanted else (middle, high)
        )
    # The reported rays have the last word.
    met = [count for count in sorted(plans) if shares[count] >= wanted]
    for count in sorted({*range(high, min(high + 3, met[-1] + 2, most + 1)), *met}):
        if covered(count, task.configs.evaluate) >= wanted:
            break
    else:
        return plans[max(met, key=shares.__getitem__)]
    plan = _without_spares(task, plans[count].plan, least, wanted)
    if len(plan) == count or covered(len(plan), task.configs.evaluate) >= wanted:
        return plans[len(plan)]
    log.info("%d of the %d masts meet the need alone, so only they are planned.", len(plan), count)
    fewer = plans[len(plan)]  # for baselines with as many masts
    return replace(
        fewer, plan=plan, refinement=plans[count].refinement, refusal=plans[count].refusal
    )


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
    """Rounded, so that weights whose sum is a hair under 1 meet a need of 100%."""
    return round(downlink.covered_share, 9)


def _by_capacity(task: Task, wanted: float) -> int:
    """A first guess: the new masts that carry the traffic at 2 bit/s/Hz a sector."""
    demand = task.scorer.demand
    needed_mbps = demand.need.min_rate_mbps or 0
    if not np.isfinite(demand.link.sinr_for(np.array(needed_mbps))):
        return 0
    traffic_mbps = wanted * (demand.need.active_users or 0) * needed_mbps
    sectors = traffic_mbps / (2 * demand.link.bandwidth_hz / 1e6) - len(sectors_of(task.standing))
    return math.floor(sectors / task.candidates.design.sectors)


def _odds(share: float) -> float:
    return math.log((share + 1e-4) / (1 - share + 1e-4))
