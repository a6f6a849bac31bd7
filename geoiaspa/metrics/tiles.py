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

    def means(self, values: Callable[[_Tile], Mapping[str, np.ndarray]]) -> dict[str, float]:
        """Each of some named values' mean over the users. That of a condition is a share."""

        def sums(tile: _Tile, weights: np.ndarray) -> tuple[float, dict[str, float]]:
            named = values(tile).items()
            return weights.sum(), {name: np.sum(weights * each.ravel()) for name, each in named}

        totals, parts = zip(*(found for _, found in self._by_height(sums)), strict=True)
        return {name: float(sum(each[name] for each in parts) / sum(totals)) for name in parts[0]}

    def spreads(
        self, values: Callable[[_Tile], Mapping[str, np.ndarray]]
    ) -> dict[str, list[Spread]]:
        """For each of some named values, its spread at each height that has users."""

        def spreads(tile: _Tile, weights: np.ndarray) -> dict[str, Spread]:
            found = {name: Spread(each.ravel(), weights) for name, each in values(tile).items()}
            return {
                name: each.binned() if self._is_region else each for name, each in found.items()
            }

        by_height: dict[int, list[dict[str, Spread]]] = {}
        for height, found in self._by_height(spreads):
            by_height.setdefault(height, []).append(found)
        return {
            name: [Spread.joined(each[name] for each in own) for own in by_height.values()]
            for name in found
        }

    def gathered(
        self, fields: Callable[[_Tile], Mapping[str, np.ndarray]], users: slice = slice(None)
    ) -> dict[str, np.ndarray]:
        """Some values of each user in a range of flat numbers, with a weight or not."""
        first, stop, _ = users.indices(self.weights.size)
        parts = _in_turn(
            lambda strip: dict(fields(self.at(np.arange(*strip)))), self._strips(first, stop)
        )
        return {
            name: np.concatenate([each.pop(name).ravel() for each in parts])
            for name in list(parts[0])
        }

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
        weights = self.weights.ravel()[slice(*strip)]
        if not len(users := np.flatnonzero(weights > 0)):
            return None
        return strip[0] // self.weights.shape[1], self.at(strip[0] + users), weights.take(users)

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

    found = [visit(strips[0]), *on_all_cores(visit, strips[1:])]
    spill.end_step()
    return found
