"""The sites that reach the most users, which is the maximal covering problem.

A home sees a mast or does not, so one site's worth depends much on the others, and the best
partner of a mast may stand far from the one that it has. The search moves masts only nearby, so it
gets this choice as a start. It is a greedy choice followed by Teitz and Bart's swaps.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

_STARTS = 24  # Each of the best so many sites is the first choice of one attempt.
_LEAST_GAIN = 1e-9


def most_reaching(
    levels: sparse.csr_array, weights: np.ndarray, fixed: Sequence[int], count: int
) -> list[int]:
    """So many rows of ``levels`` beside the fixed ones. A row reaches each user that it lists."""
    reaches = sparse.csr_array((np.ones(levels.nnz), levels.indices, levels.indptr), levels.shape)
    standing = np.bincount(reaches[list(fixed)].indices, minlength=len(weights))

    def users(row: int) -> np.ndarray:
        return np.asarray(reaches.indices[reaches.indptr[row] : reaches.indptr[row + 1]])

    def gains(servers: np.ndarray, taken: list[int]) -> np.ndarray:
        found = reaches @ (weights * (servers == 0))
        found[[*fixed, *taken]] = -1
        return np.asarray(found)

    def attempt(first: int) -> tuple[float, list[int]]:
        rows, servers = list[int](), standing.copy()
        while len(rows) < count:
            rows.append(int(gains(servers, rows).argmax()) if rows else first)
            servers[users(rows[-1])] += 1
        unchanged = 0
        while unchanged < count:  # The site that has stood longest gives way to the best one.
            servers[users(own := rows.pop(0))] -= 1
            offers = gains(servers, rows)
            is_best = offers[own] + _LEAST_GAIN >= offers.max()
            rows.append(own if is_best else int(offers.argmax()))
            servers[users(rows[-1])] += 1
            unchanged = unchanged + 1 if is_best else 0
        return float(weights[servers > 0].sum()), rows

    if not 0 < count <= levels.shape[0] - len(fixed):
        return []
    firsts = np.argsort(-gains(standing, []), kind="stable")
    return max(map(attempt, firsts[: min(_STARTS, len(firsts) - len(fixed))].tolist()))[1]
