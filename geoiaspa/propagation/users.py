"""Users as points, and the outdoor points (probes) that their signal comes by.

An outdoor user is its own probe. An indoor user has several on the façades around it, and gets the
best of their signals, less the wall and the depth.

``Pixels`` are the users of a map. A pixel of the output grid stands for its centre. A coarser pixel
stands for one of the fine pixels in it, drawn as users are spread, because a mean of indoor and
outdoor power is nobody's level. The module ``points`` has users who stand anywhere else.
"""

from __future__ import annotations

import math
import threading
from copy import copy
from functools import cached_property, lru_cache
from itertools import pairwise, starmap
from typing import NamedTuple, Self

import numpy as np

from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.roofs import Roofs
from geoiaspa.propagation.walls import WAYS, penetration_paths
from geoiaspa.runtime.compiled import inner, kernel
from geoiaspa.runtime.spill import by_parts, spilled
from geoiaspa.space.floors import Floors
from scene_builder.geometry.ground import Ground
from scene_builder.skyline import Skyline, terrain_skyline

_SAMPLES_A_SIDE = 24
_WAYS_DB = 30
_ROUNDING_M = 1e-6  # A pixel that lies just at the range is within it.


class Ways(NamedTuple):
    """The ways by which each user's signal may come, the nearest first. An outdoor user has one."""

    starts: np.ndarray  # where each user's ways begin in the other two arrays
    probes: np.ndarray
    gains: np.ndarray


class View:
    """Some users, and the probes that they need. A probe's place is its place in ``probes``."""

    def __init__(self, users: np.ndarray, of: Users) -> None:
        self.users, self._of = users, of  # numbers in ``Users``
        found = np.empty(min(WAYS * len(users), len(of.probe_points)) + 1, np.intp)
        self.probes = found[: _pick(users, *of.ways[:2], of.scratch.marks, found)]

    @property
    def nearest(self) -> np.ndarray:
        """The place of each user's own probe, or that of the nearest façade's."""
        ways = self._of.ways
        return np.asarray(self._places().take(ways.probes.take(ways.starts.take(self.users))))

    def levels(self, at_probes: np.ndarray) -> np.ndarray:
        """Each user's gain, by the best way in."""
        return self.best_ways(at_probes)[0]

    def best_ways(self, at_probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each user's gain by the best way in, and the place of the probe at which that starts."""
        levels, best = np.empty(len(self.users), np.float32), np.empty(len(self.users), np.int32)
        at_probes = np.ascontiguousarray(at_probes, np.float32)
        _best_ways(self.users, *self._of.ways, self._places(), at_probes, levels, best)
        return levels, best

    def _places(self) -> np.ndarray:
        """By the probes' own numbers. It holds until this thread turns to another view."""
        places = self._of.scratch.places
        _number(self.probes, places)
        return places


class _Scratch(threading.local):
    """A value for each probe. Each thread keeps its own, so that a small view is cheap."""

    def __init__(self, probes: int) -> None:
        self.marks, self.places = np.zeros(probes, bool), np.empty(probes, np.int32)


class Users:
    """Where some users stand, and how their signal gets to them. It is all that a model needs.

    Points are (x, y, z) in the scene's local frame.
    """

    columns: np.ndarray  # each user's, in a matrix of levels and in the demand
    layers: np.ndarray  # the layer of receivers that each user stands in, or -1

    def __init__(
        self,
        environment: Environment,
        points: np.ndarray,
        is_indoors: np.ndarray,
        probe_points: np.ndarray,
        ways: Ways,
    ) -> None:
        self.environment, self.points, self.is_indoors = environment, points, is_indoors
        self.probe_points, self.ways = probe_points, ways
        self.penetration = ways.gains[ways.starts[:-1]]  # the linear gain of the nearest way in
        self.scratch = _Scratch(len(probe_points))
        self._spill()

    def _spill(self) -> None:
        """A mast needs only the users around it, so those of a region lie in files."""
        self.ways = Ways(*map(spilled, self.ways))
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                setattr(self, name, spilled(value))

    def behind(self, environment: Environment) -> Self:
        """The same users and ways in, behind the walls of that environment."""
        other, gain = copy(self), 10 ** ((self.environment.wall_db - environment.wall_db) / 10)
        walls, ways = np.where(self.is_indoors, gain, 1).astype(np.float32), self.ways
        other.environment, other.penetration = environment, self.penetration * walls
        other.ways = ways._replace(gains=ways.gains * walls.repeat(np.diff(ways.starts)))
        other._spill()
        return other

    def view(self, users: np.ndarray) -> View:
        return View(users, self)

    @cached_property
    def probe_heights_m(self) -> np.ndarray:
        """Each probe's height above the ground."""
        ground = ground_of(self.environment)
        return by_parts(lambda xyz: xyz[:, 2] - ground.z(*xyz.T[:2]), self.probe_points)

    @cached_property
    def probe_surroundings(self) -> np.ndarray:
        """By (probe, 2), how built up it is around each, and how high the roofs are there."""
        clutter = self.environment.clutter
        assert clutter is not None
        return by_parts(lambda xyz: np.column_stack(clutter.at(xyz[:, :2])), self.probe_points)

    @cached_property
    def ground_samples(self) -> np.ndarray:
        """Points of the ground on a lattice over the grid. They are the same for any users."""
        grid, (x0, y0) = self.environment.grid, self.environment.origin
        x, y = (
            np.linspace(axis[0], axis[-1], _SAMPLES_A_SIDE) for axis in (grid.x - x0, grid.y - y0)
        )
        x, y = (axis.ravel() for axis in np.meshgrid(x, y))
        return np.column_stack([x, y, ground_of(self.environment).z(x, y)])


class Pixels(Users):
    """The users whom a map's pixels stand for. Pixels are flat (height, row, col) numbers."""

    def __init__(
        self,
        environment: Environment,
        factor: int,
        indoor_share: float | None,
        ways_db: float | None = None,
    ) -> None:
        """A way into a building counts if it loses at most ``ways_db`` more than the nearest."""
        self.environment, self._factor = environment, factor
        self.grid = environment.grid.coarsened(factor)
        outdoors = environment.receivers
        indoors = np.zeros_like(outdoors) if environment.indoors is None else environment.indoors
        fine = _one_a_block(outdoors, indoors, factor, indoor_share, environment.floors)
        self.pixels, is_indoors = by_parts(self._coarse, fine), indoors.ravel()[fine]
        self.cells = environment.cells.blocks(factor)[0]
        self.columns = self.cells.columns(self.pixels)
        shape = (len(outdoors), *self.grid.shape)
        self._places = spilled(np.array(np.unravel_index(self.pixels, shape), np.int32))
        self.layers = self._places[0]
        self._row_starts = np.searchsorted(
            self.pixels, np.arange(shape[0] * shape[1] + 1) * shape[2]
        )
        self._numbers = np.zeros(math.prod(shape), np.int32)  # of each pixel's user, from 1
        self._numbers[self.pixels] = np.arange(1, len(fine) + 1)
        # Around upper floors, outdoor pixels only bring the façades' signal.
        floors = environment.floors
        self._is_person = is_indoors | (self.layers < (floors.shown if floors else shape[0]))

        starts, sources, gains = self._ways_in(
            fine, is_indoors, 10 ** (-(ways_db or _WAYS_DB) / 10)
        )
        is_probe = np.zeros(outdoors.size, bool)
        is_probe[sources] = True
        probes = np.flatnonzero(is_probe)
        self.probe_pixels = by_parts(self._coarse, probes)
        self.probe_users = np.searchsorted(self.pixels, self.probe_pixels)  # whose pixel it is in
        ways = Ways(starts, (np.cumsum(is_probe, dtype=np.int32) - 1)[sources], gains)
        points, probe_points = by_parts(self._points, fine), by_parts(self._points, probes)
        super().__init__(environment, points, is_indoors, probe_points, ways)

    def _ways_in(self, fine: np.ndarray, is_indoors: np.ndarray, weakest: float) -> Ways:
        """The ways to these fine pixels, with the numbers of fine pixels in place of probes."""
        environment, counts, ways, gains = self.environment, [[0]], [], []
        for number, outdoors in enumerate(environment.receivers):
            own = self._places[0] == number
            pixels, inside = fine[own] - number * outdoors.size, is_indoors[own]
            sources = np.repeat(pixels[:, None].astype(np.int32), WAYS, axis=1)
            levels = np.zeros(sources.shape, np.float32)
            levels[:, 0] = 1
            if inside.any():
                found = penetration_paths(
                    outdoors, pixels[inside], environment.grid.cell_m, environment.wall_db
                )
                sources[inside], levels[inside] = found[0].T, found[1].T
            kept = (levels >= weakest * levels[:, :1]) & (sources != sources[:, :1])
            kept[:, 0] = True
            counts.append(kept.sum(axis=1))
            ways.append(sources[kept] + number * outdoors.size)
            gains.append(levels[kept])
        return Ways(np.cumsum(np.concatenate(counts)), *map(np.concatenate, (ways, gains)))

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

    def xy(self, users: np.ndarray) -> np.ndarray:
        """The centres of these users' pixels, in the grid's CRS."""
        x, y = self._axes
        return np.column_stack([x[self._places[2, users]], y[self._places[1, users]]])

    def even_lots(self, users: np.ndarray, seed: int) -> np.ndarray:
        """A number from 0 to 1 for each user, such that those under any bound are spread evenly."""
        layer, row, col = self._places[:, users]
        # Transposed, or it would repeat the draw of each pixel's user.
        return _lots(layer, col, row, np.random.default_rng(seed).random())

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.grid.x, self.grid.y

    def within(self, position: np.ndarray, range_m: float, *, people: bool = False) -> np.ndarray:
        """The users whose pixel's centre is within this range in plan.

        With ``people``, pixels that only bring a façade's signal to upper floors are left out.
        """
        side = math.ceil(2 * range_m / self.grid.cell_m) + 1
        found = np.empty(
            min(len(self.pixels), len(self.environment.receivers) * side**2) + 1, np.intp
        )
        circle = float(position[0]), float(position[1]), float(range_m)
        wanted = self._is_person if people else self._is_person[:0]
        return found[
            : _within(self._row_starts, self._places[2], *self._axes, circle, wanted, found)
        ]

    def spread(self, pixels: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Turn a sparse map into a value for each user, which is 0 where the map has none."""
        dense = np.zeros(len(self.pixels) + 1, np.float32)
        _scatter(pixels, values, self._numbers, dense)
        return dense[1:]

    def local_means(self, users: np.ndarray, values: np.ndarray, sigma_m: float) -> np.ndarray:
        """A Gaussian mean of these users' values around each of them."""
        layer, row, col = self._places.take(users, axis=1)
        row, col, sigma = row - row.min(), col - col.min(), sigma_m / self.grid.cell_m
        radius = int(3 * sigma + 0.5)
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).astype(np.float32)
        scratch = np.empty(
            (2, 2, row.max() + 1 + 2 * radius, col.max() + 1 + 2 * radius), np.float32
        )
        means = np.empty(len(users), np.float32)
        firsts = np.searchsorted(layer, np.arange(layer[-1] + 2, dtype=layer.dtype))
        for part in starmap(slice, pairwise(np.unique(firsts))):
            _smooth(row[part], col[part], values[part], taps, *scratch, means[part])
        return means

    def least_nearby(
        self, users: np.ndarray, losses_db: np.ndarray, db_a_metre: float
    ) -> np.ndarray:
        """The least of these users' losses at each of them, if a loss grows so much on its way.

        The way leads through their adjoining outdoor pixels, so it never enters a closed courtyard.
        An indoor user's loss neither spreads nor changes.
        """
        found, outdoors = losses_db.copy(), ~self.is_indoors[users]
        if len(users := users[outdoors]):
            layer, row, col = (axis - axis.min() for axis in self._places.take(users, axis=1))
            rasters = np.full((layer.max() + 1, row.max() + 3, col.max() + 3), np.nan, np.float32)
            pixels = (layer * rasters.shape[1] + row + 1) * rasters.shape[2] + col + 1
            rasters.ravel()[pixels] = losses_db[outdoors]
            for raster in rasters:
                _spread(raster, np.float32(db_a_metre * self.grid.cell_m))
            found[outdoors] = rasters.ravel()[pixels]
        return found


@kernel
def _spread(raster: np.ndarray, step: float) -> None:
    """A chamfer transform, whose sweeps follow a few turns. NaN bars the way and lines the edge."""
    rows, cols = raster.shape
    for ahead in (1, -1, 1, -1):
        for down in range(1, rows - 1):
            row = down if ahead > 0 else rows - 1 - down
            for along in range(1, cols - 1):
                col = along if ahead > 0 else cols - 1 - along
                for carried in (raster[row - ahead, col] + step, raster[row, col - ahead] + step):
                    if carried < raster[row, col]:
                        raster[row, col] = carried


@kernel
def _scatter(
    pixels: np.ndarray, values: np.ndarray, numbers: np.ndarray, dense: np.ndarray
) -> None:
    for place in range(len(pixels)):
        dense[np.uint32(numbers[np.uint32(pixels[place])])] = values[place]


@kernel
def _within(
    row_starts: np.ndarray,
    cols: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    circle: tuple[float, float, float],
    wanted: np.ndarray,
    found: np.ndarray,
) -> int:
    (x0, y0, range_m), count = circle, 0
    for row in range(len(row_starts) - 1):
        north = y[row % len(y)] - y0
        if abs(north) > range_m:
            continue
        half_m = math.sqrt(range_m**2 - north**2)
        first = _first_beyond(
            row_starts[row], row_starts[row + 1], cols, x, x0 - half_m - _ROUNDING_M
        )
        stop = _first_beyond(first, row_starts[row + 1], cols, x, x0 + half_m + _ROUNDING_M)
        for user in range(np.uintp(first), np.uintp(stop)):
            found[np.uintp(count)] = user
            count += len(wanted) == 0 or wanted[user]
    return count


@inner
def _first_beyond(first: int, stop: int, cols: np.ndarray, x: np.ndarray, least_x: float) -> int:
    """The first of these users of one row who stands east of ``least_x``."""
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if x[cols[middle]] <= least_x else (first, middle)
    return first


@kernel
def _smooth(
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    taps: np.ndarray,
    given: np.ndarray,
    across: np.ndarray,
    means: np.ndarray,
) -> None:
    """Smooth one layer. The scratch arrays are (sum or count, row, col), with a margin for taps."""
    radius, (_, tall, wide) = len(taps) // 2, given.shape
    for part in range(2):
        for row in range(tall):
            for col in range(wide):
                given[part, row, col] = across[part, row, col] = 0
    for place in range(len(means)):
        row, col = rows[place] + radius, cols[place] + radius
        given[0, row, col], given[1, row, col] = values[place], 1
    for part in range(2):
        for row in range(radius, tall - radius):
            for tap in range(len(taps)):
                _add_scaled(
                    across[part, row, : wide - 2 * radius], given[part, row, tap:], taps[tap]
                )
        for row in range(tall - 2 * radius):
            for col in range(wide):
                given[part, row, col] = 0
            for tap in range(len(taps)):
                _add_scaled(given[part, row], across[part, row + tap], taps[tap])
    for place in range(len(means)):
        means[place] = given[0, rows[place], cols[place]] / given[1, rows[place], cols[place]]


@inner
def _add_scaled(total: np.ndarray, values: np.ndarray, factor: float) -> None:
    for place in range(len(total)):
        total[place] += factor * values[place]


@kernel
def _pick(
    users: np.ndarray, starts: np.ndarray, probes: np.ndarray, marks: np.ndarray, found: np.ndarray
) -> int:
    """List these users' probes as they are met, and return their count. It leaves no mark."""
    count = first = 0
    for place in range(len(users)):
        # The ways of users with consecutive numbers lie in a row, so one loop takes them all.
        if place + 1 == len(users) or users[place + 1] != users[place] + 1:
            for way in range(np.uintp(starts[users[first]]), np.uintp(starts[users[place] + 1])):
                found[np.uintp(count)] = probe = np.uint32(probes[way])
                count += not marks[probe]
                marks[probe] = True
            first = place + 1
    for number in range(count):
        marks[np.uintp(found[number])] = False
    return count


@kernel
def _number(probes: np.ndarray, places: np.ndarray) -> None:
    for place in range(len(probes)):
        places[np.uintp(probes[place])] = place


@kernel
def _best_ways(
    users: np.ndarray,
    starts: np.ndarray,
    probes: np.ndarray,
    gains: np.ndarray,
    places: np.ndarray,
    at_probes: np.ndarray,
    levels: np.ndarray,
    best: np.ndarray,
) -> None:
    for number in range(len(users)):
        user, strongest, by = users[number], np.float32(-1), np.uint32(0)
        for way in range(np.uintp(starts[user]), np.uintp(starts[user + 1])):
            place = np.uint32(places[np.uint32(probes[way])])
            level = at_probes[place] * gains[way]
            by, strongest = place if level > strongest else by, max(level, strongest)
        levels[number], best[number] = strongest, by


def _lots(layer: np.ndarray, row: np.ndarray, col: np.ndarray, shift: float) -> np.ndarray:
    """A low-discrepancy draw, so that neighbouring pixels make up for each other."""
    return np.asarray((0.7548776662 * row + 0.5698402910 * col + 0.618034 * layer + shift) % 1)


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
    odds = _blocks(odds, factor)
    layer, row, col = np.nonzero(odds.any(axis=3))
    running = np.cumsum(odds[layer, row, col], axis=1, dtype=float)
    lot = _lots(layer, row, col, 0.5)
    down, across = np.divmod((running <= lot[:, None] * running[:, -1:]).sum(axis=1), factor)
    is_open = _blocks(outdoors, factor)[layer, row, col].all(axis=1)
    for place, side in ((down, row), (across, col)):  # open ground is best told by its middle
        place[is_open] = (factor - side[is_open] % 2) // 2
    return np.asarray((layer * rows + row * factor + down) * cols + col * factor + across)


def _blocks(values: np.ndarray, factor: int) -> np.ndarray:
    """Reshape (height, row, col) into (height, block row, block col, pixel in the block)."""
    heights, rows, cols = values.shape
    padded = np.pad(values, ((0, 0), (0, -rows % factor), (0, -cols % factor)))
    blocks = padded.reshape(heights, -1, factor, padded.shape[2] // factor, factor).swapaxes(2, 3)
    return blocks.reshape(*blocks.shape[:3], -1)


@lru_cache(maxsize=8)
def users_of(
    environment: Environment, factor: int, indoor_share: float | None, ways_db: float | None = None
) -> Pixels:
    return Pixels(environment, factor, indoor_share, ways_db)


@lru_cache(maxsize=2)
def roofs_of(environment: Environment) -> Roofs:
    assert environment.skyline is not None
    return _paths_over(environment.skyline, environment)


@lru_cache(maxsize=4)
def hills_of(environment: Environment) -> Roofs | None:
    """The paths over the terrain alone, or None where it is flat."""
    hills = terrain_skyline(environment.ground)
    return _paths_over(hills, environment) if len(hills.edges) or environment.is_curved else None


def _paths_over(edges: Skyline, environment: Environment) -> Roofs:
    sea_z = float(environment.ground.vertices[:, 2].min()) if environment.is_curved else None
    return Roofs(edges, LIGHT_M_S / environment.frequency_hz, sea_z)


@lru_cache(maxsize=2)
def ground_of(environment: Environment) -> Ground:
    return Ground(environment.ground)
