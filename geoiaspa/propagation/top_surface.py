"""How far straight paths keep clear of the top of everything: terrain, buildings and trees.

At the share t of a path that is d long in plan, the first Fresnel zone has the radius
``sqrt(wavelength d t (1 - t))``, and an Earth of the radius R bulges by ``d^2 t (1 - t) / (2 R)``.
The clearance is the least gap under the line, in such radii. A path with ``CLEAR_RADII`` has the
loss of free space (ITU-R P.526, section 2).

Every pixel and triangle under a path counts, so no thin wall slips between two samples. Most of
them are never visited: a pyramid holds the highest point of ever larger squares, and the walk
skips each square that is too low to be the worst obstacle.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation.earth import RADIUS_M
from geoiaspa.propagation.trees import Canopy
from geoiaspa.runtime.compiled import inner, kernel, on_all_cores
from scene_builder.city import City
from scene_builder.geometry.surface import Surface

CLEAR_RADII = 0.6
_END_M = 0.25  # The zone has no width at an antenna, so this much of each end is left out.
_FEWEST_BUCKETS = 256  # so that the Earth is nearly flat within each
_PATHS_AT_ONCE = 20_000
_PROBES = 8
# What a walk looks for: the least gap in radii, or the rise of one end or of both that clears it.
_RADII, _ONE_END, _BOTH_ENDS = 0, 1, 2


class _Layer(NamedTuple):
    """A raster, or a grid of buckets of triangles, under its pyramid."""

    tops: np.ndarray  # the highest z in each square of each level, and -inf where there is nothing
    levels: np.ndarray  # for each level, where it begins in ``tops``, and its columns and rows
    place: tuple[float, float, float, float]  # the first square's corner, and its signed sides
    triangles: np.ndarray  # none for a raster
    starts: np.ndarray
    members: np.ndarray


class TopSurface:
    """A survey's surface where the city has one, and elsewhere its meshes and the ``canopy``.

    Points are (x, y, z), in the city's CRS and with the scene's z. ``starts`` and ``ends`` have
    the shape (..., 3), and are broadcast together. A bridge is solid down to the ground, and
    nothing stands beyond the scene.
    """

    def __init__(self, city: City, canopy: Canopy | None = None) -> None:
        self._origin = np.array([city.frame.origin_x, city.frame.origin_y, 0.0])
        self._layers: list[_Layer] = []
        triangles = np.concatenate([mesh.triangles for mesh in city.meshes.values()])
        if survey := city.survey:
            where = survey.transform
            place = (where.c - self._origin[0], where.f - self._origin[1], where.a, where.e)
            self._layers.append(_layer(survey.surface_z, place))
            # A mesh's roof is flat, so it would stand above the eaves that the survey saw.
            x, y, _ = (triangles + self._origin).reshape(-1, 3).T
            triangles = triangles[np.isnan(survey.surface_at(x, y)).reshape(-1, 3).any(axis=1)]
        if len(triangles):
            self._layers.append(_mesh_layer(Surface(triangles, fewest=_FEWEST_BUCKETS)))
        if canopy is not None:
            top_z, pixel_m = canopy.top_z.copy(), canopy.pixel_m
            if survey and survey.canopy_m.any():  # A survey of buildings alone shows no tree.
                row, col = np.nonzero(np.isfinite(top_z))
                x = self._origin[0] + canopy.west + (col + 0.5) * pixel_m
                y = self._origin[1] + canopy.north - (row + 0.5) * pixel_m
                is_seen = np.isfinite(survey.surface_at(x, y))
                top_z[row[is_seen], col[is_seen]] = -np.inf
            self._layers.append(_layer(top_z, (canopy.west, canopy.north, pixel_m, -pixel_m)))

    def clearance(
        self, starts: np.ndarray, ends: np.ndarray, frequency_hz: float, floor: float = -np.inf
    ) -> np.ndarray:
        """The least gap under each line, in radii of the zone. It is negative where a line is cut.

        A path is given up once it is known to be under ``floor``, and gets some value under that.
        Where most paths are blocked, that saves most of the time.
        """
        return self._least(starts, ends, frequency_hz, _RADII, 0, floor)[0]

    def worst_share(self, starts: np.ndarray, ends: np.ndarray, frequency_hz: float) -> np.ndarray:
        """Where each path has its least clearance, from 0 at its start to 1 at its end."""
        return self._least(starts, ends, frequency_hz, _RADII, 0, -np.inf)[1]

    def rise_m(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        frequency_hz: float,
        *,
        radii: float = CLEAR_RADII,
        both: bool = False,
        most_m: float = np.inf,
    ) -> np.ndarray:
        """How far each of ``ends`` must rise for a clearance of ``radii``.

        It is negative where the end could be lower. With ``both``, the start rises by as much. A
        path that needs more than ``most_m`` is given up, and gets some value over that.
        """
        goal = _BOTH_ENDS if both else _ONE_END
        return -self._least(starts, ends, frequency_hz, goal, radii, -most_m)[0]

    def diffraction_db(
        self, starts: np.ndarray, ends: np.ndarray, frequency_hz: float
    ) -> np.ndarray:
        """The loss beyond free space, by Bullington's equivalent knife edge (ITU-R P.526).

        That edge stands where the two ends' horizons cross. Trees count as solid.
        """
        one_m, other_m = (
            np.maximum(self.rise_m(*pair, frequency_hz, radii=0), 0)
            for pair in ((starts, ends), (ends, starts))
        )
        flat_m = np.linalg.norm((ends - starts)[..., :2], axis=-1)
        cut = np.sqrt(one_m * other_m * frequency_hz / (LIGHT_M_S * flat_m))
        nu = math.sqrt(2) * np.where(cut > 0, cut, -self.clearance(starts, ends, frequency_hz))
        return np.maximum(6.9 + 20 / math.log(10) * np.arcsinh(nu - 0.1), 0)

    def _least(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        frequency_hz: float,
        goal: int,
        radii: float,
        floor: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        starts, ends = np.broadcast_arrays(starts, ends)
        shape = starts.shape[:-1]
        starts, ends = starts.reshape(-1, 3), ends.reshape(-1, 3)
        least, shares = np.full(len(ends), np.inf), np.full(len(ends), 0.5)
        wanted = (LIGHT_M_S / frequency_hz, goal, float(radii), float(floor))

        def walk(first: int) -> None:
            # The walk sets out from the end. That is the low one as a rule, with the obstacles.
            part = slice(first, first + _PATHS_AT_ONCE)
            near, far = (np.ascontiguousarray(each[part] - self._origin) for each in (ends, starts))
            for layer in self._layers:
                _walk(*layer, near, far, wanted, least[part], shares[part])

        on_all_cores(walk, range(0, len(ends), _PATHS_AT_ONCE))
        return least.reshape(shape), 1 - shares.reshape(shape)


@lru_cache(maxsize=1)
def top_surface(city: City, canopy: Canopy | None = None) -> TopSurface:
    """The last one is kept, since its pyramid takes longer to build than many paths to walk."""
    return TopSurface(city, canopy)


def _layer(top_z: np.ndarray, place: tuple[float, ...]) -> _Layer:
    pyramid = [np.fmax(top_z, -np.inf, dtype=np.float32)]
    while pyramid[-1].size > 1:
        rows, cols = pyramid[-1].shape
        even = np.pad(pyramid[-1], ((0, rows % 2), (0, cols % 2)), "edge")
        halved = np.maximum(even[::2], even[1::2])
        pyramid.append(np.maximum(halved[:, ::2], halved[:, 1::2]))
    firsts = np.cumsum([0, *(level.size for level in pyramid[:-1])])
    levels = np.column_stack([firsts, [level.shape[::-1] for level in pyramid]])
    tops, none = np.concatenate([level.ravel() for level in pyramid]), np.empty(0, np.int64)
    x, y, across, along = map(float, place)
    return _Layer(tops, levels, (x, y, across, along), np.empty((0, 3, 3)), none, none)


def _mesh_layer(mesh: Surface) -> _Layer:
    west, south, step, cols, rows = mesh.grid
    top_z = np.full(rows * cols, -np.inf)
    buckets = np.repeat(np.arange(rows * cols), np.diff(mesh.starts))
    np.maximum.at(top_z, buckets, mesh.triangles[:, :, 2].max(axis=1)[mesh.members])
    return _layer(top_z.reshape(rows, cols), (west, south, step, step))._replace(
        triangles=mesh.triangles, starts=mesh.starts, members=mesh.members
    )


# A path, as its near end, the way to its far end, and the bulge and the zone's radius that are to
# be multiplied by t (1 - t) and by its root. The goal and the wanted radii follow.
_Path = tuple[float, float, float, float, float, float, float, float, int, float]


@inner
def _margin(path: _Path, t: float, top_z: float) -> float:
    """What the walk minimises, for an obstacle at the share t."""
    _, _, z, _, _, dz, bulge_m, zone_m, goal, radii = path
    spread = t * (1 - t)
    gap_m, radius_m = z + t * dz - top_z - bulge_m * spread, zone_m * math.sqrt(spread)
    if goal == _RADII:
        return gap_m / radius_m
    return (gap_m - radii * radius_m) / (1 - t if goal == _ONE_END else 1.0)


@inner
def _cannot_matter(path: _Path, t0: float, t1: float, top_z: float, least: float) -> bool:
    """Whether nothing up to ``top_z`` between two shares can have a margin under ``least``."""
    _, _, z, _, _, dz, bulge_m, zone_m, goal, radii = path
    widest = min(max(0.5, t0), t1)
    spread = widest * (1 - widest)
    gap_m = z + min(t0 * dz, t1 * dz) - top_z - bulge_m * spread
    if goal == _RADII:
        spread = spread if least > 0 else min(t0 * (1 - t0), t1 * (1 - t1))
        return gap_m >= least * zone_m * math.sqrt(spread)
    lever = 1.0 if goal == _BOTH_ENDS else 1 - t0 if least > 0 else 1 - t1
    return gap_m - radii * zone_m * math.sqrt(spread) >= least * lever


@inner
def _over_slope(
    path: _Path, t0: float, t1: float, base_z: float, climb: float, worst: tuple[float, float]
) -> tuple[float, float]:
    """The worse of ``worst`` and the surface ``base_z + climb t``, as a margin and its share."""
    # Over a plane, the share at which the margin is least follows from the ends' heights above it.
    _, _, z, _, _, dz, _, zone_m, goal, radii = path
    near_m, far_m, width_m = z - base_z, z + dz - base_z - climb, radii * zone_m
    between = t0
    if goal == _RADII and near_m > 0 and far_m > 0:
        between = near_m / (near_m + far_m)
    elif goal == _ONE_END and far_m > 0:
        between = width_m**2 / (width_m**2 + 4 * far_m**2)
    elif goal == _BOTH_ENDS and width_m > 0:
        between = (1 - (far_m - near_m) / math.sqrt((far_m - near_m) ** 2 + width_m**2)) / 2
    for t in (t0, min(max(between, t0), t1), t1):
        margin = _margin(path, t, base_z + climb * t)
        if margin < worst[0]:
            worst = (margin, t)
    return worst


@inner
def _clipped(t0: float, t1: float, value: float, change: float) -> tuple[float, float]:
    """The part of t0 to t1 where ``value + change t`` is not negative."""
    value += 1e-9  # so that a path along an edge misses neither side
    if change > 0:
        return max(t0, -value / change), t1
    if change < 0:
        return t0, min(t1, -value / change)
    return t0, t1 if value >= 0 else -1.0


@inner
def _over_triangle(
    path: _Path, t0: float, t1: float, corners: np.ndarray, worst: tuple[float, float]
) -> tuple[float, float]:
    ax, ay, az = corners[0, 0], corners[0, 1], corners[0, 2]
    bx, by, bz = corners[1, 0] - ax, corners[1, 1] - ay, corners[1, 2] - az
    cx, cy, cz = corners[2, 0] - ax, corners[2, 1] - ay, corners[2, 2] - az
    x, y, dx, dy, scale = path[0] - ax, path[1] - ay, path[3], path[4], 1 / (bx * cy - by * cx)
    u, du = (x * cy - y * cx) * scale, (dx * cy - dy * cx) * scale
    v, dv = (bx * y - by * x) * scale, (bx * dy - by * dx) * scale
    for value, change in ((u, du), (v, dv), (1 - u - v, -du - dv)):
        t0, t1 = _clipped(t0, t1, value, change)
    if t0 > t1:
        return worst
    return _over_slope(path, t0, t1, az + u * bz + v * cz, du * bz + dv * cz, worst)


@kernel
def _walk(
    tops: np.ndarray,
    levels: np.ndarray,
    place: tuple[float, float, float, float],
    triangles: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    near: np.ndarray,
    far: np.ndarray,
    wanted: tuple[float, int, float, float],
    least: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Lower each path's ``least`` margin by what one layer has under it."""
    wavelength_m, goal, radii, floor = wanted
    cols, rows = levels[0, 1], levels[0, 2]
    for n in range(len(near)):
        x, y, z = near[n, 0], near[n, 1], near[n, 2]
        dx, dy, dz = far[n, 0] - x, far[n, 1] - y, far[n, 2] - z
        flat_m = math.sqrt(dx * dx + dy * dy)
        if not flat_m > 2 * _END_M:
            continue
        bulge_m, zone_m = flat_m * flat_m / (2 * RADIUS_M), math.sqrt(wavelength_m * flat_m)
        path = (x, y, z, dx, dy, dz, bulge_m, zone_m, goal, radii)
        u, v = (x - place[0]) / place[2], (y - place[1]) / place[3]
        du, dv = dx / place[2], dy / place[3]
        first, last = _END_M / flat_m, 1 - _END_M / flat_m
        for value, change in ((u, du), (cols - u, -du), (v, dv), (rows - v, -dv)):
            first, last = _clipped(first, last, value, change)
        worst, nudge = (least[n], shares[n]), 1e-6 / flat_m
        # A few probes come first, so that the walk begins with a margin that is hard to beat.
        t, level, probes = first, 0, _PROBES
        while t < last and worst[0] >= floor:
            t0 = first + (last - first) * (probes / (_PROBES + 1)) ** 2 if probes else t
            col = min(int(u + (t0 + nudge) * du), cols - 1) >> level
            row = min(int(v + (t0 + nudge) * dv), rows - 1) >> level
            t1 = last
            if du != 0:
                t1 = min(t1, (((col + (du > 0)) << level) - u) / du)
            if dv != 0:
                t1 = min(t1, (((row + (dv > 0)) << level) - v) / dv)
            t1 = max(t1, t0 + nudge)
            square = levels[level, 0] + row * levels[level, 1] + col
            is_skipped = _cannot_matter(path, t0, t1, tops[square], worst[0])
            if level and not is_skipped:
                level -= 1
                continue
            if not is_skipped and len(triangles):
                for member in range(starts[square], starts[square + 1]):
                    worst = _over_triangle(path, t0, t1, triangles[members[member]], worst)
            elif not is_skipped:
                worst = _over_slope(path, t0, t1, tops[square], 0.0, worst)
            if probes:
                probes -= 1
            else:
                t, level = t1, min(level + is_skipped, len(levels) - 1)
        least[n], shares[n] = worst
