"""Predictions of measurements that the fit has not seen.

Neighbouring places share their shadows, so whole blocks are held out, from all transmitters at
once. Everything that is fitted, azimuths and noise floors too, is fitted again without them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geoiaspa.calibration import floors
from geoiaspa.calibration.fit import Fit, fit, fit_terms, thinned
from geoiaspa.calibration.series import Series, squares
from geoiaspa.calibration.terms import Own, Rules, Terms, solve

BLOCK_M = 100
FOLDS = 5


class Trial:
    """Its tables have a row for each place of each series, in order."""

    def __init__(self, series: Sequence[Series], rules: Rules, weight: float, seed: int) -> None:
        """``weight`` is the uncalibrated model's."""
        self._series, self._rules, self._weight = series, rules, weight
        block = squares(np.concatenate([each.xy for each in series]), BLOCK_M)
        fold = np.random.default_rng(seed).permutation(block.max() + 1)[block] % FOLDS
        ends = np.cumsum([len(each) for each in series])[:-1]
        self._folds, self._rows = np.split(fold, ends), np.split(np.arange(len(fold)), ends)

    def _splits(
        self, chosen: Sequence[int]
    ) -> Iterator[tuple[int, list[Series], list[Series], np.ndarray]]:
        """For these series: each fold, what is left to fit, what is held out, and its rows."""
        for fold in range(FOLDS):
            masks = [(number, self._folds[number] == fold) for number in chosen]
            yield (
                fold,
                [self._series[number].take(~held) for number, held in masks],
                [self._series[number].take(held) for number, held in masks],
                np.concatenate([self._rows[number][held] for number, held in masks]),
            )

    def blocks(self) -> pd.DataFrame:
        """A column for each method, and ``fold``, ``signal_db``, ``floor_db`` and ``error_db``."""
        rules, parts = self._rules, []
        for fold, seen, held, rows in self._splits(range(len(self._series))):
            found = fit(seen, rules)
            terms = found.terms
            shifted = _refitted(seen, replace(rules, weight=self._weight, slope_db=0), terms)
            methods = {
                "uncalibrated": self._for_new_mast(replace(shifted, offset_db=0))
                if rules.absolute
                else shifted,
                "shifted": shifted,
                "distance": _refitted(seen, replace(rules, weight=0), terms),
                "general": self._for_new_mast(terms),
            }
            columns = {name: _readings_db(each, held) for name, each in methods.items()}
            parts.append(pd.DataFrame(columns | _kriged(found, held), rows).assign(fold=fold))
        return pd.concat(parts).sort_index()

    def sites(self) -> pd.DataFrame | None:
        """By the general terms of the other masts; None where there is only one.

        A new mast's azimuth is known, and its receiver has no scale or floor of its own. So those
        come from the left-out mast's other blocks.
        """
        masts = pd.factorize(np.array([each.mast for each in self._series]))[0]
        if masts.max() == 0:
            return None
        rules, parts = self._rules, []
        for group in np.unique(masts % FOLDS):
            out = masts % FOLDS == group
            others = [self._series[number] for number in np.flatnonzero(~out).tolist()]
            general = fit_terms(others, rules)[0]
            distance = _refitted(others, replace(rules, weight=0), general)
            for _, seen, held, rows in self._splits(np.flatnonzero(out).tolist()):
                terms = fit_terms(seen, rules.holding(general))[0]
                methods = {
                    "distance": _refitted(seen, rules.holding(distance), terms),
                    "general": terms,
                }
                columns = {
                    name: _readings_db(self._for_new_mast(each), held)
                    for name, each in methods.items()
                }
                floor_db = np.repeat([own.floor_db for own in terms.own], list(map(len, held)))
                parts.append(pd.DataFrame(columns, rows).assign(floor_db=floor_db))
        return pd.concat(parts).sort_index()

    def _for_new_mast(self, terms: Terms) -> Terms:
        """Without the transmitters' own offsets, where levels can be compared without them."""
        if not self._rules.absolute:
            return terms
        return replace(terms, own=tuple(replace(own, offset_db=0) for own in terms.own))


def _refitted(series: Sequence[Series], rules: Rules, like: Terms) -> Terms:
    """A simpler model, given the same aims."""
    return solve(thinned(series), rules, [own.aim for own in like.own], like.spread_db)


def _readings_db(terms: Terms, series: Sequence[Series]) -> np.ndarray:
    return np.concatenate([terms.reading_db(*each) for each in zip(series, terms.own, strict=True)])


def _kriged(found: Fit, held: Sequence[Series]) -> dict[str, np.ndarray]:
    def columns(series: Series, own: Own, number: int) -> list[np.ndarray]:
        field = found.fields[number]
        signal_db = found.terms.signal_db(series, own) + field.at(series.xy)
        error_db = field.variogram.error_db(field.nearest_m(series.xy))
        return [signal_db, np.full(len(series), own.floor_db), error_db]

    signal_db, floor_db, error_db = np.hstack(
        [columns(each, found.terms.own[number], number) for number, each in enumerate(held)]
    )
    return {
        "calibrated": floors.reading_db(signal_db, floor_db),
        "signal_db": signal_db,
        "floor_db": floor_db,
        "error_db": error_db,
    }
