"""Where a new mast may go, given the others: the distances between them, and the budget."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.task import Task

_MOST_OFFERED = 12_000


class Constraints:
    def __init__(self, task: Task, screened: Problem) -> None:
        """``screened`` has a row for every candidate."""
        no_maps = sparse.csr_array((screened.snr.shape[0], 1))  # these travel to a cluster
        self._candidates = task.candidates
        self._problem = replace(screened, snr=no_maps, weights=np.ones(1))
        self._first_free = len(task.standing) + len(task.candidates.mandatory)

    def free_sites(self, layout: Layout, slot: int) -> np.ndarray:
        """The candidates that a slot's mast may move to, nearest first. The layout is whole."""
        if slot < self._first_free:
            return np.empty(0, int)
        mast = layout[slot]
        free = self._problem.free(rows_of(m for m in layout[self._first_free :] if m is not mast))
        free[mast.candidate] = False
        rows = np.flatnonzero(free)
        away = np.sum((self._candidates.xy[rows] - mast.position[:2]) ** 2, axis=1)
        if len(rows) > _MOST_OFFERED:
            is_near = away <= np.partition(away, _MOST_OFFERED)[_MOST_OFFERED]
            rows, away = rows[is_near], away[is_near]
        return rows[np.argsort(away, kind="stable")]

    def allows(self, layout: Layout, slot: int) -> bool:
        """Whether a slot's mast may stand where it does, given the others."""
        others = rows_of(m for m in layout[self._first_free :] if m is not layout[slot])
        return slot < self._first_free or bool(self._problem.free(others)[layout[slot].candidate])

    def lawful(self, plan: Layout) -> list[Mast] | None:
        """The plan with each mast that breaks a constraint at the nearest site that does not."""
        candidates, problem = self._candidates, self._problem
        placed: list[int] = []
        masts = list(plan[: len(candidates.mandatory)])
        for mast in plan[len(masts) :]:
            free, left = problem.free(placed), len(plan) - len(masts) - 1
            if problem.budget is not None and free.any():  # keep enough for the masts to come
                cheapest = candidates.costs[np.flatnonzero(free)].min()
                free &= problem.affordable(candidates.costs[placed].sum() + left * cheapest)
            if not free.any():
                return None
            rows = np.flatnonzero(free) if not free[mast.candidate] else np.array([mast.candidate])
            own = candidates.positions[mast.candidate]
            away = np.sum((candidates.positions[rows] - own) ** 2, axis=1)
            placed.append(int(rows[away.argmin()]))
            masts.append(
                mast if mast.candidate == placed[-1] else candidates.moved(mast, placed[-1])
            )
        return masts
