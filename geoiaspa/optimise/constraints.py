"""Where a new mast may go, given the others: the distances between them, and the budget."""

from __future__ import annotations

import numpy as np

from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.task import Maps, Run


class Constraints:
    def __init__(self, run: Run, screened: Maps) -> None:
        self._run, self._problem = run, screened.problem
        self._first_free = len(run.existing) + len(run.mandatory)

    def free_sites(self, layout: Layout, slot: int) -> np.ndarray:
        """Where the constraints let a slot's mast go, nearest first. The layout has all masts."""
        if slot < self._first_free:
            return np.empty(0, int)
        others = [mast.site for mast in layout[self._first_free :] if mast is not layout[slot]]
        free = self._problem.free(others)  # a screened row's number is its site's
        free[layout[slot].site] = False
        sites, xy = np.flatnonzero(free), self._run.positions[:, :2]
        return sites[
            np.argsort(np.sum((xy[sites] - xy[layout[slot].site]) ** 2, axis=1), kind="stable")
        ]

    def lawful(self, plan: Layout) -> list[Mast] | None:
        """The plan with each mast that breaks a constraint at the nearest site that does not."""
        run, problem = self._run, self._problem
        placed: list[int] = []
        masts = list(plan[: len(run.mandatory)])
        for left, mast in zip(
            range(len(plan) - len(masts) - 1, -1, -1), plan[len(masts) :], strict=True
        ):
            free = problem.free(placed)
            if problem.budget is not None and free.any():  # keep enough for the masts to come
                free &= problem.affordable(
                    run.costs[placed].sum() + left * run.costs[: len(free)][free].min()
                )
            if not free.any():
                return None
            sites = np.flatnonzero(free)
            away = np.sum((run.positions[sites] - run.positions[mast.site]) ** 2, axis=1)
            placed.append(int(sites[away.argmin()]))
            masts.append(run.moved(mast, placed[-1]))
        return masts
