"""--coverage: the fewest masts that meet a need."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from geoiaspa.compiled import on_all_cores
from geoiaspa.errors import InputError
from geoiaspa.metrics.coverage import shortfalls
from geoiaspa.metrics.downlink import Network
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.planner import Choice, Planner
from geoiaspa.optimise.task import Run
from geoiaspa.propagation.environment import TraceConfig
from geoiaspa.results import NeedMet
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_MOST_A_KM2, _MOST_AT_LEAST = 100, 16
_PROGRESS = 0.15  # in the log odds of being covered, that twice the masts must bring
_MENDS = {
    "signal": (
        f"Allow more or higher candidates, raise {setting('power_dbm')}, or lower "
        f"{setting('min_rsrp_dbm')}"
    ),
    "interference": (
        f"Use sectors, a wider {setting('bandwidth_hz')} or a lower {setting('min_rate_mbps')}"
    ),
    "capacity": (
        f"Use a wider {setting('bandwidth_hz')} or more {setting('sectors')}, or lower "
        f"{setting('active_users')} or {setting('min_rate_mbps')}"
    ),
}


def fewest_masts(run: Run, planner: Planner) -> Choice:
    """Double the count until the need is met, and bisect. If it never is, give the best plan."""
    wanted, standing = run.settings.coverage or 1, run.masts(run.existing)
    least = max(len(run.mandatory), 0 if standing else 1)
    most = max(least, _MOST_AT_LEAST, round(_MOST_A_KM2 * run.study.area.area / 1e6))
    most = min(most, len(run.candidates))
    plans: dict[int, Choice] = {}
    shares: dict[int, float] = {}

    def covered(count: int, config: TraceConfig) -> float:
        if count not in plans:
            plans[count] = planner.choose(count)
        layout = standing + plans[count].plan
        shares[count] = _share(run.signals(layout, config).network(layout))
        log.info("%d new mast(s) cover %.1f%% of the users.", count, 100 * shares[count])
        return shares[count]

    low, high, stalls = least - 1, min(max(least, _by_capacity(run, wanted)), most), 0
    while True:
        try:
            if covered(high, run.configs.check) >= wanted:
                break
        except InputError:  # no more fit within --min-distance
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
            (low, middle) if covered(middle, run.configs.check) >= wanted else (middle, high)
        )
    # The reported rays have the last word.
    met = [count for count in sorted(plans) if shares[count] >= wanted]
    for count in sorted({*range(high, min(high + 3, met[-1] + 2, most + 1)), *met}):
        if covered(count, run.configs.evaluate) >= wanted:
            break
    else:
        return plans[max(met, key=shares.__getitem__)]
    plan = _without_spares(run, plans[count].plan, least, wanted)
    if len(plan) == count or covered(len(plan), run.configs.evaluate) >= wanted:
        return plans[len(plan)]
    log.info("%d of the %d masts meet the need alone, so only they are planned.", len(plan), count)
    fewer = plans[len(plan)]  # for baselines with as many masts
    return replace(
        fewer, plan=plan, refinement=plans[count].refinement, refusal=plans[count].refusal
    )


def _without_spares(run: Run, plan: list[Mast], least: int, wanted: float) -> list[Mast]:
    """A search can miss a good plan that is part of a larger one, so try each without a mast."""
    standing = run.masts(run.existing)
    signals = run.signals(standing + plan, run.configs.evaluate)
    while len(plan) > least:
        fewer = [plan[:place] + plan[place + 1 :] for place in range(len(run.mandatory), len(plan))]
        shares = on_all_cores(lambda masts: _share(signals.network(standing + masts)), fewer)
        if max(shares) < wanted:
            break
        plan = fewer[int(np.argmax(shares))]
    return plan


def _share(network: Network) -> float:
    """Rounded, so that weights whose sum is a hair under 1 meet a need of 100%."""
    return round(network.covered_share, 9)


def _by_capacity(run: Run, wanted: float) -> int:
    """A first guess: the new masts that carry the traffic at 2 bit/s/Hz a sector."""
    settings, demand = run.settings, run.demand(run.configs.check)
    needed_mbps = settings.min_rate_mbps or 0
    if not np.isfinite(demand.link.sinr_for(np.array(needed_mbps))):
        return 0
    sectors = (
        wanted * (settings.active_users or 0) * needed_mbps / (2 * settings.bandwidth_hz / 1e6)
    )
    return math.floor((sectors - len(run.study.existing_sectors)) / run.study.sectors_a_mast)


def _odds(share: float) -> float:
    return math.log((share + 1e-4) / (1 - share + 1e-4))


def need_met(run: Run, network: Network) -> NeedMet:
    """What the report says of the need. One that is missed gets a warning."""
    need, wanted, short_of = network.demand.need, run.settings.coverage, shortfalls(network)
    share = _share(network)
    if wanted is not None and share < wanted:
        limit = max(short_of, key=short_of.__getitem__)
        log.warning(
            "The need is not met: the best network, of %d mast(s), covers %.1f%% of the users "
            "and not %g%%. The limit is %s, for %.1f%% of the users. %s.",
            network.mast_count,
            100 * share,
            100 * wanted,
            limit,
            100 * short_of[limit],
            _MENDS[limit],
        )
    return NeedMet(
        min_rsrp_dbm=need.min_rsrp_dbm,
        min_rate_mbps=need.min_rate_mbps,
        active_users=need.active_users,
        crowd=need.crowd,
        coverage=wanted,
        met=None if wanted is None else share >= wanted,
        short_of=short_of,
    )
