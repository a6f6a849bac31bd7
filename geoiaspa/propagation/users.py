"""The points that a map's pixels stand for, and the outdoor points that their signal comes by.

A pixel of the output grid stands for its centre. A coarser pixel stands for one of the fine pixels
in it, drawn as users are spread, because a mean of indoor and outdoor power is nobody's level.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter

from geoiaspa.floors import Floors
from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.roofs import Roofs
from geoiaspa.propagation.walls import WAYS, penetration_paths
from scene_builder.geometry.ground import Ground
from scene_builder.skyline import Skyline, terrain_skyline

_SAMPLES_A_SIDE = 24
_WEAKEST_WAY = 1e-3  # of the nearest way's gain


@dataclass(frozen=True)
class View:
    """Some users, and the outdoor points that they need. Indices count within this view."""

    users: np.ndarray  # numbers in ``Users``
    probes: np.ndarray
    nearest: np.ndarray  # each user's own probe, or that of the nearest facade
    indoors: np.ndarray  # which users
    ways: np.ndarray  # (way, indoor user) probes
    gains: np.ndarray

    def levels(self, at_probes: np.ndarray) -> np.ndarray:
        """Each user's gain, by the best way in."""
        levels = at_probes[self.nearest]
        levels[self.indoors] = (at_probes[self.ways] * self.gains).max(axis=0)
        return levels

    def best_probes(self, at_probes: np.ndarray) -> np.ndarray:
        best = (at_probes[self.ways] * self.gains).argmax(axis=0)
        probes = self.nearest.copy()
        probes[self.indoors] = self.ways[best, np.arange(len(best))]
        return probes


class Users:
    """Points are in the scene's local frame, and pixels are flat (height, row, col) numbers."""

    _last_view: View | None = None

    def __init__(self, environment: Environment, factor: int, indoor_share: float | None) -> None:
        self.environment, self._factor = environment, factor
        self.grid = environment.grid.coarsened(factor)
        outdoors = environment.receivers
        indoors = np.zeros_like(outdoors) if environment.indoors is None else environment.indoors
        fine = _one_a_block(outdoors, indoors, factor, indoor_share, environment.floors)
        self.pixels, self.points = self._coarse(fine), self._points(fine)
        _, row, col = self._places = np.unravel_index(
            self.pixels, (len(outdoors), *self.grid.shape)
        )
        self._x, self._y = self.grid.x[col], self.grid.y[row]

        inside = self.is_indoors = indoors.ravel()[fine]
        layer, within = np.divmod(fine[inside], outdoors[0].size)
        ways, gains = (
            np.empty((WAYS, len(layer)), np.int64),
            np.empty((WAYS, len(layer)), np.float32),
        )
        for number in np.unique(layer):
            own = layer == number
            found = penetration_paths(
                outdoors[number], within[own], environment.grid.cell_m, environment.wall_db
            )
            ways[:, own], gains[:, own] = found[0] + number * outdoors[0].size, found[1]
        weak = gains < _WEAKEST_WAY * gains[0]
        ways, self._gains = np.where(weak, ways[0], ways), np.where(weak, 0, gains)
        self.penetration = np.ones(
            len(fine), np.float32
        )  # linear gain of the nearest wall and the depth
        self.penetration[inside] = gains[0]

        nearest = fine.copy()
        nearest[inside] = ways[0]
        probes = np.union1d(nearest, ways)
        self.probe_pixels, self.probe_points = self._coarse(probes), self._points(probes)
        self.probe_users = np.searchsorted(self.pixels, self.probe_pixels)  # whose pixel it is in
        self._nearest = np.searchsorted(probes, nearest).astype(np.int32)
        self._ways = np.searchsorted(probes, ways).astype(np.int32)
        self._indoor_row = np.where(inside, np.cumsum(inside) - 1, -1).astype(np.int32)

    def behind(self, environment: Environment) -> Users:
        """The same users and ways in, behind the walls of that environment."""
        other, gain = copy(self), 10 ** ((self.environment.wall_db - environment.wall_db) / 10)
        other.environment, other._gains = environment, self._gains * np.float32(gain)
        other.penetration = self.penetration * np.where(self.is_indoors, gain, 1).astype(np.float32)
        return other

    def _coarse(self, fine: np.ndarray) -> np.ndarray:
        layer, row, col = np.unravel_index(fine, self.environment.receivers.shape)
        row, col = row // self._factor, col // self._factor
        return ((layer * self.grid.rows + row) * self.grid.cols + col).astype(np.int32)

    def _points(self, fine: np.ndarray) -> np.ndarray:
        environment = self.environment
        layer, row, col = np.unravel_index(fine, environment.receivers.shape)
        x = environment.grid.x[col] - environment.origin[0]
        y = environment.grid.y[row] - environment.origin[1]
        z = np.array(environment.rx_heights_m)[layer]
        if environment.floors:
            z = np.where(
                environment.floors.counts.ravel()[fine] > 0,
                environment.floors.heights_m.ravel()[fine],
                z,
            )
        if not environment.flat_receivers:
            z += ground_of(environment).z(x, y)
        return np.column_stack([x, y, z])

    def squared_distances(self, position: np.ndarray) -> np.ndarray:
        """In plan, from a position in the grid's CRS to the centre of each user's pixel."""
        return np.asarray((self._x - position[0]) ** 2 + (self._y - position[1]) ** 2)

    def within(self, position: np.ndarray, range_m: float) -> np.ndarray:
        return np.flatnonzero(self.squared_distances(position) <= range_m**2)

    def spread(self, pixels: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A sparse map as a value for each user; 0 where it has none."""
        dense = np.zeros(self.pixels[-1] + 1, np.float32)
        dense[pixels] = values
        return dense[self.pixels]

    @cached_property
    def probe_heights_m(self) -> np.ndarray:
        """Above the ground."""
        x, y, z = self.probe_points.T
        return np.asarray(z - ground_of(self.environment).z(x, y))

    @cached_property
    def ground_samples(self) -> np.ndarray:
        """(x, y, z) on a lattice over the grid, the same for pixels of any size."""
        grid, (x0, y0) = self.environment.grid, self.environment.origin
        x, y = (
            np.linspace(axis[0], axis[-1], _SAMPLES_A_SIDE) for axis in (grid.x - x0, grid.y - y0)
        )
        x, y = (axis.ravel() for axis in np.meshgrid(x, y))
        return np.column_stack([x, y, ground_of(self.environment).z(x, y)])

    @cached_property
    def probe_surroundings(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.environment.clutter is not None
        return self.environment.clutter.at(self.probe_points[:, :2])

    def local_means(self, users: np.ndarray, values: np.ndarray, sigma_m: float) -> np.ndarray:
        """For every user, the Gaussian mean of these users' values at its height; else NaN."""
        layer, row, col = (axis[users] for axis in self._places)
        top, left = row.min(), col.min()
        sums = np.zeros((2, layer.max() + 1, row.max() - top + 1, col.max() - left + 1), np.float32)
        sums[0, layer, row - top, col - left], sums[1, layer, row - top, col - left] = values, 1
        sums = gaussian_filter(
            sums, sigma_m / self.grid.cell_m, mode="constant", truncate=3, axes=(2, 3)
        )
        total, count = sums[:, layer, row - top, col - left]
        means = np.full(len(self.pixels), np.nan, np.float32)
        means[users] = total / count
        return means

    def view(self, users: np.ndarray) -> View:
        last = self._last_view  # a map is read just after it is traced
        if last is None or not np.array_equal(last.users, users):
            last = self._last_view = self._view(users)
        return last

    def _view(self, users: np.ndarray) -> View:
        rows = self._indoor_row[users]
        indoors = np.flatnonzero(rows >= 0)
        rows = rows[indoors]
        nearest, ways = self._nearest[users], self._ways.take(rows, axis=1)
        needed = np.zeros(len(self.probe_pixels), bool)
        needed[nearest] = needed[ways] = True
        probes, renumbered = np.flatnonzero(needed), np.empty(len(needed), np.intp)
        renumbered[probes] = np.arange(len(probes))
        gains = self._gains.take(rows, axis=1)
        return View(users, probes, renumbered[nearest], indoors, renumbered[ways], gains)


def _one_a_block(
    outdoors: np.ndarray,
    indoors: np.ndarray,
    factor: int,
    indoor_share: float | None,
    floors: Floors | None,
) -> np.ndarray:
    """The flat numbers of one fine pixel in each block that has any, in the blocks' order."""
    if factor == 1:
        return np.flatnonzero(outdoors | indoors)
    odds = outdoors + indoors.astype(np.float32)
    if floors and indoor_share:
        odds = floors.odds(outdoors, indoors, indoor_share)
    elif indoor_share is not None:
        for part, share in ((outdoors, 1 - indoor_share), (indoors, indoor_share)):
            each = max(share, 1e-6) / np.maximum(part.sum(axis=(1, 2), keepdims=True), 1)
            odds = np.where(part, each, odds)
    _, rows, cols = odds.shape
    running = np.cumsum(_blocks(odds, factor), axis=3, dtype=float)
    layer, row, col = np.nonzero(running[..., -1])
    # A low-discrepancy draw, so that neighbouring blocks make up for each other.
    lot = (0.7548776662 * row + 0.5698402910 * col + 0.618034 * layer + 0.5) % 1
    running = running[layer, row, col]
    down, across = np.divmod((running <= lot[:, None] * running[:, -1:]).sum(axis=1), factor)
    is_open = _blocks(outdoors, factor)[layer, row, col].all(axis=1)
    for place, side in ((down, row), (across, col)):  # open ground is best told by its middle
        place[is_open] = (factor - side[is_open] % 2) // 2
    return np.asarray((layer * rows + row * factor + down) * cols + col * factor + across)


def _blocks(values: np.ndarray, factor: int) -> np.ndarray:
    """(height, row, col) as (height, block row, block col, pixel in the block)."""
    heights, rows, cols = values.shape
    padded = np.pad(values, ((0, 0), (0, -rows % factor), (0, -cols % factor)))
    blocks = padded.reshape(heights, -1, factor, padded.shape[2] // factor, factor).swapaxes(2, 3)
    return blocks.reshape(*blocks.shape[:3], -1)


@lru_cache(maxsize=8)
def users_of(environment: Environment, factor: int, indoor_share: float | None) -> Users:
    return Users(environment, factor, indoor_share)


@lru_cache(maxsize=2)
def roofs_of(environment: Environment) -> Roofs:
    assert environment.skyline is not None
    return _paths_over(environment.skyline, environment)


@lru_cache(maxsize=4)
def hills_of(environment: Environment) -> Roofs | None:
    """Paths over the terrain alone; None where it is flat."""
    hills = terrain_skyline(environment.ground)
    return _paths_over(hills, environment) if len(hills.edges) or environment.is_curved else None


def _paths_over(edges: Skyline, environment: Environment) -> Roofs:
    sea_z = float(environment.ground.vertices[:, 2].min()) if environment.is_curved else None
    return Roofs(edges, LIGHT_M_S / environment.frequency_hz, sea_z)


@lru_cache(maxsize=2)
def ground_of(environment: Environment) -> Ground:
    return Ground(environment.ground)
