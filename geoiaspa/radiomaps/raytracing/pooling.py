"""Pooling of pixels far from a site.

A pixel that a site's rays happen to miss looks free of its interference, which flatters the SINR.
So each map is smoothed over a width that grows with the distance from its site, as the spacing of
its rays does. Power only moves between outdoor pixels that share a side: it is conserved, and
never crosses a building into a courtyard. The width does not depend on the number of rays, so
more rays converge on one answer.
"""

import math

import numpy as np

from geoiaspa.runtime.compiled import inner, kernel

_WIDEST_AT_M = 600  # the smoothing grows no wider beyond this distance
_STEP = 0.2  # the share that passes through each side in a step; stable below 1/4


def pool(
    gain: np.ndarray, outdoors: np.ndarray, distance_m: np.ndarray, cell_m: float, spread: float
) -> None:
    """Smooth one (row, col) map in place. ``outdoors`` is each pixel's outdoor share.

    ``spread`` is the smoothing's standard deviation over the distance from the site.
    """
    steps = (spread * np.minimum(distance_m, _WIDEST_AT_M) / cell_m) ** 2 / (2 * _STEP)
    flows = np.zeros((3, gain.shape[1] + 1), gain.dtype)
    for step in range(math.ceil(steps.max())):
        _diffuse(gain, outdoors, steps, step, *flows)


@kernel
def _diffuse(
    gain: np.ndarray,
    outdoors: np.ndarray,
    steps: np.ndarray,
    step: int,
    west: np.ndarray,
    north: np.ndarray,
    south: np.ndarray,
) -> None:
    """One step. Each pixel takes part in its own number of them, which may be fractional.

    The last three arrays are zeros, in which it keeps what flows north-west through a row's sides.
    """
    rows, cols = gain.shape
    for row in range(rows):
        below = min(row + 1, rows - 1)  # Nothing flows between the last row and itself.
        own, its_share, its_steps = gain[row], outdoors[row], steps[row]
        for col in range(cols - 1):
            opening = min(its_share[col], its_share[col + 1])
            west[col + 1] = _passing(its_steps[col] - step) * opening * (own[col + 1] - own[col])
        for col in range(cols):
            north[col] = south[col]
        for col in range(cols):
            opening = min(its_share[col], outdoors[below, col])
            south[col] = _passing(its_steps[col] - step) * opening * (gain[below, col] - own[col])
        for col in range(cols):
            inflow = west[col + 1] - west[col] + south[col] - north[col]
            own[col] += inflow / its_share[col] if its_share[col] else 0


@inner
def _passing(steps_left: float) -> float:
    return _STEP * min(max(steps_left, 0.0), 1.0)
