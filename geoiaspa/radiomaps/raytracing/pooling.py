"""Pooling of pixels far from a site.

A pixel that a site's rays happen to miss looks free of its interference, which flatters the SINR.
So each map is smoothed over a width that grows with the distance from its site, as the spacing of
its rays does. Power only moves between outdoor pixels that share a side: it is conserved, and
never crosses a building into a courtyard. The width does not depend on the number of rays, so
more rays converge on one answer.
"""

import numpy as np

from scene_builder.compiled import njit

_WIDEST_AT_M = 600  # the smoothing grows no wider beyond this distance
_STEP = 0.2  # the share that passes through each side in a step; stable below 1/4


def pool(
    gain: np.ndarray, outdoors: np.ndarray, distance_m: np.ndarray, cell_m: float, spread: float
) -> None:
    """Smooth one (row, col) map in place. ``outdoors`` is each pixel's outdoor share.

    ``spread`` is the smoothing's standard deviation over the distance from the site.
    """
    spread_pixels = spread * np.minimum(distance_m, _WIDEST_AT_M) / cell_m
    _diffuse(gain, outdoors, spread_pixels**2 / (2 * _STEP))


@njit(cache=True, nogil=True, fastmath=True)
def _diffuse(gain: np.ndarray, outdoors: np.ndarray, steps: np.ndarray) -> None:
    """Each pixel takes part in its own number of diffusion steps, which may be fractional."""
    rows, cols = gain.shape
    flow = np.zeros_like(gain)
    for step in range(int(np.ceil(steps.max()))):
        for row in range(rows):
            for col in range(cols):
                share = min(steps[row, col] - step, 1.0) * _STEP
                if share <= 0 or outdoors[row, col] == 0:
                    continue
                for r, c in ((row + 1, col), (row, col + 1)):
                    if r < rows and c < cols:
                        opening = min(outdoors[row, col], outdoors[r, c])
                        moved = share * opening * (gain[r, c] - gain[row, col])
                        flow[row, col] += moved
                        flow[r, c] -= moved
        for row in range(rows):
            for col in range(cols):
                if flow[row, col] != 0:
                    gain[row, col] += flow[row, col] / outdoors[row, col]
                    flow[row, col] = 0
