"""Path loss by 3GPP TR 38.901, table 7.4.1-1."""

from __future__ import annotations

import numpy as np

NEAREST_M = 10  # the formulas start here


def uma_nlos_gain(distance_m: np.ndarray, frequency_hz: float) -> np.ndarray:
    """Linear path gain of an urban macro cell's NLOS formula, for a user 1.5 m up.

    The loss is ``13.54 + 39.08 log10(d / m) + 20 log10(f / GHz)`` dB.

    Parameters
    ----------
    distance_m : ndarray
        In three dimensions, from ``NEAREST_M``.
    frequency_hz : float
    """
    gain = np.float32(10**-1.354) * distance_m ** np.float32(-3.908)
    return np.asarray(gain * np.float32((1e9 / frequency_hz) ** 2))


def uma_path_loss_db(
    distance_m: np.ndarray, line_of_sight: np.ndarray, frequency_hz: float
) -> np.ndarray:
    distance_m = np.maximum(distance_m, NEAREST_M)
    los_db = 28 + 22 * np.log10(distance_m) + 20 * np.log10(frequency_hz / 1e9)
    return np.where(line_of_sight, los_db, -10 * np.log10(uma_nlos_gain(distance_m, frequency_hz)))
