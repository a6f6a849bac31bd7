"""Which candidates get a screening map. Near twins would cost much and tell little."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from geoiaspa.optimise.task import Shortlist, Task

_SQUARES_A_REACH = 12
_WORTH_IT = 0.7  # of the candidates; where more would be screened anyway, all are


class Screening:
    """The highest candidate of each small square stands for it, until the square proves good."""

    def __init__(self, task: Task) -> None:
        self._task, candidates, options = task, task.candidates, task.options
        reach_m, self._side_m = task.configs.screen.reach_m, 0.0
        self.first_rows = np.arange(len(candidates))
        if reach_m and task.scorer.model.smooths_rays and not (options.budget or options.target):
            side_m = reach_m / _SQUARES_A_REACH
            order = np.lexsort((-candidates.powers_dbm, -candidates.positions[:, 2]))
            first = order[np.unique(_squares(candidates.xy[order], side_m), return_index=True)[1]]
            if len(first) < _WORTH_IT * len(candidates):
                self._side_m = side_m
                self.first_rows = np.union1d(first, candidates.mandatory).astype(int)

    @cached_property
    def first(self) -> Shortlist:
        return self._maps(self.first_rows)

    @property
    def is_thinned(self) -> bool:
        return bool(self._side_m)

    def around(self, xy: np.ndarray) -> Shortlist:
        """With every candidate of these places' squares too."""
        own = _squares(self._task.candidates.xy, self._side_m)
        more = np.flatnonzero(np.isin(own, _squares(xy, self._side_m)))
        return self._maps(np.union1d(self.first_rows, more))

    def whole(self) -> Shortlist:
        return self._maps(np.arange(len(self._task.candidates)))

    def _maps(self, rows: np.ndarray) -> Shortlist:
        """There is a row for every candidate. One that has no map cannot be chosen."""
        task, every = self._task, range(len(self._task.candidates))
        return task.shortlist(every, task.configs.screen, task.configs.fixed, rows)


def _squares(xy: np.ndarray, side_m: float) -> np.ndarray:
    return np.asarray(xy // side_m @ np.array([1, 1j]))
