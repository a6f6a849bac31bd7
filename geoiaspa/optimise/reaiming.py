"""New azimuths and tilts for the standing masts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geoiaspa.network.masts import Mast
from geoiaspa.optimise.acceptance import is_overloaded
from geoiaspa.optimise.goals import goal_for, plain_goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.tuning import Place, ranked, reaimed
from geoiaspa.runtime.compiled import on_all_cores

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
        plain = replace(plain_goal(task), traffic_mbps=goal.traffic_mbps, activity=goal.activity)
        order = _by_panel(before, after, ranked(IncrementalSinr(links, before), after, plain))
    task.progress("refine", 1, 1)
    return _confirmed(task, after, order)


def _by_panel(before: list[Mast], after: list[Mast], order: list[Place]) -> list[Place]:
    """The sectors of a panel that turns follow the first of them."""
    found: dict[Place, None] = {}
    for slot, number in order:
        turns = before[slot].sectors[number].azimuth_deg != after[slot].sectors[number].azimuth_deg
        found |= dict.fromkeys((slot, n) for n in [number, *before[slot].panel(number) * turns])
    return list(found)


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
    received = task.scorer.received([*task.standing, *after], task.configs.baselines)
    found = on_all_cores(lambda layout: received.downlink(layout).figures, layouts)
    least_mbps = 0 if is_overloaded(found[0]) else _EDGE_KEPT * found[0].edge_rate_mbps
    gains = np.zeros(len(layouts))
    for count, (layout, figures) in enumerate(zip(layouts, found, strict=True)):
        pairs = zip(task.standing, layout, strict=True)
        is_whole = all(len(now.panels) <= len(was.panels) for was, now in pairs)
        if is_whole and figures.edge_rate_mbps >= least_mbps:
            gains[count] = figures.merit / max(found[0].merit, 1e-300) - 1
    count = int(gains.argmax()) if gains.max() > _WORTH_A_CLIMB / len(after) else 0
    return Tuning(layouts[count], order[:count])
