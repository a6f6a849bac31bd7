"""New azimuths and tilts for the standing masts."""

from __future__ import annotations

from dataclasses import dataclass

from geoiaspa.network.masts import Mast
from geoiaspa.optimise.goals import goal_for, plain_goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.tuning import Place, ranked, reaimed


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
    return Tuning(after, order)
