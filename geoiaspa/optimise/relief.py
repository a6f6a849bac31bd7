"""A start for the refinement among the overloaded sectors. IA-SPA sees only weak signal."""

from __future__ import annotations

from dataclasses import replace

from geoiaspa.network.masts import Mast
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.task import Task

_STRESS = 3  # a user counts by this power of their sectors' utilisation


def relieving_start(task: Task, screened: Problem, iaspa: list[Mast]) -> list[Mast] | None:
    """IA-SPA's masts, moved to where it would put them for the busiest sectors' users alone."""
    mandatory = task.candidates.mandatory
    count = len(iaspa) - len(mandatory)
    if not (task.scorer.demand.traffic_mbps and task.standing and count):
        return None
    standing = task.scorer.downlink(task.standing, task.configs.fixed)
    weights = (standing.weights * standing.utilisation**_STRESS).ravel()
    if not weights.any():
        return None
    problem = replace(screened, weights=weights / weights.sum(), fixed=tuple(mandatory))
    problem = replace(problem, snr=problem.snr[: len(task.candidates)], budget=None, costs=None)
    rows = mandatory + greedy(replace(problem, min_distance_m=0), count=count, bound=False).indices
    return list(map(task.candidates.moved, iaspa, rows)) if len(rows) == len(iaspa) else None
