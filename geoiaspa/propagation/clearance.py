"""How far the first Fresnel zone of a path keeps clear of what lies beneath it.

At the share t of a path of length d, the zone's radius is ``sqrt(wavelength d t (1 - t))``. A path
with ``CLEAR_RADII`` of that free of obstacles has the loss of free space (ITU-R P.526, section 2).
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation import wedges
from geoiaspa.propagation.earth import RADIUS_M
from geoiaspa.propagation.trees import Canopy
from geoiaspa.runtime.compiled import inner, kernel
from scene_builder.city import City
from scene_builder.skyline import skyline

CLEAR_RADII = 0.6
# Between edges the surface is flat, so the gap changes slowly and a few samples find its least.
# They crowd towards the ends, where the zone is narrow.
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 34)[1:-1])) / 2


def fresnel_clearance(
    city: City,
    start: np.ndarray,
    ends: np.ndarray,
    frequency_hz: float,
    canopy: Canopy | None = None,
) -> np.ndarray:
    """The least gap between each straight line and anything beneath it, in radii of the zone.

    The Earth has 4/3 of its radius. A bridge or a canopy counts as solid down to the ground.

    Parameters
    ----------
    city : City
    start : ndarray
        (x, y, z), in the city's CRS and with the scene's z.
    ends : ndarray
        (n, 3), in the same frame.
    frequency_hz : float
    canopy : Canopy, optional
        The trees.

    Returns
    -------
    ndarray
        It is negative where the line is cut.
    """
    start, ends = np.asarray(start, float), np.asarray(ends, float).reshape(-1, 3)
    if not len(ends):
        return np.empty(0)
    offsets = np.ascontiguousarray(ends - start)
    around = wedges.around(offsets)
    # Each gap is first divided by sqrt(t (1 - t)) alone, which leaves the frequency for the end.
    x, y, z = start[:, None, None] + offsets.T[..., None] * _SAMPLES
    top_z = np.fmax(city.ground_z(x, y), city.roof_z(x, y))
    spread = _SAMPLES * (1 - _SAMPLES)
    bulge_m = around.flat_m[:, None] ** 2 * spread / (2 * RADIUS_M)
    least = ((z - top_z - bulge_m) / np.sqrt(spread)).min(axis=1)

    local, edges = start - (city.frame.origin_x, city.frame.origin_y, 0), _edges(city)
    sides = wedges.sides_by_wedge(edges, local, around.reach_m)
    _over_edges(
        (offsets, around.flat_m, around.starts, around.members),
        (edges, sides.starts, sides.members),
        local,
        least,
    )
    if canopy is not None:
        corner = (local[0] - canopy.west, canopy.north - local[1], local[2])
        _over_trees(offsets, around.flat_m, canopy.top_z, corner, float(canopy.pixel_m), least)
    lengths_m = np.maximum(np.linalg.norm(offsets, axis=1), 1e-3)
    return np.asarray(least / np.sqrt(LIGHT_M_S / frequency_hz * lengths_m))


def lowest_height_m(
    distance_m: np.ndarray, tx_height_m: float, rx_height_m: np.ndarray, wavelength_m: float
) -> np.ndarray:
    """How near the part of the zone that must be clear comes to level ground.

    That part is an ellipse, sheared by the path's slope, so its lowest point has a closed form.
    """
    width_m2 = CLEAR_RADII**2 * wavelength_m * distance_m
    rise_m = tx_height_m - rx_height_m
    return np.asarray((tx_height_m + rx_height_m - np.sqrt(rise_m**2 + width_m2)) / 2)


@lru_cache(maxsize=2)
def _edges(city: City) -> np.ndarray:
    """All edges of roofs and hills, as (n, 6) in the scene's local frame."""
    found = skyline(city)
    tops = found.decks.copy()
    tops[:, 0, 2] = tops[:, 1, 2]
    return np.concatenate([found.edges, tops]).reshape(-1, 6).astype(float)


@inner
def _scaled_gap(t: float, gap_m: float, flat_m: float) -> float:
    spread = t * (1 - t)
    return (gap_m - flat_m * flat_m * spread / (2 * RADIUS_M)) / math.sqrt(spread)


@kernel
def _over_edges(
    receivers: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    solid: tuple[np.ndarray, np.ndarray, np.ndarray],
    start: np.ndarray,
    least: np.ndarray,
) -> None:
    (offsets, flats_m, first_point, points), (edges, first_edge, members) = receivers, solid
    for wedge in range(len(first_edge) - 1):
        for point in points[first_point[wedge] : first_point[wedge + 1]]:
            x, y, z = offsets[point, 0], offsets[point, 1], offsets[point, 2]
            for edge in members[first_edge[wedge] : first_edge[wedge + 1]]:
                ax, ay = edges[edge, 0] - start[0], edges[edge, 1] - start[1]
                ex, ey = edges[edge, 3] - edges[edge, 0], edges[edge, 4] - edges[edge, 1]
                across = x * ey - y * ex
                t, s = (ax * ey - ay * ex) / across, (ax * y - ay * x) / across
                if 0 < t < 1 and -1e-6 <= s <= 1 + 1e-6:
                    top_z = edges[edge, 2] + s * (edges[edge, 5] - edges[edge, 2])
                    gap = _scaled_gap(t, start[2] + t * z - top_z, flats_m[point])
                    least[point] = min(least[point], gap)


@kernel
def _over_trees(
    offsets: np.ndarray,
    flats_m: np.ndarray,
    top_z: np.ndarray,
    start: tuple[float, float, float],
    pixel_m: float,
    least: np.ndarray,
) -> None:
    """``start`` is in metres east and south of the raster's corner. Each step is half a pixel."""
    rows, cols = top_z.shape
    for point in range(len(offsets)):
        steps = int(2 * flats_m[point] / pixel_m) + 1
        for step in range(steps):
            t = (step + 0.5) / steps
            col = (start[0] + t * offsets[point, 0]) / pixel_m
            row = (start[1] - t * offsets[point, 1]) / pixel_m
            if 0 <= row < rows and 0 <= col < cols:
                gap_m = start[2] + t * offsets[point, 2] - top_z[int(row), int(col)]
                least[point] = min(least[point], _scaled_gap(t, gap_m, flats_m[point]))
