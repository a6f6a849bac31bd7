"""A placement problem as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import sparse

from geoiaspa.placement.objective import Objective


@dataclass(frozen=True)
class Problem:
    """Rows are sites, and columns are receiver cells, height after height."""

    snr: sparse.csr_array  # linear: received power over noise
    weights: np.ndarray  # of each column; they sum to 1
    objective: Objective = Objective()  # noqa: RUF009 - it is frozen
    fixed: tuple[int, ...] = ()  # rows that are in every plan and cost nothing more
    costs: np.ndarray | None = None  # of each row
    budget: float | None = None
    xy: np.ndarray | None = None  # of each row, in metres
    min_distance_m: float = 0
    heights: int = 1

    def free(self, chosen: Sequence[int]) -> np.ndarray:
        """Which rows could join ``chosen``: unused, far enough from all sites, and affordable."""
        network = [*self.fixed, *chosen]
        free = np.ones(self.snr.shape[0], bool)
        free[network] = False
        if self.min_distance_m and self.xy is not None:
            for row in network:
                free &= ~self.too_near(row)
        if self.budget is not None and self.costs is not None:
            free &= self.affordable(self.costs[list(chosen)].sum())
        return free

    def too_near(self, row: int) -> np.ndarray:
        assert self.xy is not None
        return np.sum((self.xy - self.xy[row]) ** 2, axis=1) < self.min_distance_m**2

    def affordable(self, spent: float) -> np.ndarray:
        assert self.costs is not None and self.budget is not None
        return spent + self.costs <= self.budget * (1 + 1e-12)

    def value(self, chosen: Sequence[int]) -> float:
        """``S(T)`` of the fixed sites and these."""
        best, rest, _ = serve(self.snr, [*self.fixed, *chosen])
        return self.objective.value(best, best + rest, self.weights)


def serve(snr: sparse.csr_array, rows: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's strongest SNR, the sum of the others, and its server's place in ``rows``, or -1."""
    return _serve(snr.indptr, snr.indices, snr.data, np.array(rows, np.int64), snr.shape[1])


@njit(cache=True, nogil=True)
def _serve(
    starts: np.ndarray, cells: np.ndarray, snr: np.ndarray, rows: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    best, rest, server = np.zeros(size), np.zeros(size), np.full(size, -1, np.int32)
    for place, row in enumerate(rows):
        for entry in range(starts[row], starts[row + 1]):
            cell, value = cells[entry], snr[entry]
            rest[cell] += min(value, best[cell])
            if value > best[cell]:
                best[cell], server[cell] = value, place
    return best, rest, server
