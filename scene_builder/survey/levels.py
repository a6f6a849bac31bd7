"""The levels of a roof, found by merging patches of its pixels.

Each roof starts as patches of nearly one height. A patch then joins the neighbour that adds the
least squared error, as in Ward's clustering, until only real levels are left. Two levels are
large enough to stand on, differ by about a storey, and meet in a step. So a tower is split from its
podium, while a pitched roof stays whole and a chimney stays part of its roof.
"""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

SMALLEST_LEVEL_M2 = 15.0

_BAND_M = 1.0
_APART_M = 2.5  # as for the roofs of a city model
_FAR_APART_M = 6.0  # such levels need no step, since a raster may have blurred it
_NARROWEST_M = 2.0


def find_levels(owners: np.ndarray, z: np.ndarray, pixel_m: float) -> np.ndarray:
    """A number above 0 for each pixel's level. ``owners`` has its footprint's number."""
    is_roof = (owners > 0) & np.isfinite(z)
    levels = np.zeros(z.shape, np.int32)
    if not is_roof.any():
        return levels
    one, other = _adjacent_pixels(owners, is_roof)
    z = z[is_roof]
    is_alike = z[one] // _BAND_M == z[other] // _BAND_M
    links = np.ones(is_alike.sum(), bool), (one[is_alike], other[is_alike])
    count, patch = connected_components(coo_array(links, shape=(len(z), len(z))), directed=False)

    # A pixel has four sides, and two that lie side by side in one patch hide two of them.
    sizes, sums = np.bincount(patch).astype(float), np.bincount(patch, z)
    outlines = 4 * sizes - 2 * np.bincount(patch[one[is_alike]], minlength=count)
    one, other = one[~is_alike], other[~is_alike]
    borders = pd.DataFrame(
        {"one": patch[one], "other": patch[other], "length": 1.0, "rise": np.abs(z[one] - z[other])}
    )
    level = np.arange(count)
    while True:
        borders = _summed(borders)
        joined = _choose_merges(borders, sizes, sums, outlines, pixel_m)
        if joined is None:
            break
        level = joined[level]
        borders = borders.assign(one=joined[borders["one"]], other=joined[borders["other"]])
        sizes, sums, outlines = (np.bincount(joined, v, count) for v in (sizes, sums, outlines))
        is_gone = borders["one"] == borders["other"]
        outlines -= 2 * np.bincount(borders["one"][is_gone], borders["length"][is_gone], count)
        borders = borders[~is_gone]
    levels[is_roof] = level[patch] + 1
    return levels


def _adjacent_pixels(owners: np.ndarray, is_roof: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that share a side within one footprint, by their positions among roof pixels."""
    position = np.cumsum(is_roof, dtype=np.int32).reshape(is_roof.shape) - 1
    ones, others = [], []
    for here, there in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        is_pair = is_roof[here] & is_roof[there] & (owners[here] == owners[there])
        ones.append(position[here][is_pair])
        others.append(position[there][is_pair])
    return np.concatenate(ones), np.concatenate(others)


def _summed(borders: pd.DataFrame) -> pd.DataFrame:
    """One row for each pair of patches."""
    one, other = borders["one"], borders["other"]
    ordered = borders.assign(one=np.minimum(one, other), other=np.maximum(one, other))
    return ordered.groupby(["one", "other"], as_index=False).sum()


def _choose_merges(
    borders: pd.DataFrame, sizes: np.ndarray, sums: np.ndarray, outlines: np.ndarray, pixel_m: float
) -> np.ndarray | None:
    """The patch that each one becomes part of in this round, or None when no two may merge."""
    one, other = borders["one"].to_numpy(), borders["other"].to_numpy()
    width_m = 2 * sizes / np.maximum(outlines, 1) * pixel_m
    is_slight = (sizes * pixel_m**2 < SMALLEST_LEVEL_M2) | (width_m < max(_NARROWEST_M, pixel_m))
    gap_m = np.abs(sums[one] / sizes[one] - sums[other] / sizes[other])
    # A pitched roof rises by less than this from one pixel to the next.
    is_step = (borders["rise"] / borders["length"]).to_numpy() > 1 + 0.6 * pixel_m
    are_levels = gap_m >= np.where(is_step, _APART_M, _FAR_APART_M)
    may_merge = ~are_levels | is_slight[one] | is_slight[other]
    if not may_merge.any():
        return None
    error = gap_m**2 * sizes[one] * sizes[other] / (sizes[one] + sizes[other])
    order = np.flatnonzero(may_merge)[np.argsort(error[may_merge], kind="stable")]
    pairs = np.column_stack([one[order], other[order]])
    patches, first = np.unique(pairs.ravel(), return_index=True)
    best = pairs[:, ::-1].ravel()[first]

    # The smaller joins the larger, unless that one is on the move too.
    moves = (sizes[patches] < sizes[best]) | ((sizes[patches] == sizes[best]) & (patches < best))
    moves &= ~np.isin(best, patches[moves])
    joined = np.arange(len(sizes))
    joined[patches[moves]] = best[moves]
    return joined
