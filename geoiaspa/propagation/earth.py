"""The Earth's curvature."""

from __future__ import annotations

import numpy as np

RADIUS_M = 4 / 3 * 6_371_000  # as a standard atmosphere bends radio waves


def horizon_m(height_m: np.ndarray | float) -> np.ndarray:
    """The distance to the radio horizon from this height over a smooth Earth."""
    return np.asarray(np.sqrt(2 * RADIUS_M * np.maximum(height_m, 0)))


def earth_loss_db(
    distance_m: np.ndarray, tx_height_m: float, rx_height_m: np.ndarray, wavelength_m: float
) -> np.ndarray:
    """What a smooth round Earth costs beyond a flat one, by ITU-R P.526, section 3.1.1.

    Parameters
    ----------
    distance_m : ndarray
        In plan.
    tx_height_m, rx_height_m : float and ndarray
        Above that surface.
    wavelength_m : float

    Returns
    -------
    ndarray
        In dB. It is 0 well within the horizon.
    """

    def height_gain_db(height_m: np.ndarray | float) -> np.ndarray:
        y = 2 * (np.pi**2 / wavelength_m**2 / RADIUS_M) ** (1 / 3) * np.maximum(height_m, 0.1)
        over = np.maximum(y - 1.1, 0.9)
        high_db = 17.6 * np.sqrt(over) - 5 * np.log10(over) - 8 - 20 * np.log10(y)
        return np.where(y > 2, high_db, 20 * np.log10(1 + 0.1 * y**2))

    x = (np.pi / wavelength_m / RADIUS_M**2) ** (1 / 3) * distance_m
    distance_db = np.where(x < 1.6, -5.6488 * x**1.425, 11 + 30 * np.log10(x) - 17.6 * x)
    gain_db = distance_db + height_gain_db(tx_height_m) + height_gain_db(rx_height_m)
    return np.asarray(np.maximum(-gain_db, 0))
