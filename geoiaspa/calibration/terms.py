"""The few numbers that bring the model to the measurements:

    signal = formula + weight * detail + slope * decades + offset + own offset

in dB. The loss is pseudo-Huber, so an outlier pulls no harder than an ordinary miss. Priors of
the same form keep a term near its usual value where the measurements say little about it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from geoiaspa.calibration import floors
from geoiaspa.calibration.series import Series
from geoiaspa.propagation.models import BLENDED

MOST_SLOPE_DB, MOST_OFFSET_DB, MOST_OWN_OFFSET_DB = 20, 50, 20
USUAL_SPREAD_DB = 6.0

_WEIGHT_PRIOR, _SLOPE_PRIOR_DB, _OWN_PRIOR_DB = 0.3, 10, 4  # standard deviations
_ANY_DB = 500
_LEAST_SPREAD_DB = 1.0
_HUBER = 1.5  # in spreads


@dataclass(frozen=True)
class Own:
    """What belongs to one transmitter."""

    aim: int = 0
    offset_db: float = 0
    floor_db: float = floors.NO_FLOOR


@dataclass(frozen=True)
class Terms:
    weight: float
    slope_db: float
    offset_db: float
    own: tuple[Own, ...]
    spread_db: float = USUAL_SPREAD_DB  # of what they leave unexplained

    def general_db(self, series: Series, aim: int | slice) -> np.ndarray:
        shape = series.formula_db[aim] + self.weight * series.detail_db[aim]
        return np.asarray(shape + self.slope_db * series.decades + self.offset_db)

    def signal_db(self, series: Series, own: Own) -> np.ndarray:
        return self.general_db(series, own.aim) + own.offset_db

    def reading_db(self, series: Series, own: Own) -> np.ndarray:
        return floors.reading_db(self.signal_db(series, own), own.floor_db)


@dataclass(frozen=True)
class Rules:
    """What a fit may move. A term with a value here stays at it."""

    absolute: bool  # else each transmitter's levels have a scale of their own
    highest_floor_db: float = np.inf
    weight: float | None = None
    slope_db: float | None = None
    offset_db: float | None = None

    def holding(self, terms: Terms) -> Rules:
        return replace(
            self, weight=terms.weight, slope_db=terms.slope_db, offset_db=terms.offset_db
        )

    @property
    def own_prior_db(self) -> float:
        return _OWN_PRIOR_DB if self.absolute else np.inf


def loss(miss_db: np.ndarray, spread_db: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Each miss's negative log-likelihood, and its derivative."""
    miss = miss_db / spread_db
    root = np.sqrt(1 + (miss / _HUBER) ** 2)
    return _HUBER**2 * (root - 1), miss / root / spread_db


def solve(series: Sequence[Series], rules: Rules, aims: Sequence[int], spread_db: float) -> Terms:
    """The best terms for these aims. ``spread_db`` weighs the measurements against the priors."""
    problem = _Problem(series, rules, aims, spread_db)
    values, low, high = problem.start(), problem.low, problem.high
    free = low < high

    def cost(moved: np.ndarray) -> tuple[float, np.ndarray]:
        values[free] = moved
        total, gradient = problem.cost(values)
        return total, gradient[free]

    values[free] = minimize(
        cost,
        values[free],
        jac=True,
        method="TNC",
        bounds=Bounds(low[free], high[free]),
        options={
            "scale": problem.steps()[free],
            "offset": values[free],
            "gtol": 3e-3,
            "maxfun": 500,
        },
    ).x.clip(low[free], high[free])
    miss, of_signal = problem.misses(values)
    if len(clear := miss[of_signal > 0.5]):
        from scipy.stats import median_abs_deviation  # half a second that only a fit should pay

        spread_db = max(_LEAST_SPREAD_DB, float(median_abs_deviation(clear, scale="normal")))
    own = map(Own, aims, *values[3:].reshape(2, -1).tolist())
    weight, slope_db, offset_db = values[:3].tolist()
    return Terms(weight, slope_db, offset_db, tuple(own), spread_db)


class _Problem:
    """Its values are the weight, the slope, the offset, each own offset, and each floor."""

    def __init__(
        self, series: Sequence[Series], rules: Rules, aims: Sequence[int], spread_db: float
    ) -> None:
        count, sizes, self._spread_db = len(series), list(map(len, series)), spread_db
        self._owner = np.repeat(np.arange(count), sizes)
        self._formula, detail, decades, self._level = np.hstack(
            [
                [each.formula_db[aim], each.detail_db[aim], each.decades, each.level_db]
                for each, aim in zip(series, aims, strict=True)
            ]
        )
        self._design = np.array([detail, decades, np.ones(len(decades))])
        self._worth = np.array([each.independent for each in series])
        self._share = (self._worth / np.maximum(sizes, 1))[self._owner]

        most_db = (MOST_OFFSET_DB, MOST_OWN_OFFSET_DB) if rules.absolute else (_ANY_DB, _ANY_DB)
        free = [(0, 1), (-MOST_SLOPE_DB, MOST_SLOPE_DB), (-most_db[0], most_db[0])]
        held = zip((rules.weight, rules.slope_db, rules.offset_db), free, strict=True)
        self.low, self.high = np.array(
            [bounds if value is None else (value, value) for value, bounds in held]
            + [(-most_db[1], most_db[1])] * count
            + [floors.floor_range_db(each.level_db, rules.highest_floor_db) for each in series]
        ).T
        general = [_WEIGHT_PRIOR, _SLOPE_PRIOR_DB, np.inf]
        self._priors = np.array(general + [rules.own_prior_db] * count + [np.inf] * count)
        self._expected = np.append(BLENDED.weight, np.zeros(len(self._priors) - 1))

    def start(self) -> np.ndarray:
        values = self._expected.clip(self.low, self.high)
        gaps = self._level - self._formula - np.einsum("i,ij", values[:2], self._design[:2])
        values[2] = np.clip(np.median(gaps) if len(gaps) else 0, self.low[2], self.high[2])
        for number in np.flatnonzero(self._worth):
            values[3 + number] = np.median(gaps[self._owner == number]) - values[2]
        values[-len(self._worth) :] = self.high[-len(self._worth) :] - floors.CLEAR_DB
        return np.asarray(values.clip(self.low, self.high))

    def steps(self) -> np.ndarray:
        """How far each value can move for a like change of the cost."""
        worth = np.concatenate([(self._design**2 * self._share).sum(axis=1), *[self._worth] * 2])
        return np.asarray((worth / self._spread_db**2 + self._priors**-2 + 1e-4) ** -0.5)

    def misses(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The miss of each reading, and the signal's share of that reading's power."""
        own_db, floor_db = values[3:].reshape(2, -1)[:, self._owner]
        signal_db = self._formula + np.einsum("i,ij", values[:3], self._design) + own_db
        miss_db = floors.reading_db(signal_db, floor_db) - self._level
        return miss_db, floors.signal_share(signal_db, floor_db)

    def cost(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss of these values, priors included, and its gradient."""
        miss_db, of_signal = self.misses(values)
        each, pull = np.multiply(loss(miss_db, self._spread_db), self._share)
        strain, restoring = loss(values - self._expected, self._priors)
        pulls = pull * of_signal, pull * (1 - of_signal)
        own = (np.bincount(self._owner, on, len(self._worth)) for on in pulls)
        gradient = np.concatenate([np.einsum("ij,j", self._design, pulls[0]), *own])
        return each.sum() + strain.sum(), gradient + restoring
