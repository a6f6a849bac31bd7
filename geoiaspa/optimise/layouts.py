"""Layouts made without a radio map, to compare a plan with."""

from __future__ import annotations

import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial import KDTree

RANDOM_PLACEMENTS = 10
# To bound the tracing, random placements share a pool of so many more sites than each has.
_SPARE_SITES, _SMALLEST_POOL = 8, 16
_STARTS, _STEPS = 5, 40


def even_layout(
    xy: np.ndarray, count: int, fixed_xy: np.ndarray, seed: int, users_xy: np.ndarray
) -> list[int]:
    """The candidates nearest to the users' k-means centres. Fixed sites are centres that stay."""
    if not count:
        return []
    rng = np.random.default_rng(seed)
    layouts = [_k_means(users_xy, count, fixed_xy, rng) for _ in range(_STARTS)]
    _, centres = min(layouts, key=lambda layout: layout[0])
    chosen: list[int] = []
    for centre in centres:
        distance = np.sum((xy - centre) ** 2, axis=1)
        distance[chosen] = np.inf
        chosen.append(int(distance.argmin()))
    return chosen


def _k_means(
    xy: np.ndarray, count: int, fixed_xy: np.ndarray, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """Lloyd's method from a k-means++ start; SciPy's cannot hold some centres still."""
    nearest = KDTree(fixed_xy).query(xy)[0] ** 2 if len(fixed_xy) else np.full(len(xy), 1e12)
    centres = np.empty((count, 2))
    for number in range(count):
        odds = nearest + 1e-9
        centres[number] = xy[rng.choice(len(xy), p=odds / odds.sum())]
        nearest = np.minimum(nearest, np.sum((xy - centres[number]) ** 2, axis=1))
    for _ in range(_STEPS):
        owner, distance = vq(xy, np.vstack([centres, fixed_xy]), check_finite=False)
        members = np.bincount(owner, minlength=count)[:count]
        for axis in range(2):
            sums = np.bincount(owner, xy[:, axis], minlength=count)[:count]
            np.divide(sums, members, out=centres[:, axis], where=members > 0)
    return float(np.sum(distance**2)), centres


def random_pool_size(count: int) -> int:
    return max(count + _SPARE_SITES, _SMALLEST_POOL)


def random_layouts(random_keys: np.ndarray, count: int, seed: int) -> list[list[int]]:
    """Uniform random sets of candidates.

    ``random_keys`` holds a number for each candidate that is tied to its position, so that a rerun
    with other zones draws mostly the same pool and finds its maps stored.
    """
    pool = np.argsort(random_keys, kind="stable")[: random_pool_size(count)]
    rng = np.random.default_rng(seed)
    return [rng.choice(pool, count, replace=False).tolist() for _ in range(RANDOM_PLACEMENTS)]
