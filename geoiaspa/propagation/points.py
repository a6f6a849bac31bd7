"""Users who stand at any points, such as an address or a dish on a roof.

A point has its own distance, antenna gain, path over the roofs, and depth in its building. Only the
rays cannot be its own, because they are counted in pixels. So for each of its probes,

    traced gain = its own roof path + (the nearest outdoor pixel's map - that pixel's roof path)

and a model that smooths the traced shadows takes that pixel's mean. A point at a pixel's centre
therefore gets the map's level. Where no pixel is near, as above the roofs, the reflections are
estimated as in a search without rays, and the shadow is the point's own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from geoiaspa.errors import InputError
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.bands import Rescaling, users_in_band
from geoiaspa.propagation.links import REFLECTED_SHARE, Fan, Links
from geoiaspa.propagation.tr38901 import NEAREST_M, uma_nlos_gain
from geoiaspa.propagation.users import Pixels, Users, Ways, ground_of
from geoiaspa.propagation.walls import Band, entry_gain
from geoiaspa.runtime.compiled import lazy
from scene_builder.city import City
from scene_builder.messages import setting

# A pixel is near a point if it is within about so many pixels in plan and so many metres in height.
_NEAR_PIXELS, _NEAR_HEIGHT_M = 1.5, 3


@dataclass(frozen=True, eq=False)
class Points:
    """Where some users stand. Each array has a value for each user."""

    x: np.ndarray  # in the city's CRS
    y: np.ndarray
    height_m: np.ndarray  # above the ground
    is_indoors: np.ndarray

    @classmethod
    def in_city(cls, city: City, x: ArrayLike, y: ArrayLike, height_m: ArrayLike) -> Points:
        """Points that are indoors wherever they lie in one of the city's buildings."""
        x, y, height_m = np.array(np.broadcast_arrays(x, y, height_m), float).reshape(3, -1)
        return cls(x, y, height_m, city.is_inside(x, y, city.ground_z(x, y) + height_m))


class PointUsers(Users):
    """The users at some points, among the pixels whose rays they borrow."""

    def __init__(self, given: Points, pixels: Pixels) -> None:
        environment = pixels.environment
        x, y = given.x - environment.origin[0], given.y - environment.origin[1]
        points = np.column_stack([x, y, ground_of(environment).z(x, y) + given.height_m])
        probes, ways = _ways_to(points, given.is_indoors, pixels)
        super().__init__(environment, points, given.is_indoors, probes, ways)
        self.columns, self._xy = np.arange(len(points)), (given.x, given.y)
        apart_m = np.abs(np.subtract.outer(given.height_m, environment.rx_heights_m))
        self.layers = np.where(apart_m.min(axis=1) <= _NEAR_HEIGHT_M, apart_m.argmin(axis=1), -1)

        near = np.array([*[_NEAR_PIXELS * pixels.grid.cell_m] * 2, _NEAR_HEIGHT_M])
        theirs, ours = (
            np.column_stack([each.probe_points[:, :2], each.probe_heights_m]) / near
            for each in (pixels, self)
        )
        # For each probe, this is the nearest of the pixels' probes, or their count if none is near.
        self.lenders = KDTree(theirs, balanced_tree=False).query(ours, distance_upper_bound=1)[1]
        if environment.skyline is None and (self.lenders == len(theirs)).any():
            raise InputError(
                f"{setting('propagation', 'rays')} has levels only at the receivers' pixels, and "
                f"some points lie away from those. Use {setting('propagation', 'hybrid')}."
            )

    def within(self, position: np.ndarray, range_m: float) -> np.ndarray:
        """The users who are within this range in plan."""
        x, y = self._xy
        return np.flatnonzero((x - position[0]) ** 2 + (y - position[1]) ** 2 <= range_m**2)


@lru_cache(maxsize=2)
def points_among(points: Points, pixels: Pixels) -> PointUsers:
    return PointUsers(points, pixels)


def _ways_to(points: np.ndarray, is_indoors: np.ndarray, pixels: Pixels) -> tuple[np.ndarray, Ways]:
    """The probes of some points, and the ways from them. An outdoor point is its own probe.

    An indoor point is entered through the façades of the nearest indoor pixel, but at its own
    height, and it pays for its own distance from each.
    """
    counts = np.ones(len(points), np.int64)
    if not is_indoors.any():
        own = np.arange(len(points), dtype=np.int32)
        return points, Ways(np.arange(len(points) + 1), own, counts.astype(np.float32))
    inside, grid = points[is_indoors], pixels.environment.grid
    rooms, starts = _rooms_of(inside, pixels), pixels.ways.starts
    counts[is_indoors] = starts[rooms + 1] - starts[rooms]
    firsts = np.cumsum(counts[is_indoors]) - counts[is_indoors]
    owner = np.repeat(np.arange(len(inside)), counts[is_indoors])
    ways = np.arange(len(owner)) + (starts[rooms] - firsts)[owner]
    facades = pixels.probe_points[pixels.ways.probes[ways]]
    facades[:, 2] += (inside[:, 2] - pixels.points[rooms, 2])[owner]
    away = np.hypot(*(facades - inside[owner])[:, :2].T) / grid.cell_m
    nearest = np.minimum.reduceat(away, firsts)[owner]

    sources, is_entry = points.repeat(counts, axis=0), is_indoors.repeat(counts)
    gains = np.ones(len(sources), np.float32)
    sources[is_entry] = facades
    gains[is_entry] = entry_gain(away, nearest, grid.cell_m, pixels.environment.wall_db)
    probes, numbers = np.unique(sources, axis=0, return_inverse=True)  # Neighbours share façades.
    return probes, Ways(np.append(0, np.cumsum(counts)), numbers.ravel().astype(np.int32), gains)


def _rooms_of(inside: np.ndarray, pixels: Pixels) -> np.ndarray:
    """The pixel user whose ways in each indoor point takes.

    It is the nearest indoor one in plan, and of those the nearest in height. A building that is too
    small to hold a pixel is entered from the outdoor pixel that the point lies in.
    """
    cell_m, scale = pixels.grid.cell_m, np.array([1, 1, 1e-3])
    # In a fourth dimension, outdoor users stand a pixel farther away than indoor ones.
    theirs = np.column_stack([pixels.points * scale, cell_m * ~pixels.is_indoors])
    ours = np.column_stack([inside * scale, np.zeros(len(inside))])
    away_m, rooms = KDTree(theirs, balanced_tree=False).query(ours)
    if pixels.environment.indoors is None or away_m.max() > 2 * cell_m:
        raise InputError(
            "Some points are inside buildings in which no user counts. Give "
            f"{setting('indoor_share')}, and an {setting('area')} that holds all the points."
        )
    return np.asarray(rooms)


class PointFan(Fan):
    """The paths from one position to some points."""

    users: PointUsers

    def __init__(self, users: PointUsers, chosen: np.ndarray, on_pixels: Fan) -> None:
        """``on_pixels`` is the fan from the same position to all pixels in range."""
        super().__init__(users, chosen, on_pixels.position, has_rays=on_pixels.has_rays)
        self.on_pixels = on_pixels

    @lazy
    def links(self) -> Links:
        return _PointLinks(self)

    def in_band(self, band: Band, on_pixels: Fan) -> PointFan:
        """The same fan in another band, given the fan to the pixels in that band."""
        other = PointFan(users_in_band(self.users, band), self.chosen, on_pixels)
        Rescaling(self).lend_paths(other)
        return other

    def borrowed(self, values: np.ndarray) -> np.ndarray:
        """Values at the pixels' probes, carried to the points' probes. It is NaN far from any."""
        known = np.full(len(self.on_pixels.users.probe_points) + 1, np.nan, np.float32)
        known[self.on_pixels.view.probes] = values
        return np.asarray(known[self.users.lenders[self.view.probes]])

    def levels_of(self, pixel_map: np.ndarray, antenna: OrientedAntenna) -> np.ndarray:
        """An antenna's traced gain at each user, from its map at the users of ``on_pixels``."""
        whole = np.zeros(len(self.on_pixels.users.points), np.float32)
        whole[self.on_pixels.chosen] = pixel_map
        return self.view.levels(self.traced_at_probes(whole, antenna))

    def traced_at_probes(self, whole_map: np.ndarray, antenna: OrientedAntenna) -> np.ndarray:
        """The module's formula, for an antenna's map at all of the pixels' users."""
        fan, pixels = self.on_pixels, self.on_pixels.pixels
        owners = pixels.probe_users[fan.view.probes]
        at_pixels = whole_map[owners] / np.maximum(pixels.penetration[owners], 1e-20)
        if self.environment.skyline is None:  # Then the rays hold the direct path too.
            return np.nan_to_num(self.borrowed(at_pixels))
        direct = self.links.roof_paths.gain_of(antenna, self.north_deg)
        if not self.has_rays:
            return np.asarray(direct)
        reflected = at_pixels - fan.links.roof_paths.gain_of(antenna, fan.north_deg)
        reflected = self.borrowed(np.maximum(reflected, 0))
        formula = uma_nlos_gain(
            np.maximum(self.links.distance_m, NEAREST_M), self.links.frequency_hz
        )
        estimate = np.float32(REFLECTED_SHARE) * formula * _towards(self, antenna)
        return np.asarray(direct + np.where(np.isnan(reflected), estimate, reflected))


def _towards(fan: Fan, antenna: OrientedAntenna) -> np.ndarray:
    """The antenna's linear gain in the direction in which each probe's roof path leaves it."""
    paths = fan.links.roof_paths
    return antenna.gain(paths.azimuth_deg, paths.depression_deg, fan.north_deg)


class _PointLinks(Links):
    """Links to the probes of points, which take what was traced from the pixels near them."""

    _fan: PointFan

    @lazy
    def traced_gain_db(self) -> np.ndarray:
        fan, whole_map = self._fan, self._fan.on_pixels.traced
        if whole_map is None:
            return self._with_reflections_db(self.roof_paths.gain, self.distance_m)
        gain = fan.traced_at_probes(whole_map, OrientedAntenna())
        return self._with_reflections_db(gain, self.distance_m)

    def local_means_db(self, sigma_m: float, db_a_metre: float | None = None) -> np.ndarray:
        return self._fan.borrowed(self._fan.on_pixels.links.local_means_db(sigma_m, db_a_metre))
