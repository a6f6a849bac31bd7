"""Absorption by oxygen and water vapour, by ITU-R P.676."""

from __future__ import annotations

import numpy as np

# In dB a kilometre by GHz, from the sum over spectral lines of the recommendation's annex 1, for
# 1013 hPa, 15 °C and 7.5 g of water a cubic metre. Under 100 GHz, interpolation is within 12%.
_DB_A_KM = {
    **{1: 0.0054, 5: 0.0087, 10: 0.015, 15: 0.031, 18: 0.061, 20: 0.11, 22: 0.19, 24: 0.18},
    **{26: 0.13, 28: 0.11, 32: 0.10, 36: 0.11, 40: 0.14, 45: 0.20, 48: 0.28, 50: 0.40, 52: 0.74},
    **{54: 2.3, 56: 7.1, 58: 12, 60: 15, 62: 14, 64: 7.0, 66: 2.1, 68: 0.82, 70: 0.53, 73: 0.42},
    **{77: 0.38, 82: 0.38, 90: 0.42, 100: 0.51, 110: 0.65, 115: 0.90, 119: 2.0, 123: 0.95},
    **{130: 0.89, 150: 1.3, 170: 2.8, 183: 29, 200: 3.2, 220: 2.8, 300: 5.8},
}
_GHZ, _LOGARITHMS = np.array(list(_DB_A_KM), float), np.log(list(_DB_A_KM.values()))


def air_loss_db(distance_m: np.ndarray, frequency_hz: float) -> np.ndarray:
    """What clear air at sea level absorbs over a distance. Rain is not included.

    Parameters
    ----------
    distance_m : ndarray
    frequency_hz : float
        Outside 1 to 300 GHz, the nearer end counts.

    Returns
    -------
    ndarray
        In dB.
    """
    db_a_km = float(np.exp(np.interp(frequency_hz / 1e9, _GHZ, _LOGARITHMS)))
    return np.asarray(db_a_km / 1000 * distance_m)
