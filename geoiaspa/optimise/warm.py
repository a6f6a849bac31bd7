"""A warm start: the folder's last plan, mended to fit this run."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geoiaspa.network.masts import TILTS_DEG, Mast, xy_of
from geoiaspa.optimise.candidates import Candidates
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.task import Task
from geoiaspa.report import Report
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SAME_M = 0.01
_STIRRED = 2  # masts around each change that are searched for again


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
    tree = KDTree(candidates.positions)
    for place in range(len(plan.sites) - last.new_sites, len(plan.sites)):
        away_m, row = tree.query(plan.sites[place][:3])
        if away_m > _SAME_M:
            continue
        (mast,) = candidates.masts([row])
        aims = [sector[2:4] for sector in plan.sectors if sector[0] == place]
        if len(aims) == len(mast.sectors) and all(tilt in TILTS_DEG for _, tilt in aims):
            for number, (azimuth_deg, tilt_deg) in enumerate(aims):
                if (sector := mast.sectors[number]).can_be_aimed:
                    mast = mast.with_sector(
                        number, replace(sector, azimuth_deg=azimuth_deg, tilt_deg=tilt_deg)
                    )
        masts[int(row)] = mast
    return masts
