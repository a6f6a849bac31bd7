"""Where a sector points, by its levels and by where it serves."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from geoiaspa.calibration import floors
from geoiaspa.calibration.series import Series, apart_deg
from geoiaspa.calibration.serving import CONTRADICTED
from geoiaspa.calibration.terms import Own, Rules, Terms, loss

_MOST_PLACES = 500
_WRONG_DEG = 25  # reflections and a wrong pattern move the best fit by less
_EVIDENCE = 5  # An aim whose log-likelihood is this much higher contradicts the listed one.
_AS_GOOD = 2  # An aim whose log-likelihood is this near to the highest fits as well.


def costs(series: Series, terms: Terms, own: Own, rules: Rules) -> np.ndarray:
    """The negative log-likelihood of each aim, with the offset that suits that aim best."""
    worth, series = series.independent, series.thinned(_MOST_PLACES)
    signal_db, spread_db = terms.general_db(series, slice(None)), terms.spread_db
    offset_db = np.median(series.level_db - signal_db, axis=1, keepdims=True)
    for _ in range(4):  # Newton's steps
        shifted_db = signal_db + offset_db
        each, pull = loss(floors.reading_db(shifted_db, own.floor_db) - series.level_db, spread_db)
        share = floors.signal_share(shifted_db, own.floor_db)
        cost = worth * each.mean(axis=1) + (offset_db[:, 0] / rules.own_prior_db) ** 2 / 2
        slope = worth * (pull * share).mean(axis=1) + offset_db[:, 0] / rules.own_prior_db**2
        curvature = worth * np.maximum((share**2).mean(axis=1), 0.05) / spread_db**2
        offset_db -= (slope / (curvature + rules.own_prior_db**-2))[:, None]
    return np.asarray(cost + series.serving_cost)


def best_aim(series: Series, terms: Terms, own: Own, rules: Rules) -> int:
    """The listed one, unless it was assumed or the measurements contradict it."""
    if len(series.azimuths_deg) == 1 or not len(series):
        return 0
    found = costs(series, terms, own, rules)
    best = int(found.argmin())
    if not series.azimuth_known:
        return best
    is_far = apart_deg(series.azimuths_deg[best], series.azimuths_deg[0]) >= _WRONG_DEG
    is_possible = np.broadcast_to(series.serving_cost, found.shape)[best] < CONTRADICTED
    return best if is_far and is_possible and found[0] - found[best] > _EVIDENCE else 0


def doubt_deg(series: Series, terms: Terms, own: Own, rules: Rules, period_deg: float) -> float:
    """How far from the best aim another fits as well."""
    found = costs(series, terms, own, rules)
    rivals_deg = series.azimuths_deg[found <= found.min() + _AS_GOOD]
    return float(apart_deg(rivals_deg, series.azimuths_deg[own.aim], period_deg).max())


def swapped(series: Sequence[Series], aims: Sequence[int]) -> list[tuple[int, int]]:
    """Pairs on one mast of which each points where the other is listed."""

    def points_as(one: int, other: int) -> bool:
        found_deg, listed_deg = series[one].azimuths_deg[aims[one]], series[other].azimuths_deg[0]
        return bool(apart_deg(found_deg, listed_deg) <= _WRONG_DEG)

    wrong = [number for number, each in enumerate(series) if each.azimuth_known and aims[number]]
    return [
        (one, other)
        for one, other in combinations(wrong, 2)
        if series[one].mast == series[other].mast
        and points_as(one, other)
        and points_as(other, one)
    ]
