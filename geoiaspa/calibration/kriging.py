"""What the terms leave over, interpolated around the measurements by simple kriging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from scipy.special import ndtri

from geoiaspa.calibration.series import independent, squares

MOST_ANCHORS = 1000  # of one sector
MOST_RESIDUAL_DB = 60
RANGES_M = (10, 300)

_ANCHOR_M = 15  # the least side of the squares whose mean residuals are kept
_LAGS_M = np.array([0, 8, 16, 25, 40, 60, 85, 115, 150, 200, 250, 300])
_MOST_PLACES, _MOST_SERIES = 800, 12  # for the variogram
_POOLED_WORTH = 10  # in independent measurements, against those of one transmitter
_NEIGHBOURS, _OUTLIER, _NO_OUTLIER_DB = 9, 3, 6  # places; standard deviations; always allowed
_LEAST_DB = 0.3
_PAIRS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Variogram:
    """Residuals d metres apart have the covariance ``sill_db ** 2 * exp(-d / range_m)``."""

    nugget_db: float  # what not even the nearest place shares
    sill_db: float
    range_m: float

    def correlation(self, distance_m: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(distance_m / -self.range_m))

    def scaled_to(self, xy: np.ndarray, residual_db: np.ndarray) -> Variogram:
        """For one transmitter: as wide as its own residuals, as far as they are enough to tell."""
        worth, pooled = independent(xy), self.nugget_db**2 + self.sill_db**2
        own = np.square(residual_db).sum() / max(len(residual_db), 1)
        scale = float(np.sqrt((worth * own / pooled + _POOLED_WORTH) / (worth + _POOLED_WORTH)))
        return Variogram(self.nugget_db * scale, self.sill_db * scale, self.range_m)

    def error_db(self, nearest_m: np.ndarray) -> np.ndarray:
        """Of a kriged level, this far from the nearest anchor."""
        return np.sqrt(self.nugget_db**2 + self.sill_db**2 * (1 - self.correlation(2 * nearest_m)))


def clip_outliers(xy: np.ndarray, residual_db: np.ndarray) -> np.ndarray:
    """With outliers drawn in towards their neighbours. A shadow that those share is no outlier."""
    if len(xy) < _NEIGHBOURS:
        return residual_db.clip(-MOST_RESIDUAL_DB, MOST_RESIDUAL_DB)
    around_db = np.median(residual_db[KDTree(xy).query(xy, _NEIGHBOURS)[1]], axis=1)
    apart_db = residual_db - around_db
    # Not by the median: on a noise floor, most residuals are exactly alike.
    spread_db = np.percentile(np.abs(apart_db), 90) / ndtri(0.95)
    most_db = max(_OUTLIER * spread_db, _NO_OUTLIER_DB)
    tame_db = around_db + apart_db.clip(-most_db, most_db)
    return np.asarray(tame_db.clip(-MOST_RESIDUAL_DB, MOST_RESIDUAL_DB))


def fit_variogram(residuals: Sequence[tuple[np.ndarray, np.ndarray]]) -> Variogram:
    """From each transmitter's places and residuals."""
    sums, pairs = np.zeros((2, len(_LAGS_M) + 1)), np.zeros(len(_LAGS_M) + 1)
    for xy, residual_db in sorted(residuals, key=lambda each: -len(each[0]))[:_MOST_SERIES]:
        # At random, because a regular stride would leave out all near pairs.
        chosen = np.random.default_rng(0).permutation(len(xy))[:_MOST_PLACES]
        apart_m = pdist(xy[chosen])
        lag = np.digitize(apart_m, _LAGS_M)
        halves = pdist(residual_db[chosen, None], "sqeuclidean") / 2
        sums += [np.bincount(lag, each, len(pairs)) for each in (apart_m, halves)]
        pairs += np.bincount(lag, minlength=len(pairs))
    used = np.flatnonzero(pairs[:-1])
    lag_m, found = sums[:, used] / pairs[used]
    every_db = np.concatenate([each for _, each in residuals])
    total = max(float(np.square(every_db).sum()) / max(len(every_db), 1), _LEAST_DB**2)

    def misses(values: np.ndarray) -> np.ndarray:
        expected = total * (1 - values[0] * np.exp(-lag_m / values[1]))
        return np.minimum(np.sqrt(pairs[used]), 20) * (np.sqrt(found / expected) - 1)

    bounds = ([0, RANGES_M[0]], [0.99, RANGES_M[1]])
    shared, range_m = 0.5, 50.0
    if len(used):
        shared, range_m = least_squares(misses, [shared, range_m], bounds=bounds, x_scale="jac").x
    nugget_db, sill_db = np.maximum(np.sqrt([total * (1 - shared), total * shared]), _LEAST_DB)
    return Variogram(float(nugget_db), float(sill_db), float(range_m))


@dataclass(frozen=True)
class Field:
    """Anchors: mean residuals, each of ``counts`` places."""

    variogram: Variogram
    xy: np.ndarray
    residual_db: np.ndarray
    counts: np.ndarray

    @classmethod
    def through(cls, variogram: Variogram, xy: np.ndarray, residual_db: np.ndarray) -> Field:
        side_m: float = _ANCHOR_M
        while (square := squares(xy, side_m)).max(initial=0) >= MOST_ANCHORS:
            side_m *= 1.2
        counts = np.bincount(square)
        x, y, mean_db = (np.bincount(square, each) / counts for each in (*xy.T, residual_db))
        return cls(variogram, np.column_stack([x, y]), mean_db, counts)

    @cached_property
    def _weights(self) -> np.ndarray:
        variogram = self.variogram
        matrix = variogram.correlation(cdist(self.xy, self.xy))
        # The constant is for an anchor standing for a square and not a point.
        noise = (variogram.nugget_db / variogram.sill_db) ** 2 / self.counts + 0.02
        matrix[np.diag_indices_from(matrix)] += noise
        operator = LinearOperator(matrix.shape, partial(np.einsum, "ij,j", matrix), dtype=float)
        return np.asarray(cg(operator, self.residual_db, rtol=1e-4)[0])

    def at(self, xy: np.ndarray) -> np.ndarray:
        """The residual to expect, in dB. It fades to 0 away from the anchors."""
        if not (len(self.xy) and len(xy)):
            return np.zeros(len(xy))
        parts = np.array_split(xy, -(-len(xy) * len(self.xy) // _PAIRS_AT_ONCE))
        alike = (self.variogram.correlation(cdist(part, self.xy)) for part in parts)
        return np.concatenate([np.einsum("ij,j", each, self._weights) for each in alike])

    def nearest_m(self, xy: np.ndarray, most_m: float = np.inf) -> np.ndarray:
        """To an anchor; infinite beyond ``most_m``."""
        return np.asarray(KDTree(self.xy).query(xy, distance_upper_bound=most_m)[0])
