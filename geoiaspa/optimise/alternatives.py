"""Where else each new mast could stand, with its aims and all other masts as they are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoiaspa.compiled import on_all_cores
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.sinr import serve
from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.goals import plain_goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.refine import Refiner
from geoiaspa.optimise.task import Task
from geoiaspa.report import Figures

MOST_LOSS = 0.02  # of the shared rate
_MOST_ESTIMATED_LOSS = 0.015  # for a place that no ray has checked
NEAREST, _NEARBY_M = 40, 150
LISTED = 3
_FEW_MASTS, _FEW_RAYS = 8, 60_000
_TRACED_IN_ALL = 24  # a small plan can afford rays for more than the listed places


@dataclass(frozen=True)
class Leeway:
    """The loss of shared rate if one mast stands at another candidate."""

    good: dict[int, float]  # where it is small; the mast's own place too
    listed: dict[int, float]  # the best few that rays have checked, best first


class _Traced(NamedTuple):
    snr: sparse.csr_array
    rows: Callable[[Layout], list[int]]
    demand: Demand


def leeways(task: Task, refiner: Refiner, new: list[Mast], figures: Figures) -> list[Leeway]:
    """One for each of the ``new`` masts. ``figures`` are the plan's."""
    layout, timing = task.standing + new, task.scorer.journal.timing
    with timing("areas"):
        estimates = _estimates(task, refiner, layout)
    traced = max(LISTED, _TRACED_IN_ALL // len(new))
    moves = {
        slot: [task.candidates.moved(layout[slot], row) for row in _best(losses, traced)]
        for slot, losses in estimates.items()
    }
    maps = _traced(task, refiner, layout, [mast for masts in moves.values() for mast in masts])
    found = []
    with timing("areas"):
        for slot, losses in estimates.items():
            checked = _losses(task, maps, layout, slot, moves[slot], figures)
            good = dict.fromkeys(rows_of([layout[slot]]), 0.0)
            good |= {row: loss for row, loss in checked.items() if loss < MOST_LOSS}
            if not (task.options.target or task.options.coverage):  # only rays can vouch for those
                rest = sorted(set(losses) - set(rows_of(moves[slot])))
                good |= {row: losses[row] for row in rest if losses[row] < _MOST_ESTIMATED_LOSS}
            found.append(Leeway(good, _best(checked, LISTED)))
    return found


def _best(losses: dict[int, float], count: int) -> dict[int, float]:
    return dict(sorted(losses.items(), key=lambda item: item[1])[:count])


def _traced(task: Task, refiner: Refiner, layout: Layout, others: Layout) -> _Traced:
    configs, config = task.configs, task.configs.compare
    if configs.screen.rays and all(  # then ray-traced maps are at hand
        len(mast.sectors) == 1 and mast.sectors[0].pattern.is_isotropic for mast in layout
    ):
        standing = {mast: row for row, mast in enumerate(task.standing, len(task.candidates))}
        return _Traced(
            refiner.screened.snr,
            lambda masts: [standing[m] if m.candidate is None else m.candidate for m in masts],
            task.scorer.demand_at(configs.screen),
        )
    if len(layout) <= _FEW_MASTS:  # then one mast is much of the rate, and coarse pixels blur that
        config = replace(configs.check, name="compare", rays=max(configs.check.rays, _FEW_RAYS))
    received = task.scorer.received([*layout, *others], config)
    return _Traced(received.snr, received.rows, received.demand)


def _estimates(task: Task, refiner: Refiner, layout: list[Mast]) -> dict[int, dict[int, float]]:
    """For each new mast's slot, the loss at each candidate nearby, by the search's rough links."""
    links, goal, candidates = refiner.rough, plain_goal(task), task.candidates
    links.fetch(layout)
    sinr, found = IncrementalSinr(links, layout), {}
    for slot in range(len(task.standing), len(layout)):
        mast, rows = layout[slot], refiner.constraints.free_sites(layout, slot)[:NEAREST]
        near = np.hypot(*(candidates.xy[rows] - mast.position[:2]).T) <= _NEARBY_M
        near[:LISTED] = True
        rows = rows[near].tolist()
        links.fetch(candidates=rows)
        sinr.take(slot)
        options = [mast, *(candidates.moved(mast, row) for row in rows)]
        own, *gains = on_all_cores(lambda m: sinr.gains([m], goal, thinned=True)[0, 0], options)
        sinr.put(slot, mast)
        found[slot] = dict(zip(rows, (1 - np.exp(np.array(gains) - own)).tolist(), strict=True))
    return found


def _losses(
    task: Task, maps: _Traced, layout: list[Mast], slot: int, moves: list[Mast], figures: Figures
) -> dict[int, float]:
    """Each move's loss on rays. One that would miss the plan's target or need is left out."""
    rest, options = layout[:slot] + layout[slot + 1 :], task.options
    rows = maps.rows(rest)
    masts = [place for place, mast in enumerate([*rest, layout[slot]]) for _ in mast.sectors]
    served = serve(maps.snr, rows)

    def downlink(mast: Mast) -> Downlink:
        own = maps.rows([mast])
        joined = serve(maps.snr, own, served, len(rows))
        return Downlink(maps.snr, rows + own, maps.demand, masts, joined)

    def keeps(moved: Downlink, name: str, least: float | None) -> bool:
        if least is None:
            return True
        reported = getattr(figures, name)
        change = getattr(moved.figures, name) - getattr(planned.figures, name)
        return bool(reported + change >= min(least, reported))

    planned, losses = downlink(layout[slot]), {}
    for row, moved in zip(rows_of(moves), map(downlink, moves), strict=True):
        if keeps(moved, "objective", options.target) and keeps(
            moved, "covered_share", options.coverage
        ):
            losses[row] = 1 - moved.shared_rate_mbps / planned.shared_rate_mbps
    return losses
