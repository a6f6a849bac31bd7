"""Going through a network's users tile by tile, so that memory follows the tile and not the area.

A tile is a strip of the area at one height. It is a network like the whole, with fewer users. In a
region, no tile is kept, and its spreads are histograms. In a smaller area each height is one tile,
which is kept, and whose spreads are exact.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from operator import add
from typing import Generic, TypeVar

import numpy as np

from geoiaspa.metrics.spread import Spread
from geoiaspa.runtime import spill
from geoiaspa.runtime.compiled import lazy, on_all_cores

USERS_A_TILE = 250_000

_Tile = TypeVar("_Tile")
R = TypeVar("R")


class Tiled(Generic[_Tile]):
    """Users with weights, of whom ``at`` gives a tile."""

    weights: np.ndarray  # (height, user)

    def at(self, users: np.ndarray) -> _Tile:
        raise NotImplementedError

    def by_tile(self, function: Callable[[_Tile], R]) -> list[R]:
        """The results for each tile of the users who have a weight, height after height."""
        return [found for _, found in self._by_height(lambda tile, _: function(tile))]

    def total(self, function: Callable[[_Tile], R]) -> R:
        return reduce(add, self.by_tile(function))

    def share(self, condition: Callable[[_Tile], np.ndarray]) -> float:
        """Of the users for whom a condition holds."""

        def weighed(tile: _Tile, weights: np.ndarray) -> tuple[float, float]:
            return weights[condition(tile).ravel()].sum(), weights.sum()

        holding, every = np.sum([found for _, found in self._by_height(weighed)], axis=0)
        return min(1.0, float(holding / every))

    def spreads(self, values: Callable[[_Tile], np.ndarray]) -> list[Spread]:
        """Of a value at each height that has users."""

        def spread(tile: _Tile, weights: np.ndarray) -> Spread:
            found = Spread(values(tile).ravel(), weights)
            return found.binned() if self._is_region else found

        by_height: dict[int, list[Spread]] = {}
        for height, found in self._by_height(spread):
            by_height.setdefault(height, []).append(found)
        return list(map(Spread.joined, by_height.values()))

    def spread(self, values: Callable[[_Tile], np.ndarray]) -> Spread:
        """Of a value at all heights."""
        return Spread.joined(self.spreads(values))

    def gathered(
        self, fields: Callable[[_Tile], Mapping[str, np.ndarray]], users: slice = slice(None)
    ) -> dict[str, np.ndarray]:
        """Some values of each user in a range of flat numbers, with a weight or not."""
        first, stop, _ = users.indices(self.weights.size)
        parts = _in_turn(
            lambda strip: fields(self.at(np.arange(*strip))), self._strips(first, stop)
        )
        return {name: np.concatenate([each[name].ravel() for each in parts]) for name in parts[0]}

    @property
    def _is_region(self) -> bool:
        return self.weights.size > spill.REGION_USERS

    def _strips(self, first: int, stop: int) -> list[tuple[int, int]]:
        """The flat numbers at which the tiles in this range start and stop."""
        step = USERS_A_TILE if self._is_region else stop - first
        return [(start, min(start + step, stop)) for start in range(first, stop, step)]

    @property
    def _all_strips(self) -> list[tuple[int, int]]:
        count = self.weights.shape[1]
        starts = range(0, self.weights.size, count)
        return [strip for start in starts for strip in self._strips(start, start + count)]

    def _weighted(self, strip: tuple[int, int]) -> tuple[int, _Tile, np.ndarray] | None:
        """The height, the tile and the weights of a strip's users who have any weight."""
        users = strip[0] + np.flatnonzero(self.weights.ravel()[slice(*strip)])
        if not len(users):
            return None
        return strip[0] // self.weights.shape[1], self.at(users), self.weights.take(users)

    @lazy
    def _kept(self) -> list[tuple[int, _Tile, np.ndarray]]:
        return list(filter(None, map(self._weighted, self._all_strips)))

    def _by_height(self, function: Callable[[_Tile, np.ndarray], R]) -> list[tuple[int, R]]:
        if not self._is_region:
            return [(height, function(tile, weights)) for height, tile, weights in self._kept]

        def visit(strip: tuple[int, int]) -> tuple[int, R] | None:
            found = self._weighted(strip)
            return found and (found[0], function(*found[1:]))

        return list(filter(None, _in_turn(visit, self._all_strips)))


def _in_turn(function: Callable[[tuple[int, int]], R], strips: list[tuple[int, int]]) -> list[R]:
    """The first strip goes alone, so that what all tiles share is worked out only once."""

    def visit(strip: tuple[int, int]) -> R:
        found = function(strip)
        spill.put_away()
        return found

    return [visit(strips[0]), *on_all_cores(visit, strips[1:])]
