"""Where else each new mast could stand, with its aims and all other masts as they are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Layout, Mast, xy_of
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.goals import plain_goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.refine import Refiner
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import NEIGHBOURHOOD_M
from geoiaspa.records.report import Figures
from geoiaspa.runtime.compiled import on_all_cores

MOST_LOSS = 0.02  # of the shared rate
_MOST_ESTIMATED_LOSS = 0.015  # for a place that no ray has checked
_NEARBY_M = 150
LISTED = 3
_FEW_MASTS, _FEW_RAYS = 8, 60_000
_WORTH_MOVING = 2e-4  # of the shared rate
_EDGE_KEPT = 0.99  # a place that gains only by giving up more of the edge rate is no alternative
TRACED_IN_ALL = 24  # a small plan can afford rays for more than the listed places


@dataclass(frozen=True)
class Leeway:
    """The loss of shared rate if one mast stands at another candidate."""

    good: dict[int, float]  # where it is small; the mast's own place too
    listed: dict[Mast, float]  # the best, each on another building


class _Traced(NamedTuple):
    snr: sparse.csr_array
    rows: Callable[[Layout], list[int]]
    demand: Demand


def leeways(
    task: Task, refiner: Refiner, new: list[Mast], figures: Figures, *, take: bool
) -> tuple[list[Mast], dict[Mast, Leeway]]:
    """The new masts, and each one's leeway. ``figures`` are the plan's.

    With ``take``, a mast moves to an alternative that gains, until none does.
    """
    layout, timing, candidates = task.standing + new, task.scorer.journal.timing, task.candidates
    with timing("areas"):
        estimates = _estimates(task, refiner, layout)
    needs_rays = task.options.target or task.options.coverage
    if task.scorer.model.smooths_rays and len(new) > TRACED_IN_ALL and not needs_rays:
        return new, {
            layout[s]: _estimated(task, layout[s], own, take) for s, own in estimates.items()
        }
    traced = max(LISTED, TRACED_IN_ALL // len(new))
    places = {
        slot: [layout[slot], *_elsewhere(task, layout[slot], losses, traced)]
        for slot, losses in estimates.items()
    }
    maps = _traced(task, refiner, layout, [mast for masts in places.values() for mast in masts])
    with timing("areas"):
        first = Downlink.of(layout, maps.snr, maps.rows(layout), maps.demand)
        checked: dict[int, dict[Mast, float]] = {}
        while todo := [slot for slot in places if slot not in checked]:
            slot, free = todo[0], refiner.constraints.free_sites(layout, todo[0])
            rest = layout[:slot] + layout[slot + 1 :]
            moves = [
                mast
                for mast in places[slot]
                if mast.candidate in free and candidates.siting.within_limit(mast, rest) == mast
            ]
            losses = _losses(task, maps, rest, [layout[slot], *moves], first, figures)
            # A gain that the search's second model takes back is a flaw of the first.
            losses = checked[slot] = {
                mast: loss
                for mast, loss in losses.items()
                if loss >= 0 or not take or estimates[slot].get(mast, 0) < -loss
            }
            if take and min(losses.values(), default=0) < -_WORTH_MOVING:
                layout[slot], xy = min(losses, key=losses.__getitem__), xy_of(layout)
                is_far = np.hypot(*(xy - xy[slot]).T) > NEIGHBOURHOOD_M
                checked = {each: own for each, own in checked.items() if is_far[each]}
    found = {}
    for slot, losses in checked.items():
        mast, good = layout[slot], {m: loss for m, loss in losses.items() if loss < MOST_LOSS}
        # Only rays can vouch for a target or a need, and the estimates are of the first place.
        if not needs_rays and mast == places[slot][0]:
            free = refiner.constraints.free_sites(layout, slot)
            good |= {
                other: loss
                for other, loss in estimates[slot].items()
                if loss < _MOST_ESTIMATED_LOSS
                and other not in places[slot]
                and other.candidate in free
            }
        good[mast] = 0
        found[mast] = Leeway(
            dict(zip(rows_of(good), good.values(), strict=True)),
            _elsewhere(task, mast, losses, LISTED),
        )
    return layout[len(task.standing) :], found


def nearest(masts: int) -> int:
    """How many candidates around each new mast are looked at. A small plan affords more."""
    return int(np.clip(400 // max(masts, 1), 12, 40))


def _estimated(task: Task, mast: Mast, losses: dict[Mast, float], is_refined: bool) -> Leeway:
    """A refinement has weighed each place on these very links, so a gain costs the edge rate."""
    fair = {other: loss for other, loss in losses.items() if loss >= 0 or not is_refined}
    good = {other: loss for other, loss in fair.items() if loss < _MOST_ESTIMATED_LOSS} | {mast: 0}
    by_row = dict(zip(rows_of(good), good.values(), strict=True))
    return Leeway(by_row, _elsewhere(task, mast, fair, LISTED))


def _elsewhere(task: Task, mast: Mast, losses: dict[Mast, float], count: int) -> dict[Mast, float]:
    """The best few, each on a building of its own: a refusal is a landlord's."""
    buildings, found = task.candidates.buildings, dict[Mast, float]()
    seen = {buildings[mast.candidate]}
    for other in sorted(losses, key=losses.__getitem__):
        if buildings[other.candidate] not in seen and len(found) < count:
            seen.add(buildings[other.candidate])
            found[other] = losses[other]
    return found


def _traced(task: Task, refiner: Refiner, layout: Layout, others: Layout) -> _Traced:
    configs, config = task.configs, task.configs.compare
    if configs.screen.rays and all(  # then ray-traced maps are at hand
        len(mast.sectors) == 1 == len(task.scorer.demand.channels)
        and mast.sectors[0].pattern.is_isotropic
        for mast in layout
    ):
        standing = {mast: row for row, mast in enumerate(task.standing, len(task.candidates))}
        return _Traced(
            refiner.screened.snr,
            lambda masts: [standing[m] if m.candidate is None else m.candidate for m in masts],
            task.scorer.demand_at(configs.screen),
        )
    if len(layout) <= _FEW_MASTS:  # then one mast is much of the rate, and coarse pixels blur that
        few_rays = 0 if task.scorer.model.smooths_rays else _FEW_RAYS
        config = replace(configs.check, name="alternatives", rays=max(configs.check.rays, few_rays))
    received = task.scorer.received([*layout, *others], config)
    return _Traced(received.snr, received.rows, received.demand)


def _estimates(task: Task, refiner: Refiner, layout: list[Mast]) -> dict[int, dict[Mast, float]]:
    """For each new mast's slot, the loss at each candidate nearby, by the search's rough links."""
    links, goal, candidates = refiner.rough, plain_goal(task), task.candidates
    links.fetch(layout)
    sinr, found = IncrementalSinr(links, layout), {}
    for slot in range(len(task.standing), len(layout)):
        mast, rows = layout[slot], refiner.constraints.free_sites(layout, slot)
        near = np.hypot(*(candidates.xy[rows] - mast.position[:2]).T) <= _NEARBY_M
        near[nearest(len(layout) - len(task.standing)) :] = False
        firsts = np.unique(candidates.buildings[rows], return_index=True)[1]
        near[np.sort(firsts)[: LISTED + 1]] = True
        rows = rows[near].tolist()
        options = [mast, *on_all_cores(partial(candidates.moved, mast), rows)]
        links.fetch(options)
        sinr.take(slot)
        own, *gains = on_all_cores(lambda m: sinr.gains([m], goal, thinned=True)[0, 0], options)
        sinr.put(slot, mast)
        found[slot] = dict(
            zip(options[1:], (1 - np.exp(np.array(gains) - own)).tolist(), strict=True)
        )
    return found


def _losses(
    task: Task,
    maps: _Traced,
    rest: list[Mast],
    places: list[Mast],
    first: Downlink,
    figures: Figures,
) -> dict[Mast, float]:
    """The loss on rays at each place but the first. One that misses the target or need is left out.

    ``first`` is the plan on these maps, whose reported ``figures`` those are.
    """
    rows, options = maps.rows(rest), task.options
    layers = Downlink.of(rest, maps.snr, rows, maps.demand).layers

    def downlink(mast: Mast) -> Downlink:
        own = maps.rows([mast])
        return Downlink.of([*rest, mast], maps.snr, rows + own, maps.demand, layers)

    def keeps(moved: Downlink, name: str, least: float | None) -> bool:
        if least is None:
            return True
        reported = getattr(figures, name)
        change = getattr(moved.figures, name) - getattr(first.figures, name)
        return bool(reported + change >= min(least, reported))

    planned, losses = downlink(places[0]), {}
    for mast in places[1:]:
        moved, edge = downlink(mast), "edge_rate_mbps"
        loss = 1 - moved.shared_rate_mbps / planned.shared_rate_mbps
        is_fair = loss >= 0 or moved.headline[edge] >= _EDGE_KEPT * first.headline[edge]
        if (
            is_fair
            and keeps(moved, "objective", options.target)
            and keeps(moved, "covered_share", options.coverage)
        ):
            losses[mast] = loss
    return losses
