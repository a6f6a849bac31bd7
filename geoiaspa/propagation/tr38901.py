"""Path loss by 3GPP TR 38.901, table 7.4.1-1, without its shadow fading.

The three scenarios take the same parameters, each an array or a number, and give dB:

distance_m
    In three dimensions. Under 10 m counts as 10 m.
line_of_sight
    Where false, the greater of the NLOS and the LOS loss applies.
tx_height_m, rx_height_m
    Of the base station and of the user, above the ground. Where the standard sets a range, a
    height beyond it counts as the nearest within.
frequency_hz
"""

from __future__ import annotations

import numpy as np
from numpy import log10

from geoiaspa.network.carrier import LIGHT_M_S

NEAREST_M = 10
_ENVIRONMENT_M = 1  # the height of what reflects in a street
_RURAL_ROOFS_M, _RURAL_STREETS_M = 5, 20  # the standard's defaults


def uma_nlos_gain(distance_m: np.ndarray, frequency_hz: float) -> np.ndarray:
    """Linear path gain by UMa's NLOS term alone, for a user 1.5 m up: a rule of distance."""
    gain = np.float32(10**-1.354) * distance_m ** np.float32(-3.908)
    return np.asarray(gain * np.float32((1e9 / frequency_hz) ** 2))


def uma_path_loss_db(
    distance_m: np.ndarray,
    line_of_sight: np.ndarray,
    tx_height_m: np.ndarray,
    rx_height_m: np.ndarray,
    frequency_hz: float,
) -> np.ndarray:
    """Urban macro, for antennas above the roofs. The module explains the parameters."""
    distance_m, rx_height_m = np.maximum(distance_m, NEAREST_M), np.clip(rx_height_m, 1.5, 22.5)
    los_db = 28 + _two_slopes_db(22, distance_m, tx_height_m, rx_height_m, frequency_hz)
    nlos_db = -10 * log10(uma_nlos_gain(distance_m, frequency_hz)) - 0.6 * (rx_height_m - 1.5)
    return np.where(line_of_sight, los_db, np.maximum(los_db, nlos_db))


def umi_path_loss_db(
    distance_m: np.ndarray,
    line_of_sight: np.ndarray,
    tx_height_m: np.ndarray,
    rx_height_m: np.ndarray,
    frequency_hz: float,
) -> np.ndarray:
    """Urban micro, for antennas in a street canyon. The module explains the parameters."""
    distance_m, rx_height_m = np.maximum(distance_m, NEAREST_M), np.clip(rx_height_m, 1.5, 22.5)
    los_db = 32.4 + _two_slopes_db(21, distance_m, tx_height_m, rx_height_m, frequency_hz)
    nlos_db = 22.4 + 35.3 * log10(distance_m) + 21.3 * log10(frequency_hz / 1e9)
    return np.where(line_of_sight, los_db, np.maximum(los_db, nlos_db - 0.3 * (rx_height_m - 1.5)))


def rma_path_loss_db(
    distance_m: np.ndarray,
    line_of_sight: np.ndarray,
    tx_height_m: np.ndarray,
    rx_height_m: np.ndarray,
    frequency_hz: float,
) -> np.ndarray:
    """Rural macro, for open country. The module explains the parameters."""
    distance_m, ghz, roofs_m = np.maximum(distance_m, NEAREST_M), frequency_hz / 1e9, _RURAL_ROOFS_M
    tx_m, rx_m = np.clip(tx_height_m, 10, 150), np.clip(rx_height_m, 1, 10)
    near_m = np.minimum(distance_m, 2 * np.pi * tx_m * rx_m * frequency_hz / LIGHT_M_S)
    los_db = (
        20 * log10(40 * np.pi * near_m * ghz / 3)
        + (0.03 * log10(near_m) - 0.044) * roofs_m**1.72
        + 0.002 * log10(roofs_m) * near_m
        + 40 * log10(distance_m / near_m)
    )
    nlos_db = (
        161.04
        - 7.1 * log10(_RURAL_STREETS_M)
        + 7.5 * log10(roofs_m)
        - (24.37 - 3.7 * (roofs_m / tx_m) ** 2) * log10(tx_m)
        + (43.42 - 3.1 * log10(tx_m)) * (log10(distance_m) - 3)
        + 20 * log10(ghz)
        - (3.2 * log10(11.75 * rx_m) ** 2 - 4.97)
    )
    return np.where(line_of_sight, los_db, np.maximum(los_db, nlos_db))


def _two_slopes_db(
    slope_db: float,
    distance_m: np.ndarray,
    tx_height_m: np.ndarray,
    rx_height_m: np.ndarray,
    frequency_hz: float,
) -> np.ndarray:
    """A street's LOS loss less its constant: this slope, and 40 dB a decade past the breakpoint."""
    tx_m = np.maximum(tx_height_m, 1.5)
    flat_m = 4 * (tx_m - _ENVIRONMENT_M) * (rx_height_m - _ENVIRONMENT_M) * frequency_hz / LIGHT_M_S
    beyond = np.maximum(distance_m / np.hypot(flat_m, tx_m - rx_height_m), 1)
    decades_db = slope_db * log10(distance_m) + (40 - slope_db) * log10(beyond)
    return np.asarray(decades_db + 20 * log10(frequency_hz / 1e9))
