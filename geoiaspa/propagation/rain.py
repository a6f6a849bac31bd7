"""How far rain fades a fixed link, by ITU-R P.530-17 (section 2.4.1) and P.838-3.

Rain of R mm/h costs ``k R^alpha`` dB a kilometre. R is the rate that is exceeded for 0.01% of the
time. A storm is smaller than a long path, so the path counts with a shorter length. The fade that
is exceeded for p% of the time is that for 0.01% times ``C1 p^-(C2 + C3 log10 p)``.

The polarisation is vertical, and the path is level.
"""

from __future__ import annotations

import math

import numpy as np

# The recommendation's tables 2 and 4. Each fit is a sum of bells (a, b, c) and a line (m, c).
_LOG_K = (
    (
        (-3.80595, 0.56934, 0.81061),
        (-3.44965, -0.22911, 0.51059),
        (-0.39902, 0.73042, 0.11899),
        (0.50167, 1.07319, 0.27195),
    ),
    (-0.16398, 0.63297),
)
_ALPHA = (
    (
        (-0.07771, 2.3384, -0.76284),
        (0.56727, 0.95545, 0.54039),
        (-0.20238, 1.1452, 0.26809),
        (-48.2991, 0.791669, 0.116226),
        (48.5833, 0.791459, 0.116479),
    ),
    (-0.053739, 0.83433),
)
_LONGEST = 2.5  # times its own length, that a short path may count
BEST_AVAILABILITY = 0.99999  # The method reaches no further.


def rain_coefficients(frequency_hz: float) -> tuple[float, float]:
    """k and alpha. Under 1 GHz, where rain costs next to nothing, they are those of 1 GHz."""
    x = math.log10(_ghz(frequency_hz))
    log_k, alpha = (
        sum(a * math.exp(-(((x - b) / c) ** 2)) for a, b, c in bells) + slope * x + offset
        for bells, (slope, offset) in (_LOG_K, _ALPHA)
    )
    return 10**log_k, alpha


def rain_fade_db(
    distance_m: np.ndarray, frequency_hz: float, rain_rate: float, availability: float
) -> np.ndarray:
    """The fade that is not exceeded for the share ``availability`` of an average year.

    ``rain_rate`` is in mm/h. The method holds for shares from 99% to 99.999%.
    """
    (c1, c2, c3), percent = _scaling(frequency_hz), 100 * (1 - availability)
    scale = c1 * percent ** -(c2 + c3 * math.log10(percent))
    return np.asarray(scale * _usual_fade_db(distance_m, frequency_hz, rain_rate))


def rain_availability(
    distance_m: np.ndarray, frequency_hz: float, rain_rate: float, margin_db: np.ndarray
) -> np.ndarray:
    """The share of an average year in which the fade stays within a margin. It is 0 without one.

    Under 99% the recommendation's curve is continued.
    """
    c1, c2, c3 = _scaling(frequency_hz)
    usual_db = np.maximum(_usual_fade_db(distance_m, frequency_hz, rain_rate), 1e-9)
    log_scale = np.log10(np.maximum(margin_db, 1e-9) / (c1 * usual_db))
    log_percent = (np.sqrt(np.maximum(c2**2 - 4 * c3 * log_scale, 0)) - c2) / (2 * c3)
    return np.where(margin_db > 0, np.clip(1 - 10**log_percent / 100, 0, BEST_AVAILABILITY), 0)


def _ghz(frequency_hz: float) -> float:
    return max(frequency_hz / 1e9, 1)


def _usual_fade_db(distance_m: np.ndarray, frequency_hz: float, rain_rate: float) -> np.ndarray:
    """The fade that is exceeded for 0.01% of the time."""
    (k, alpha), km = rain_coefficients(frequency_hz), np.asarray(distance_m) / 1000
    divisor = 0.477 * km**0.633 * rain_rate ** (0.073 * alpha) * _ghz(frequency_hz) ** 0.123
    divisor -= 10.579 * (1 - np.exp(-0.024 * km))
    return np.asarray(k * rain_rate**alpha * km / np.maximum(divisor, 1 / _LONGEST))


def _scaling(frequency_hz: float) -> tuple[float, float, float]:
    """C1, C2 and C3. Programs read the exponent in C0 in two ways, and this is the way of itur."""
    c0 = 0.12 + 0.4 * max(math.log10(_ghz(frequency_hz) / 10), 0) ** 0.8
    c1 = 0.07**c0 * 0.12 ** (1 - c0)
    return c1, 0.855 * c0 + 0.546 * (1 - c0), 0.139 * c0 + 0.043 * (1 - c0)
