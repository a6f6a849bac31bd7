"""A warm start: the last plan, mended to fit this run."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geoiaspa.network.masts import TILTS_DEG, Layout, Mast, xy_of
from geoiaspa.optimise.candidates import Candidates, rows_of
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.task import Task
from geoiaspa.records.report import Report
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SAME_M = 0.01
# So many masts around each change are searched for again.
_STIRRED = 2
# A change is small if it touches at most this share of the masts. In a plan of fewer than these,
# any change moves them all.
_MOST_CHANGED, _FEW_MASTS = 1 / 3, 6


def is_small_change(candidates: Candidates, last: Report, count: int | None) -> bool:
    """Whether most of the last plan would stand in one of this count."""
    if count is None or min(count, last.new_sites) < _FEW_MASTS:
        return False
    kept = min(count, len(_last_masts(candidates, last)))
    return kept >= (1 - _MOST_CHANGED) * max(count, last.new_sites)


def reshuffled(last: Report, now: Report) -> int:
    """How many of the last plan's masts are gone, if a fresh plan has moved over a third of them.

    Those that a lower count had to take are not counted against it.
    """
    is_fresh = now.command == "plan" and not now.settings.get("warm_start")
    is_same_place = (last.city, last.crs) == (now.city, now.crs)
    if not (
        is_fresh and is_same_place and now.settings["refine"] and last.new_sites * now.new_sites
    ):
        return 0
    gone = int((KDTree(last_places(now)).query(last_places(last))[0] > _SAME_M).sum())
    needless = gone - max(0, last.new_sites - now.new_sites)
    return gone if needless > max(1, _MOST_CHANGED * last.new_sites) else 0


def in_last_order(last: Report, plan: Layout) -> list[int]:
    """The places in a mended plan of those masts that take over the last plan's ranks, in turn.

    A mast that stayed keeps its rank, and so its number. One that came takes that of the nearest
    that went. If most have moved, the last order says nothing, and none is given.
    """
    apart_m = cdist(last_places(last), xy_of(plan))
    # The root makes one long move cheaper than a chain of short ones.
    ranks, places = linear_sum_assignment(np.sqrt(apart_m))
    return places.tolist() if np.mean(apart_m[ranks, places] <= _SAME_M) > 0.5 else []


def warm_start(
    task: Task, last: Report, iaspa: list[Mast], screened: Problem
) -> tuple[list[Mast], list[int]] | None:
    """A plan as large as IA-SPA's, and the places in it that a change has unsettled."""
    old, mandatory = _last_masts(task.candidates, last), task.candidates.mandatory
    count = len(iaspa) - len(mandatory)
    kept = [row for row in old if row not in mandatory][:count]  # the most useful come first
    problem = replace(screened, fixed=(*screened.fixed, *kept), budget=None)
    added = greedy(problem, count=count - len(kept), bound=False).indices
    rows = mandatory + kept + added
    plan = [old.get(row) or task.candidates.moved(iaspa[0], row) for row in rows]
    lawful = (
        task.candidates.lawful(task.standing, plan) if kept and len(plan) == len(iaspa) else None
    )
    if lawful is None:
        log.warning(
            f"{setting('warm_start', True)}: the last plan does not fit this run, which starts "
            "afresh."
        )
        return None
    xy = xy_of(lawful)
    before = last_places(last)
    come, gone = (
        xy[KDTree(before).query(xy)[0] > _SAME_M],
        before[KDTree(xy).query(before)[0] > _SAME_M],
    )
    log.info("Starting from the last plan, of which %d masts are left.", len(xy) - len(come))
    # If no mast has come or gone, it is the demand or the masts' design that has changed.
    if not len(come) + len(gone) or not _has_same_design(task.candidates, last):
        return lawful, list(range(len(lawful)))
    nearest = KDTree(xy).query(np.vstack([come, gone]), min(len(xy), 1 + _STIRRED))[1]
    return lawful, np.unique(nearest).tolist()


def last_places(last: Report) -> np.ndarray:
    """The (x, y) of its new masts."""
    return np.array(last.comparisons[0].sites)[last.figures.sites - last.new_sites :, :2]


def _aims(last: Report, place: int) -> list[tuple[float, float]]:
    """The azimuth and tilt of each panel of one of its masts."""
    return list(dict.fromkeys(s[2:4] for s in last.comparisons[0].sectors if s[0] == place))


def _has_same_design(candidates: Candidates, last: Report) -> bool:
    """A mast may lack a sector that was idle, but if all lack one, the design had fewer."""
    places = range(last.figures.sites - last.new_sites, last.figures.sites)
    return max(len(_aims(last, place)) for place in places) == candidates.design.sectors


def _last_masts(candidates: Candidates, last: Report) -> dict[int, Mast]:
    """Those of its new masts that stand on a candidate, with their aims where those still fit."""
    plan, masts = last.comparisons[0], {}
    tree, has_same_design = candidates.sites.tree, _has_same_design(candidates, last)
    for place in range(len(plan.sites) - last.new_sites, len(plan.sites)):
        x, y, z, _ = plan.sites[place]
        there = candidates.masts(tree.query_ball_point((x, y), _SAME_M))
        heights = (each for mast in there for each in candidates.at_heights(mast))
        mast = next((each for each in heights if abs(each.position.z - z) <= _SAME_M), None)
        if mast is None:
            continue
        aims = _aims(last, place)
        fits = has_same_design and all(tilt in TILTS_DEG for _, tilt in aims)
        own = mast.sectors[0]
        if aims and fits and own.can_be_aimed and mast.candidate not in candidates.aims:
            mast = mast.with_panels(aims)
        masts[rows_of([mast])[0]] = candidates.settled(mast)
    return masts
