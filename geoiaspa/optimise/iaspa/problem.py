"""A placement problem as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geoiaspa.metrics.objective import Objective
from geoiaspa.metrics.sinr import serve


@dataclass(frozen=True)
class Problem:
    """Rows are sites, and columns are receiver pixels, height after height."""

    snr: sparse.csr_array  # linear: received power over noise
    weights: np.ndarray  # of each column; they sum to 1
    objective: Objective = Objective()  # noqa: RUF009 - it is frozen
    fixed: tuple[int, ...] = ()  # rows that are in every plan and cost nothing more
    costs: np.ndarray | None = None  # of each row
    budget: float | None = None
    xy: np.ndarray | None = None  # of each row, in metres
    min_distance_m: float = 0
    unmapped: np.ndarray | None = None  # rows that are empty for now, which greedy passes over

    def free(self, chosen: Sequence[int]) -> np.ndarray:
        """Which rows could join ``chosen``: unused, far enough from all sites, and affordable."""
        network = [*self.fixed, *chosen]
        free = np.ones(self.snr.shape[0], bool)
        free[network] = False
        if self.min_distance_m and self.xy is not None and network:
            free[self.too_near(network)] = False
        if self.budget is not None and self.costs is not None:
            free &= self.affordable(self.costs[list(chosen)].sum())
        return free

    def too_near(self, rows: Sequence[int]) -> np.ndarray:
        """The rows that are nearer than the least distance to any of these."""
        assert self.xy is not None
        near = self._tree.query_ball_point(
            self.xy[list(rows)], np.nextafter(self.min_distance_m, 0)
        )
        return np.concatenate(near).astype(int)

    @cached_property
    def _tree(self) -> KDTree:
        assert self.xy is not None
        return KDTree(self.xy)

    def affordable(self, spent: float) -> np.ndarray:
        assert self.costs is not None and self.budget is not None
        return spent + self.costs <= self.budget * (1 + 1e-12)

    def value(self, chosen: Sequence[int]) -> float:
        """``S(T)`` of the fixed sites and these."""
        return Coverage(self, [*self.fixed, *chosen]).value

    def gains_in_order(self, rows: Sequence[int]) -> list[float]:
        """What each of these rows adds to ``S`` of the ones before it."""
        coverage = Coverage(self, [])
        return [coverage.add(row) for row in rows]


class Coverage:
    """The aggregated SNR and the utility of each pixel, as sites are added."""

    def __init__(self, problem: Problem, rows: Sequence[int]) -> None:
        self._problem = problem
        best, rest, _ = serve(problem.snr, rows)
        self.snr = best + rest if problem.objective.aggregation == "sum" else best
        self.utilities = problem.objective.utilities(self.snr)

    @property
    def value(self) -> float:
        return float(np.sum(self._problem.weights * self.utilities))

    def add(self, row: int) -> float:
        """Add a row, and give its gain in ``S``."""
        problem = self._problem
        part = slice(*problem.snr.indptr[row : row + 2])
        pixels = problem.snr.indices[part]
        join = np.add if problem.objective.aggregation == "sum" else np.maximum
        snr = join(self.snr[pixels], problem.snr.data[part])
        utilities = problem.objective.utilities(snr)
        gain = np.sum(problem.weights[pixels] * (utilities - self.utilities[pixels]))
        self.snr[pixels], self.utilities[pixels] = snr, utilities
        return float(gain)
