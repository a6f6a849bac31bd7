"""The whole fit: aims and terms in turn, then the residuals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from geoiaspa.calibration import floors
from geoiaspa.calibration.azimuths import best_aim
from geoiaspa.calibration.kriging import Field, clip_outliers, fit_variogram
from geoiaspa.calibration.series import Series
from geoiaspa.calibration.serving import with_serving
from geoiaspa.calibration.terms import USUAL_SPREAD_DB, Own, Rules, Terms, solve
from geoiaspa.propagation.models import BLENDED

_ROUNDS = 4
_MOST_PLACES, _FEWEST_PLACES = 12_000, 200  # a few terms need no more: in all, and of a series


@dataclass(frozen=True)
class Fit:
    terms: Terms  # their aims are those that maps take: as listed, or else estimated
    best_aims: list[int]  # also where those contradict the list
    fields: list[Field]


def fit_terms(series: Sequence[Series], rules: Rules) -> tuple[Terms, list[int]]:
    """The terms, and the aims that fit best.

    A sector that is listed wrongly must not bend the general terms, so those are fitted with the
    best aims. Its own are then fitted to the listed aim, which is the one that maps take.
    """
    series = thinned(with_serving(series))

    def aimed(terms: Terms, rules: Rules) -> list[int]:
        pairs = zip(series, terms.own, strict=True)
        return [best_aim(each, terms, own, rules) for each, own in pairs]

    # With the offset still unknown, the first aims go by shape alone.
    start = Terms(BLENDED.weight, 0, 0, tuple(Own() for _ in series))
    aims, spread_db = aimed(start, replace(rules, absolute=False)), USUAL_SPREAD_DB
    for done in range(_ROUNDS):
        terms = solve(series, rules, aims, spread_db)
        better, spread_db = aimed(terms, rules), terms.spread_db
        if done and better == aims:
            break
        aims = better
    aims = [own.aim for own in terms.own]
    mapped = [0 if each.azimuth_known else aim for each, aim in zip(series, aims, strict=True)]
    if mapped != aims:
        terms = solve(series, rules.holding(terms), mapped, spread_db)
    return terms, aims


def fit(series: Sequence[Series], rules: Rules) -> Fit:
    terms, best_aims = fit_terms(series, rules)
    residuals, clear = [], []
    for each, own in zip(series, terms.own, strict=True):
        signal_db = terms.signal_db(each, own)
        residual_db = floors.residuals_db(each.level_db, signal_db, own.floor_db)
        residuals.append(clip_outliers(each.xy, residual_db))
        is_clear = signal_db > own.floor_db + floors.CLEAR_DB
        clear.append((each.xy[is_clear], residuals[-1][is_clear]))
    variogram = fit_variogram(clear)
    fields = [
        Field.through(variogram.scaled_to(*seen), each.xy, residual_db)
        for each, seen, residual_db in zip(series, clear, residuals, strict=True)
    ]
    return Fit(terms, best_aims, fields)


def thinned(series: Sequence[Series]) -> list[Series]:
    return [each.thinned(max(_FEWEST_PLACES, _MOST_PLACES // len(series))) for each in series]
