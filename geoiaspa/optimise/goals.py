"""What a run's searches maximise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoiaspa.optimise.goal import Goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.task import Run

_EDGE_RISE = 1.5  # the edge that is priced, over the one at the start


def plain_goal(run: Run) -> Goal:
    """The shared rate alone."""
    link = run.demand(run.configs.screen).link
    return Goal(link, (0,) * len(run.search_models), edge_price=0)


def goal_for(
    run: Run, starts: Sequence[IncrementalSinr], factor: float = 1, lost: float = 0
) -> Goal:
    """The goal that guards the edge rate of all these networks, and the first's served share."""
    demand, settings = run.demand(run.configs.screen), run.settings
    edges = np.max([air.edges_mbps(demand.link) for air in starts], axis=0)
    goal = Goal(demand.link, tuple(_EDGE_RISE * edges))
    goal = replace(
        goal,
        edge_price=factor * goal.edge_price,
        most_unserved=starts[0].state.loads[:, 0].max() + lost + 1e-9,
    )
    if settings.coverage is None:
        return goal
    sectors = sum(len(mast.sectors) for mast in starts[0].masts)
    sharing = max(1, (settings.active_users or 0) / sectors)
    return replace(
        goal, needed_mbps=(settings.min_rate_mbps or 0) * sharing, needed_snr=demand.needed_snr
    )
