"""How a value is spread over users, in a form that adds up from tiles."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geoiaspa.metrics.link import quantiles

_DROPPED_BITS = 12  # of a float32, which leaves a histogram's bins at most 0.05% wide


class Spread(NamedTuple):
    """Values that are not negative, and the weight of the users who have each."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable[Spread]) -> Spread:
        values, weights = zip(*parts, strict=True)
        if len(values) == 1:
            return cls(values[0], weights[0])
        return cls(np.concatenate(values), np.concatenate(weights))

    def binned(self) -> Spread:
        """A histogram, in which each bin's users have their mean value."""
        bins = np.abs(self.values, dtype=np.float32).view(np.int32) >> _DROPPED_BITS
        bins -= bins.min()
        weights = np.bincount(bins, self.weights)
        used = np.flatnonzero(weights)
        sums = np.bincount(bins, self.weights * self.values)
        return Spread(sums[used] / weights[used], weights[used])

    def above_zero(self) -> Spread:
        kept = self.values > 0
        return self if kept.all() else Spread(self.values[kept], self.weights[kept])

    def quantile(self, share: float) -> float:
        return float(quantiles(self.values, self.weights, share))

    @property
    def mean(self) -> float:
        return float(np.sum(self.weights * self.values) / self.weights.sum())

    @property
    def deviation(self) -> float:
        return float(np.sqrt(Spread((self.values - self.mean) ** 2, self.weights).mean))
