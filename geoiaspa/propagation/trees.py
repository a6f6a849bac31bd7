"""Attenuation in woodland, by ITU-R P.833, section 2.1."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoiaspa.runtime.compiled import kernel

# Table 1 of the recommendation. The last column is extrapolated.
_MHZ = (105.9, 466.475, 949.0, 1852.2, 2117.5, 3500.0)
_DB_A_METRE = (0.04, 0.12, 0.17, 0.30, 0.34, 0.70)
_MOST_DB = (9.4, 18.0, 26.5, 29.0, 34.1, 38.0)
# The first metres of a conifer wood cost this at 28 GHz, as Zhang and others measured at NIST. Its
# depths cost no more than the table's last column says.
_MILLIMETRE_MHZ, _MILLIMETRE_DB_A_METRE = 28_000.0, 1.7


def woodland_loss_db(
    depth_m: np.ndarray, frequency_hz: float, *, millimetre: bool = False
) -> np.ndarray:
    """Excess loss of a path through trees: ``Am (1 - exp(-d g / Am))``.

    ``Am`` is the most that woodland costs, since a signal also passes over it. It and the specific
    attenuation ``g`` are interpolated in the recommendation's table, and keep their last values
    beyond it.

    Parameters
    ----------
    depth_m : ndarray
        The length d of the path among trees.
    frequency_hz : float
    millimetre : bool
        Whether ``g`` goes on rising to its measured value at 28 GHz.

    Returns
    -------
    ndarray
        In dB.
    """
    last_rate = _MILLIMETRE_DB_A_METRE if millimetre else _DB_A_METRE[-1]
    rate, most_db = (
        np.interp(math.log(frequency_hz / 1e6), np.log([*_MHZ, _MILLIMETRE_MHZ]), each)
        for each in ([*_DB_A_METRE, last_rate], [*_MOST_DB, _MOST_DB[-1]])
    )
    return np.asarray(-most_db * np.expm1(-depth_m * rate / most_db))


def woodland_gain(
    depth_m: np.ndarray, frequency_hz: float, *, millimetre: bool = False
) -> np.ndarray:
    """The same as a linear gain."""
    loss_db = woodland_loss_db(depth_m, frequency_hz, millimetre=millimetre)
    return np.asarray(10 ** (-loss_db / 10), np.float32)


@dataclass(frozen=True, eq=False)
class Canopy:
    """The z of the treetops, by (row, col) from the north-west; -inf where there is no tree."""

    top_z: np.ndarray
    west: float  # in the scene's local frame
    north: float
    pixel_m: float

    @cached_property
    def _highest_z(self) -> float:
        return float(self.top_z.max())

    def depth_m(self, antenna: np.ndarray, points: np.ndarray) -> np.ndarray:
        """How much of the straight line to each point runs beneath the treetops."""
        corner, scale = (self.west, self.north, 0), (1 / self.pixel_m, -1 / self.pixel_m, 1)
        start, ends = (antenna - corner) * scale, np.ascontiguousarray((points - corner) * scale)
        shares = np.empty(len(points))
        _shares(self.top_z, self._highest_z, start, ends, shares)
        return np.asarray(shares * np.linalg.norm(points - antenna, axis=1))


@kernel
def _shares(
    top_z: np.ndarray, highest_z: float, start: np.ndarray, ends: np.ndarray, shares: np.ndarray
) -> None:
    """Find the share of each line that runs beneath the treetops.

    Positions are (col, row, z). Only the part of a line that could meet a tree is sampled.
    """
    rows, cols = top_z.shape
    for point in range(len(ends)):
        first, last = 0.0, 1.0
        for axis, low, high in ((0, 0.0, cols * 1.0), (1, 0.0, rows * 1.0), (2, -1e9, highest_z)):
            run = ends[point, axis] - start[axis]
            run = run if abs(run) > 1e-9 else 1e-9
            one, other = (low - start[axis]) / run, (high - start[axis]) / run
            first, last = max(first, min(one, other)), min(last, max(one, other))
        east, south = ends[point, 0] - start[0], ends[point, 1] - start[1]
        rise, inside = ends[point, 2] - start[2], 0
        steps = int(max(last - first, 0.0) * math.sqrt(east * east + south * south)) + 1
        for step in range(steps if last > first else 0):
            t = first + (last - first) * (step + 0.5) / steps
            row, col = int(start[1] + t * south), int(start[0] + t * east)
            inside += top_z[min(row, rows - 1), min(col, cols - 1)] > start[2] + t * rise
        shares[point] = max(last - first, 0.0) * inside / steps
