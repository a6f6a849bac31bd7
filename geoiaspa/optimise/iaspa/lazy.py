"""Lazy evaluation of IA-SPA's gains.

Gains only fall as sites are added, so a gain from an earlier step is an upper bound. Candidates
are taken in the order of those bounds. Each first gets a tighter bound from a table, which needs
no logarithm, and its exact gain only if it could still be in the paper's set X_epsilon. So the
picks are exactly the naive loop's.
"""

import heapq
import threading

import numpy as np
from numba import prange

from geoiaspa.metrics.objective import CEILING_SHIFT, utility
from scene_builder.compiled import njit

_ROUNDING = 1e-9  # a bound may fall short of the exact gain by this share
_BLOCK = 128  # candidates bounded at once, on all cores
# Without TBB or OpenMP, Numba ends the process when two threads are in parallel loops at once.
_ONE_AT_A_TIME = threading.Lock()

# The CSR matrix's three arrays; each pixel's weight, aggregated SNR and utility.
Arrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def refresh(
    arrays: Arrays,
    form: tuple[bool, int, float],
    ceilings: np.ndarray,
    gains: np.ndarray,
    fresh: np.ndarray,
    among: np.ndarray,
    prices: np.ndarray,
    epsilon: float,
    top: int,
) -> None:
    """Make exact the ``top`` best gain-to-price ratios, and all within epsilon of those."""
    if top:
        rows = np.flatnonzero(among)
        rows = rows[np.argsort(-gains[rows] / prices[rows])]  # NumPy sorts faster than Numba
        with _ONE_AT_A_TIME:
            _refresh(arrays, form, ceilings, gains, fresh, rows, prices, float(epsilon), top)


@njit(cache=True, nogil=True, error_model="numpy")
def _refresh(
    arrays: Arrays,
    form: tuple[bool, int, float],
    ceilings: np.ndarray,
    gains: np.ndarray,
    fresh: np.ndarray,
    rows: np.ndarray,
    prices: np.ndarray,
    epsilon: float,
    top: int,
) -> None:
    leaders = [-1.0] * top  # a heap of the best exact ratios
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        if _beaten(gains[block[0]] / prices[block[0]], leaders[0], epsilon):
            break
        _tighten(*arrays, form[0], ceilings, gains, block[~fresh[block]])
        for row in block[np.argsort(-gains[block] / prices[block])]:
            if _beaten(gains[row] / prices[row], leaders[0], epsilon):
                break
            if not fresh[row]:
                gains[row], fresh[row] = _gain(arrays, form, row), True
            heapq.heappushpop(leaders, gains[row] / prices[row])


@njit(cache=True, inline="always")
def _beaten(bound: float, leader: float, epsilon: float) -> bool:
    return bound * (1 + _ROUNDING) + 1e-15 < (1 - epsilon) * leader


@njit(cache=True, nogil=True, error_model="numpy")
def _gain(arrays: Arrays, form: tuple[bool, int, float], row: int) -> float:
    starts, pixels, snr, weights, reached, utilities = arrays
    summed, kind, c = form
    gain = 0.0
    for entry in range(starts[row], starts[row + 1]):
        pixel = pixels[entry]
        level = snr[entry] + reached[pixel] if summed else np.float64(snr[entry])
        if level > reached[pixel]:
            gain += weights[pixel] * (utility(level, kind, c) - utilities[pixel])
    return max(gain, 0.0)


@njit(cache=True, nogil=True, parallel=True)
def _tighten(
    starts: np.ndarray,
    pixels: np.ndarray,
    snr: np.ndarray,
    weights: np.ndarray,
    reached: np.ndarray,
    utilities: np.ndarray,
    summed: bool,
    ceilings: np.ndarray,
    gains: np.ndarray,
    rows: np.ndarray,
) -> None:
    for number in prange(len(rows)):
        row, bound = rows[number], 0.0
        # Unsigned indices spare Numba its test for negative ones.
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            pixel = np.uint32(pixels[entry])
            level = snr[entry] + reached[pixel] if summed else np.float64(snr[entry])
            if level > reached[pixel]:
                step = np.uint32(np.float32(level).view(np.uint32) >> CEILING_SHIFT)
                bound += weights[pixel] * (ceilings[step] - utilities[pixel])
        gains[row] = min(gains[row], bound)
