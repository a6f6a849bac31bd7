"""Where else each new mast could stand, with its aims and all the other masts as they are.

This changes no plan. It only tells what another place would lose of the shared rate.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from geoiaspa.metrics.received import ReceivedPower
from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.state import State, for_shared_rate, goal_for
from geoiaspa.optimise.strategy import LISTED_ALTERNATIVES
from geoiaspa.optimise.task import Task
from geoiaspa.runtime.compiled import on_all_cores

# A place belongs to a search area if it loses less than the first share of the shared rate, or
# less than the second by an estimate that no ray has checked.
_MOST_LOSS, _MOST_ESTIMATED_LOSS = 0.02, 0.015

Losses = dict[Mast, float]


@dataclass(frozen=True)
class Leeway:
    """The loss of shared rate if one mast stands at another candidate."""

    good: dict[int, float]  # by candidate, where it is small; the mast's own place too
    listed: Losses  # the best few, each on another building


def leeways(task: Task, links: LinkCache, new: Layout, spare_gap: float) -> list[Leeway]:
    """Each new mast's. The plan passes its need by ``spare_gap``, and no place may cost more."""
    if not new:
        return []
    layout, has_need = [*task.standing, *new], task.criterion.has_need
    slots = range(len(task.standing), len(layout))
    with task.timing("areas"):
        estimates = _estimates(task, links, layout, slots)
    count = task.strategy.traced_alternatives(len(new), has_need=has_need)
    traced = {slot: _elsewhere(task, layout[slot], estimates[slot], count) for slot in slots}
    if count:
        others = [mast for masts in traced.values() for mast in masts]
        maps = task.scorer.received([*layout, *others], task.strategy.alternatives(len(layout)))
    found = []
    for slot in slots:
        mast, losses, good = layout[slot], estimates[slot], {}
        if not has_need:  # only rays can vouch that a place keeps the need
            unchecked = (each for each in losses.items() if each[0] not in traced[slot])
            good = {other: loss for other, loss in unchecked if loss < _MOST_ESTIMATED_LOSS}
        if count:
            with task.timing("areas"):
                losses = _on_rays(task, maps, layout, slot, traced[slot], spare_gap)
            good |= {other: loss for other, loss in losses.items() if loss < _MOST_LOSS}
        by_row = dict(zip(rows_of([*good, mast]), [*good.values(), 0], strict=True))
        found.append(Leeway(by_row, _elsewhere(task, mast, losses, LISTED_ALTERNATIVES)))
    return found


def _elsewhere(task: Task, mast: Mast, losses: Losses, count: int) -> Losses:
    """The best few on other buildings, because a landlord who refuses one spot refuses the roof."""
    buildings, found = task.candidates.buildings, Losses()
    seen = {buildings[mast.candidate]}
    for other in sorted(losses, key=losses.__getitem__):
        if buildings[other.candidate] not in seen and len(found) < count:
            seen.add(buildings[other.candidate])
            found[other] = losses[other]
    return found


def _estimates(task: Task, links: LinkCache, layout: Layout, slots: range) -> dict[int, Losses]:
    """For each slot, the loss at the candidates nearby, by the search's links.

    A place that raises the shared rate but makes a worse network, as by giving up the edge, is
    left out: listing it with a gain would advise a move that the criterion rejects.
    """
    state, candidates, found = State(links, layout), task.candidates, {}
    goal = goal_for(task.criterion, [state])
    plain, count = for_shared_rate(goal), task.strategy.neighbours(len(slots))
    for slot in slots:
        mast, rows = layout[slot], candidates.around(layout, slot, count)
        places = on_all_cores(partial(candidates.moved, mast), rows)
        links.fetch(places)
        state.take(slot)
        own, *gains = on_all_cores(
            lambda each: state.gains([each], plain, thinned=True)[0, 0], [mast, *places]
        )
        losses = dict(zip(places, (1 - np.exp(np.array(gains) - own)).tolist(), strict=True))
        score = state.gain(mast, goal, thinned=True)
        found[slot] = {
            other: loss
            for other, loss in losses.items()
            if loss >= 0 or state.gain(other, goal, thinned=True) > score
        }
        state.put(slot, mast)
    return found


def _on_rays(
    task: Task, maps: ReceivedPower, layout: Layout, slot: int, places: Losses, spare_gap: float
) -> Losses:
    """The loss on rays at each of these places. One that breaks a rule or the need is left out."""
    criterion, rest = task.criterion, [*layout[:slot], *layout[slot + 1 :]]
    lawful = [mast for mast in places if task.candidates.mended(mast, rest) == mast]
    planned, *moved = maps.stepwise([*rest, mast] for mast in (layout[slot], *lawful))
    least_gap, losses = criterion.gap(planned) - max(spare_gap, 0), {}
    for mast, downlink in zip(lawful, moved, strict=True):
        loss = 1 - downlink.shared_rate_mbps / planned.shared_rate_mbps
        # As in the estimates, a gain is listed only for a better network. The links must see it
        # too, or it is the luck of these rays.
        is_fair = loss >= 0 or (
            places[mast] < 0
            and criterion.merit([downlink]).score > criterion.merit([planned]).score
        )
        if is_fair and criterion.gap(downlink) >= least_gap:
            losses[mast] = loss
    return losses
