"""The pixels that figures are worked out for, so that empty land between users costs nothing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_dilation

from geoiaspa.space.grid import Grid

_TILE = 16  # pixels a side
_WORTH_IT = 0.5  # of the tiles; where more are in use, all count


def around(used: np.ndarray, *, margin: bool = False) -> np.ndarray:
    """The (row, col) pixels of the tiles that hold any of these, and with ``margin`` the next."""
    tiles = used
    for axis, size in enumerate(used.shape):
        tiles = np.logical_or.reduceat(tiles, np.arange(0, size, _TILE), axis)
    tiles = binary_dilation(tiles, np.ones((3, 3), bool)) if margin else tiles
    tiles = tiles | (tiles.mean() > _WORTH_IT)
    return np.asarray(tiles.repeat(_TILE, 0).repeat(_TILE, 1)[: len(used), : used.shape[1]])


@dataclass(frozen=True, eq=False)
class Cells:
    """Some pixels of a grid. Demand, received power and figures are by (height, cell)."""

    grid: Grid
    pixels: np.ndarray  # flat numbers, rising

    @classmethod
    def of(cls, grid: Grid, receivers: np.ndarray) -> Cells:
        return cls(grid, np.flatnonzero(around(np.asarray(receivers.any(axis=0)))))

    def __len__(self) -> int:
        return len(self.pixels)

    @property
    def _is_whole(self) -> bool:
        return len(self) == self.grid.rows * self.grid.cols

    def xy(self, cells: np.ndarray) -> np.ndarray:
        row, col = np.divmod(self.pixels[cells], self.grid.cols)
        return np.column_stack([self.grid.x[col], self.grid.y[row]])

    def columns(self, pixels: np.ndarray) -> np.ndarray:
        """Flat (height, row, col) numbers as flat (height, cell) ones."""
        if self._is_whole:
            return pixels
        layer, pixel = np.divmod(pixels, self.grid.rows * self.grid.cols)
        return np.asarray(layer * len(self) + np.searchsorted(self.pixels, pixel), pixels.dtype)

    def picked(self, values: np.ndarray) -> np.ndarray:
        """(height, row, col) as (height, cell)."""
        values = values.reshape(len(values), -1)
        return values if self._is_whole else values[:, self.pixels]

    def on_grid(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """(height, cell) as (height, row, col)."""
        values = found = values.reshape(-1, len(self))
        if not self._is_whole:
            found = np.full((len(values), self.grid.rows * self.grid.cols), elsewhere, values.dtype)
            found[:, self.pixels] = values
        return found.reshape(-1, *self.grid.shape)

    def blocks(self, factor: int) -> tuple[Cells, np.ndarray]:
        """The cells of ``Grid.coarsened``, and which of them each of these lies in."""
        if factor not in self._blocks:
            coarse, (row, col) = self.grid.coarsened(factor), np.divmod(self.pixels, self.grid.cols)
            block = row // factor * coarse.cols + col // factor
            is_used = np.bincount(block) > 0
            numbers = (np.cumsum(is_used, dtype=np.int32) - 1)[block]
            self._blocks[factor] = Cells(coarse, np.flatnonzero(is_used)), numbers
        return self._blocks[factor]

    @cached_property
    def _blocks(self) -> dict[int, tuple[Cells, np.ndarray]]:
        return {}

    def block_sums(self, values: np.ndarray, factor: int) -> np.ndarray:
        """Of (height, cell) values, over the cells of ``blocks``."""
        numbers = self.blocks(factor)[1]
        return np.array([np.bincount(numbers, each) for each in values.reshape(-1, len(self))])
