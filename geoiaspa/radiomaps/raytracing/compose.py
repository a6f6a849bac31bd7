"""One site's maps, from what the rays brought and the paths that need no rays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.users import roofs_of
from geoiaspa.radiomaps.config import TraceConfig, window
from geoiaspa.radiomaps.raytracing.pooling import pool
from geoiaspa.runtime.memory import Memory
from geoiaspa.runtime.rows import Row
from geoiaspa.runtime.spill import spilled
from geoiaspa.space.grid import block_sums

_FLOOR = 1e-20  # path gain; far below any receiver's noise
_SPARE_BITS = 13  # of a float32: dropping them moves a level by 0.002 dB, and halves a dense store


class Composer:
    """For one environment and config. It may be called from several threads."""

    def __init__(self, environment: Environment, config: TraceConfig, paths: Memory) -> None:
        """``paths`` keeps roof paths, which other rays to the same users need again."""
        self._environment, self._config, self._paths = environment, config, paths
        self._grid = environment.grid.coarsened(config.factor)
        self._range_m = config.reach_m or environment.range_m
        self._outdoors = block_sums(environment.receivers, config.factor)
        self._is_plain = environment.skyline is None and environment.indoors is None
        if not self._is_plain:
            self._users = config.users(environment)
            places = np.unravel_index(self._users.probe_pixels, self._outdoors.shape)
            self._probe_pixels = spilled(np.array(places, np.int32))
        self._roofs = environment.skyline and roofs_of(environment)

    def window(self, positions: np.ndarray) -> tuple[slice, slice]:
        """The pixels in which these sites' rays are counted."""
        return window(self._grid, positions, self._range_m + self._grid.cell_m)

    def rows(
        self,
        position: np.ndarray,
        north_deg: float,
        antennas: Sequence[OrientedAntenna],
        sums: np.ndarray | None,
        within: tuple[slice, slice],
    ) -> list[Row]:
        """``sums`` is the tally of each antenna's rays in the window, or None without rays."""
        traced = []
        if sums is not None:
            own = self.window(position[None])
            rows, cols = (
                slice(part.start - whole.start, part.stop - whole.start)
                for part, whole in zip(own, within, strict=True)
            )
            traced, within = self._traced(position, sums[..., rows, cols], own), own
        if self._is_plain:
            return [self._nonzero(gain, within) for gain in traced]
        users, environment = self._users, self._environment
        view = users.view(users.within(position, self._range_m))
        at_probes = np.zeros((len(antennas), len(view.probes)), np.float32)
        if traced:
            layer, row, col = self._probe_pixels.take(view.probes, axis=1)
            row, col = row - within[0].start, col - within[1].start
            tall, wide = traced[0].shape[1:]
            seen = (row >= 0) & (row < tall) & (col >= 0) & (col < wide)
            pixels = (layer * tall + row) * wide + col
            for levels, gain in zip(at_probes, traced, strict=True):
                np.multiply(gain.take(pixels, mode="clip"), seen, out=levels)
        antenna = position - np.array([*environment.origin, 0])
        if self._roofs:
            key = users, position.tobytes(), self._range_m
            if (paths := self._paths.get(key)) is None:
                paths = self._roofs.paths(antenna, users.probe_points, chosen=view.probes)
                if traced:
                    self._paths.put(key, paths, vars(paths).values())
            for levels, antenna in zip(at_probes, antennas, strict=True):
                levels += paths.gain_of(antenna, north_deg)
        pixels = users.pixels.take(view.users)
        return [_row(pixels, view.levels(levels)) for levels in at_probes]

    def _traced(
        self, position: np.ndarray, sums: np.ndarray, within: tuple[slice, slice]
    ) -> list[np.ndarray]:
        """Each antenna's mean path gain over the outdoor part of each pixel in range."""
        (rows, cols), grid, (x, y, _) = within, self._grid, position
        east, north = (grid.x[cols] - x).astype(np.float32), (grid.y[rows] - y).astype(np.float32)
        distance_m = np.sqrt(east**2 + north[:, None] ** 2)
        in_range = (distance_m <= self._range_m) / np.float32(self._config.factor**2)
        outdoors = np.multiply(self._outdoors[:, rows, cols], in_range, dtype=np.float32)
        area_m2 = np.maximum(outdoors, 1e-12) * np.float32(grid.cell_m**2 * self._config.passes)
        gains = np.multiply(sums, (outdoors > 0) / area_m2, dtype=np.float32)
        if self._config.spread:
            for gain in gains:
                for layer, share in zip(gain, outdoors, strict=True):
                    pool(layer, share, distance_m, grid.cell_m, self._config.spread)
        return list(gains)

    def _nonzero(self, gain: np.ndarray, within: tuple[slice, slice]) -> Row:
        layer, row, col = np.nonzero(gain > _FLOOR)
        pixels = (
            (layer * self._grid.rows + row + within[0].start) * self._grid.cols
            + col
            + within[1].start
        )
        return pixels.astype(np.int32), gain[layer, row, col]


def _row(pixels: np.ndarray, gain: np.ndarray) -> Row:
    """The pixels above the floor, with their gains rounded."""
    if not (kept := gain > _FLOOR).all():
        pixels, gain = pixels[kept], gain[kept]
    bits = gain.view(np.uint32) + np.uint32(1 << _SPARE_BITS - 1)
    return pixels, (bits & ~np.uint32((1 << _SPARE_BITS) - 1)).view(np.float32)
