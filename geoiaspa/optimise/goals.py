"""What a task's searches maximise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoiaspa.metrics.coverage import least_snrs
from geoiaspa.optimise.goal import Goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.task import Task

_EDGE_RISE = 1.5  # the edge that is priced, over the one at the start


def plain_goal(task: Task) -> Goal:
    """The shared rate alone."""
    return Goal(task.scorer.demand.link, (0,) * len(task.models), edge_price=0)


def goal_for(
    task: Task, starts: Sequence[IncrementalSinr], factor: float = 1, lost: float = 0
) -> Goal:
    """The goal that guards the edge rate of all these networks, and the first's served share."""
    demand = task.scorer.demand
    activity = starts[0].layered.activity() if starts[0].layered else ()
    edges = np.max([each.edges_mbps(demand.link, activity) for each in starts], axis=0)
    goal = Goal(demand.link, tuple(_EDGE_RISE * edges))
    goal = replace(
        goal,
        edge_price=factor * goal.edge_price,
        most_unserved=starts[0].unserved_share() + lost + 1e-9,
        traffic_mbps=demand.traffic_mbps or 0,
        activity=activity,
    )
    if task.options.coverage is None:
        return goal
    need = demand.need
    sharing = max(1, (need.active_users or 0) / sum(len(m.panels) for m in starts[0].masts))
    snr = float(least_snrs(demand, task.candidates.design.power_dbm, sharing).min())
    snr = snr if np.isfinite(snr) else float(np.max(demand.needed_snr(demand.link)))
    return replace(goal, needed_mbps=float(np.max(need.rate_mbps)) * sharing, needed_snr=snr)
