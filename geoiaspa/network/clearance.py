"""What stands in an antenna's way: its own roof, and any wall or roof close in front of it."""

from __future__ import annotations

from copy import copy
from functools import lru_cache

import numpy as np
import shapely

from geoiaspa.network.masts import Position, Sector
from geoiaspa.space.grid import north_deg
from scene_builder.city import City

NEAR_M = 25  # another building is in the way up to here, and part of the town beyond
_STEP_M, _WIDEST_ROOF_M = 0.5, 300

Obstacles = tuple[np.ndarray, np.ndarray]  # distances, and the (azimuth, distance) tops' z


def building_under(city: City, x: float, y: float) -> int | None:
    """The row of the highest building at a point of the city's CRS."""
    rows = city.buildings.sindex.query(shapely.Point(x, y), "intersects")
    return int(rows[city.buildings["height_m"].to_numpy()[rows].argmax()]) if len(rows) else None


def around(
    city: City, position: Position, azimuths_deg: np.ndarray, distances_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (azimuth, distance) easting and northing of points. Azimuths are from true north."""
    turn = np.radians(azimuths_deg + north_deg(city.frame.crs, np.array([position])))[:, None]
    return position.x + np.sin(turn) * distances_m, position.y + np.cos(turn) * distances_m


def steepest_tilts_deg(city: City, position: Position, azimuths_deg: np.ndarray) -> np.ndarray:
    """How far down a beam's axis can point and still pass over all that is in its way.

    Parameters
    ----------
    city : City
    position : Position
        Of the antenna.
    azimuths_deg : ndarray
        Clockwise from true north.

    Returns
    -------
    ndarray
        Degrees below the horizon, for each azimuth: 90 where nothing is in the way, and negative
        in front of a wall. The ground is never in the way.
    """
    return tilts_over(obstacles(city, position, azimuths_deg), position.z)


def tilts_over(in_the_way: Obstacles, z: float) -> np.ndarray:
    """The same for an antenna at this elevation."""
    distances_m, tops_z = in_the_way
    return np.asarray(np.degrees(np.arctan(((z - tops_z) / distances_m).min(axis=1))))


def obstacles(city: City, position: Position, azimuths_deg: np.ndarray) -> Obstacles:
    """Around a position at any height."""
    row, reach_m = building_under(city, position.x, position.y), 0.0
    own = shapely.Polygon() if row is None else city.buildings.geometry.array[row]
    if row is not None:
        reach_m = np.hypot(*(shapely.get_coordinates(own) - position[:2]).T).max()
    far_m = np.arange(NEAR_M, min(reach_m, _WIDEST_ROOF_M) + 1, 4 * _STEP_M)
    distances_m = np.append(np.arange(_STEP_M, NEAR_M, _STEP_M), far_m)
    x, y = around(city, position, azimuths_deg, distances_m)
    counts = np.tile(distances_m < NEAR_M, (len(x), 1))
    own = copy(own)  # this prepares it, and GEOS aborts if two threads do that to one shape
    counts[~counts] = shapely.contains_xy(own, x[~counts], y[~counts])
    tops_z = np.full(x.shape, -np.inf)
    tops_z[counts] = np.fmax(city.roof_z(x[counts], y[counts]), -np.inf)
    return distances_m, tops_z


@lru_cache(maxsize=1024)  # After an edit, most sectors are as they were.
def is_blocked(city: City, sector: Sector) -> bool:
    """Whether a directional antenna's axis meets its own roof, or a building within ``NEAR_M``."""
    if not sector.pattern.is_directional:
        return False
    steepest_deg = steepest_tilts_deg(city, sector.position, np.array([sector.azimuth_deg]))
    return bool(sector.tilt_deg > steepest_deg[0])
