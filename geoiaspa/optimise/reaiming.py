"""New azimuths and tilts for the standing masts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geoiaspa.compiled import on_all_cores
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.goals import goal_for, plain_goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.tuning import Place, ranked, reaimed

_EDGE_KEPT = 0.99
_WORTH_A_CLIMB = 0.005  # of one mast's part of the shared rate


@dataclass(frozen=True)
class Tuning:
    after: list[Mast]
    order: list[Place]  # of the changes, the most useful first


def reaim(task: Task, most_changes: int | None = None) -> Tuning:
    before = task.standing
    links = LinkCache(task, task.configs.refine, len(before))
    links.fetch(before)
    task.progress("refine", 0, 1)
    with task.scorer.journal.timing("refine"):
        for factor in (1, 3):  # the edge's price is raised if it would fall
            sinr = IncrementalSinr(links, before)
            goal = goal_for(task, [sinr], factor)
            edge_mbps = sinr.edges_mbps(goal.link)[0]
            after = reaimed(sinr, goal, most_changes)
            if sinr.edges_mbps(goal.link)[0] >= edge_mbps:
                break
        order = ranked(IncrementalSinr(links, before), after, plain_goal(task))
    task.progress("refine", 1, 1)
    return _confirmed(task, after, order)


def stepwise(before: list[Mast], after: list[Mast], order: list[Place]) -> list[list[Mast]]:
    """The network before any change, and after each."""
    layouts = [list(before)]
    for slot, number in order:
        layouts.append(list(layouts[-1]))
        layouts[-1][slot] = layouts[-1][slot].with_sector(number, after[slot].sectors[number])
    return layouts


def _confirmed(task: Task, after: list[Mast], order: list[Place]) -> Tuning:
    """As many of the changes as gain most on the reported rays, which may be none."""
    layouts = stepwise(task.standing, after, order)
    if not order:
        return Tuning(task.standing, [])
    received = task.scorer.received([*task.standing, *after], task.configs.evaluate)
    rates = on_all_cores(lambda layout: received.downlink(layout).headline, layouts)
    shared, edge = (
        np.array([each[name] for each in rates]) for name in ("shared_rate_mbps", "edge_rate_mbps")
    )
    gains = np.where(edge >= _EDGE_KEPT * edge[0], shared / shared[0] - 1, 0)
    count = int(gains.argmax()) if gains.max() > _WORTH_A_CLIMB / len(after) else 0
    return Tuning(layouts[count], order[:count])
