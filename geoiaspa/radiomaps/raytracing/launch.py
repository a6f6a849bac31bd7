"""Where rays are launched.

Launched evenly, half of the rays go to the sky and most of the rest land beside the mast: a 5 m
pixel 500 m away gets one ray in three million. Aimed rays have a density proportional to
``1 / (|sin(elevation)| + HORIZON)`` instead, and each carries its own solid angle, so the expected
map is the same while far pixels get several times the rays.
"""

import numpy as np

HORIZON = 0.03
# Few rays that rise come back, unless receivers stand higher than the antenna.
UPWARD_SHARE = 0.06
UPWARD_SHARE_BELOW_RECEIVERS = 0.35

_GOLDEN = (1 + 5**0.5) / 2


def lattice(rays: int) -> tuple[np.ndarray, np.ndarray]:
    """A Fibonacci lattice on the unit square, as (elevation, azimuth) fractions.

    Neighbours in the arrays are neighbours in direction, so the lanes of a SIMD packet or a warp
    meet the same walls and finish together.
    """
    index = np.arange(rays)
    elevation, azimuth = (index + 0.5) / rays, (index / _GOLDEN) % 1
    sectors = max(1, round((rays / 2) ** 0.5))
    order = np.lexsort((elevation, np.floor(azimuth * sectors)))
    return elevation[order].astype(np.float32), azimuth[order].astype(np.float32)
