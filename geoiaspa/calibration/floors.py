"""A receiver's noise floor, which adds to the signal's power and so hides weak levels."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit

NO_FLOOR = -1000.0
CLEAR_DB = 3  # a signal this far over the floor can be told from it
HIGHEST_RSRP_DBM = -110  # above this, levels pile up where a phone changes cell

_NEPERS = math.log(10) / 10
_FEWEST_LEVELS = 100
# The lowest tenth of the levels spans a fifth of their range under shadowing alone, 5 dB or more.
_PILED_SHARE, _PILED_DB = 0.1, 3.5


def reading_db(signal_db: np.ndarray, floor_db: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.logaddexp(signal_db * _NEPERS, floor_db * _NEPERS) / _NEPERS)


def signal_share(signal_db: np.ndarray, floor_db: np.ndarray | float) -> np.ndarray:
    """Of the reading's power, which is also how far the reading moves with the signal."""
    return np.asarray(expit((signal_db - floor_db) * _NEPERS))


def floor_range_db(level_db: np.ndarray, most_db: float) -> tuple[float, float]:
    """Where a floor can lie, if the levels pile up on one."""
    if len(level_db) >= _FEWEST_LEVELS:
        lowest, low, half, highest = np.percentile(level_db, [1, 10, 50, 99])
        if lowest < most_db and low - lowest < min(_PILED_DB, _PILED_SHARE * (highest - lowest)):
            return lowest - 40, min(half, low + _PILED_DB)
    return NO_FLOOR, NO_FLOOR


def residuals_db(level_db: np.ndarray, signal_db: np.ndarray, floor_db: float) -> np.ndarray:
    """The true signal over the predicted one. A level on the floor says only that it is weak."""
    least = 10 ** (-CLEAR_DB / 10)
    share = 1 - 10 ** (np.minimum(floor_db - level_db, 0) / 10)
    is_seen = share > least / (1 + least)
    seen_db = level_db + 10 * np.log10(np.where(is_seen, share, 1))
    return np.where(is_seen, seen_db, np.minimum(signal_db, floor_db - CLEAR_DB)) - signal_db
