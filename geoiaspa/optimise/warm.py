"""A warm start: the last plan, mended to fit this run."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geoiaspa.network.masts import TILTS_DEG, Mast, xy_of
from geoiaspa.optimise.candidates import Candidates, rows_of
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.task import Task
from geoiaspa.records.report import Report
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SAME_M = 0.01
_STIRRED = 2  # masts around each change that are searched for again
_FEW_MASTS = 6  # in a smaller plan, one change moves all
_MOST_CHANGED = 1 / 3  # of the masts


def is_small_change(candidates: Candidates, last: Report, count: int | None) -> bool:
    """Whether most of the last plan would stand in one of this count."""
    if count is None or min(count, last.new_sites) < _FEW_MASTS:
        return False
    kept = min(count, len(_last_masts(candidates, last)))
    return kept >= (1 - _MOST_CHANGED) * max(count, last.new_sites)


def warm_start(
    task: Task, last: Report, iaspa: list[Mast], screened: Problem
) -> tuple[list[Mast], list[int]] | None:
    """A plan as large as IA-SPA's, and the places in it that a change has unsettled."""
    old, mandatory = _last_masts(task.candidates, last), task.candidates.mandatory
    count = len(iaspa) - len(mandatory)
    kept = [row for row in old if row not in mandatory][:count]  # they are in rank order
    problem = replace(screened, fixed=(*screened.fixed, *kept), budget=None)
    added = greedy(problem, count=count - len(kept), bound=False).indices
    rows = mandatory + kept + added
    plan = [old.get(row) or task.candidates.moved(iaspa[0], row) for row in rows]
    lawful = Constraints(task, screened).lawful(plan) if kept and len(plan) == len(iaspa) else None
    if lawful is None:
        log.warning(
            f"{setting('warm_start', True)}: the last plan does not fit this run, which starts "
            "afresh."
        )
        return None
    xy = xy_of(lawful)
    before = np.array(last.comparisons[0].sites)[last.figures.sites - last.new_sites :, :2]
    come, gone = (
        xy[KDTree(before).query(xy)[0] > _SAME_M],
        before[KDTree(xy).query(before)[0] > _SAME_M],
    )
    log.info("Starting from the last plan, of which %d masts are left.", len(xy) - len(come))
    if not len(come) + len(gone):  # then demand or the network's settings have changed
        return lawful, list(range(len(lawful)))
    nearest = KDTree(xy).query(np.vstack([come, gone]), min(len(xy), 1 + _STIRRED))[1]
    return lawful, np.unique(nearest).tolist()


def _last_masts(candidates: Candidates, last: Report) -> dict[int, Mast]:
    """Those of its new masts that stand on a candidate, with their aims where those still fit."""
    plan, masts = last.comparisons[0], {}
    tree = KDTree(candidates.xy)
    for place in range(len(plan.sites) - last.new_sites, len(plan.sites)):
        x, y, z, _ = plan.sites[place]
        there = candidates.masts(tree.query_ball_point((x, y), _SAME_M))
        heights = (each for mast in there for each in candidates.at_heights(mast))
        mast = next((each for each in heights if abs(each.position.z - z) <= _SAME_M), None)
        if mast is None:
            continue
        aims = list(dict.fromkeys(each[2:4] for each in plan.sectors if each[0] == place))
        fits = len(aims) <= candidates.design.sectors and all(t in TILTS_DEG for _, t in aims)
        own = mast.sectors[0]
        if aims and fits and own.can_be_aimed and mast.candidate not in candidates.aims:
            mast = mast.with_panels(aims)
        masts[rows_of([mast])[0]] = candidates.settled(mast)
    return masts
