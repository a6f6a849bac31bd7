"""What the directions in which a sector serves say about its azimuth.

A phone logs the sector that serves it. It then has few levels off the beam, which would show the
aim. But of a mast's like antennas, each is the strongest in the direction in which it points.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoiaspa.calibration.series import Series, apart_deg
from geoiaspa.calibration.terms import loss

CONTRADICTED = 30  # the negative log-likelihood of an aim in whose direction another sector serves

_STEP_DEG = 10
_DIRECTIONS_DEG = np.arange(_STEP_DEG / 2, 360, _STEP_DEG)
_MOSTLY = 0.7  # of the places in one direction, and of one sector's places
_SLACK_DEG = 15
_LEAST_CONTRAST_DB = 3


def with_serving(series: Sequence[Series]) -> list[Series]:
    """Each series with its ``serving_cost``, where others of its mast and band were measured."""
    found, masts = list(series), dict[tuple[int, float], list[int]]()
    for number, each in enumerate(series):
        if each.azimuths_deg[1:].max(initial=0) > 180:  # it has one lobe, which was turned
            masts.setdefault((each.mast, each.frequency_hz), []).append(number)
    for numbers in (own for own in masts.values() if len(own) > 1):
        counts = np.array([_places_by_direction(series[number]) for number in numbers])
        serves = counts > _MOSTLY * counts.sum(axis=0)
        for row, number in enumerate(numbers):
            # A scanner logs every sector everywhere, and then no direction is any one's.
            is_own, is_others = serves[row], serves.any(axis=0) & ~serves[row]
            if counts[row, is_own].sum() > counts[row].sum() / 2 and is_others.any():
                cost = _costs(series[number], is_own, is_others, counts.sum(axis=0) > 0)
                found[number] = replace(series[number], serving_cost=cost)
    return found


def _places_by_direction(series: Series) -> np.ndarray:
    """A place lies in the direction of the aim that would serve it best."""
    turned_db = series.formula_db[1:]
    is_clear = np.ptp(turned_db, axis=0) > _LEAST_CONTRAST_DB  # unlike one right under the mast
    directions_deg = series.azimuths_deg[1:][turned_db.argmax(axis=0)[is_clear]]
    return np.histogram(directions_deg, len(_DIRECTIONS_DEG), (0, 360))[0]


def _costs(
    series: Series, is_own: np.ndarray, is_others: np.ndarray, is_measured: np.ndarray
) -> np.ndarray:
    """The cost of each aim. The middle of the wedge that the sector serves is the likeliest."""

    def to_nearest_deg(angles_deg: np.ndarray, directions: np.ndarray) -> np.ndarray:
        return np.asarray(apart_deg(angles_deg[:, None], _DIRECTIONS_DEG[directions]).min(axis=1))

    def outside_deg(angles_deg: np.ndarray) -> np.ndarray:
        return (to_nearest_deg(angles_deg, is_own) - to_nearest_deg(angles_deg, is_others)) / 2

    wedge = outside_deg(_DIRECTIONS_DEG) <= 0
    middle_deg = np.degrees(np.angle(np.exp(1j * np.radians(_DIRECTIONS_DEG[wedge])).sum()))
    # Unevenly spaced sectors point off the middle, and an unmeasured part may be another's.
    spread_deg = _STEP_DEG * (wedge.sum() / 6 + (wedge & ~is_measured).sum() / 2)
    costs, _ = loss(apart_deg(series.azimuths_deg, middle_deg), spread_deg)
    is_contradicted = outside_deg(series.azimuths_deg) > _SLACK_DEG
    return np.where(is_contradicted, CONTRADICTED, np.minimum(costs, CONTRADICTED / 2))
