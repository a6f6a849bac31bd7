"""The direct path, and the path over roofs and terrain where that is blocked.

A string is stretched from the antenna to the receiver over every edge that lies between them in
plan. With its extra length d, and the length e from its first edge to its last, the loss beyond
free space at the wavelength w is, as in CNOSSOS-EU (Directive 2015/996, annex II, section 2.5.6):

    10 log10(3 + 40 C d / w)  dB,      C = (1 + (5 w / e)^2) / (1/3 + (5 w / e)^2)

In LOS, d is negative: the detour to the edge that comes nearest. The loss then falls smoothly
from 4.8 dB at the shadow's edge to nothing at d = -w / 20.

The edges are the scene's own, not a raster's, so a thin wall counts and a street keeps its width.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geoiaspa.propagation import wedges
from geoiaspa.propagation.earth import earth_loss_db, fall_m, horizon_m
from geoiaspa.runtime.compiled import inner, kernel
from scene_builder.skyline import Skyline

_VECTOR = 32  # edges that the inner loops take at once
_TAUT_M = 0.002  # an edge must stand this far above the string to bend it
_MOST_BENDS = 62
_TILE_M = 500
_FAR_BELOW = np.float32(-1e9)


@dataclass(frozen=True)
class RoofPaths:
    """The direct paths, or those over the roofs, from one antenna to some points."""

    gain: np.ndarray  # linear, between isotropic antennas
    azimuth_deg: np.ndarray  # clockwise from the grid's north
    depression_deg: np.ndarray  # at which the path leaves the antenna
    line_of_sight: np.ndarray


class Roofs:
    def __init__(self, skyline: Skyline, wavelength_m: float, sea_z: float | None = None) -> None:
        """With ``sea_z``, the z of the lowest ground, the Earth is round."""
        self._wavelength_m, self._sea_z = wavelength_m, sea_z
        self._edges = np.ascontiguousarray(skyline.edges.reshape(-1, 6))
        self._decks = np.ascontiguousarray(skyline.decks.reshape(-1, 6))
        self._deck_numbers = skyline.deck_numbers
        plan = skyline.edges[:, :, :2]
        self._low, self._high = plan.min(axis=1).T.copy(), plan.max(axis=1).T.copy()
        self._in_tiles = lru_cache(32)(self._edges_in)

    def _edges_in(self, tiles: tuple[int, ...]) -> np.ndarray:
        west, south, east, north = np.array(tiles) * _TILE_M
        (x0, y0), (x1, y1) = self._low, self._high
        return np.asarray(self._edges[(x1 >= west) & (x0 <= east) & (y1 >= south) & (y0 <= north)])

    def _edges_near(self, antenna: np.ndarray, reach_m: float) -> np.ndarray:
        """The edges in whole tiles around an antenna, so that neighbours share one selection."""
        more, (col, row) = math.ceil((reach_m + 1) / _TILE_M), antenna[:2] // _TILE_M
        return self._in_tiles((col - more, row - more, col + more + 1, row + more + 1))

    def paths(
        self, antenna: np.ndarray, points: np.ndarray, most_db: float = math.inf
    ) -> RoofPaths:
        """The direct or roof path to each point, by the formula above.

        Parameters
        ----------
        antenna : ndarray
            (x, y, z) in the scene's local frame, in metres.
        points : ndarray
            (n, 3), in the same frame.
        most_db : float
            A blocked path that is sure to lose more than this beyond free space is not followed,
            which saves most of the time. It has no gain, and no direction to speak of.
        """
        antenna = np.array(antenna, np.float64)
        offsets = np.ascontiguousarray(points - antenna, np.float64)
        around = wedges.around(offsets)
        solid, raised = self._edges_near(antenna, around.reach_m.max()), self._decks
        if self._sea_z is not None:
            offsets[:, 2] -= fall_m(offsets)
            solid, raised = (_fallen(sides, antenna) for sides in (solid, raised))
        edges = wedges.sides_by_wedge(solid, antenna, around.reach_m)
        # A deck's far side matters too, to know that a receiver is beneath it.
        decks = wedges.sides_by_wedge(raised, antenna, (around.reach_m > 0) * 1e6)
        most = _VECTOR + np.diff(edges.starts).max()
        gain, slope = np.empty((2, len(points)), np.float32)
        line_of_sight = np.empty(len(points), bool)
        _paths(
            (offsets, around.flat_m, around.starts, around.members),
            (solid, edges.starts, edges.members, edges.rings, edges.ring_m),
            (raised, self._deck_numbers, decks.starts, decks.members),
            antenna,
            self._wavelength_m,
            max(10 ** (most_db / 10) - 3, 0) * self._wavelength_m / 40,
            (*np.zeros((8, most), np.float32),),
            (
                np.empty((_MOST_BENDS + 2, 2)),
                np.empty((len(self._decks), 3)),
                np.empty(wedges.RINGS + 1, np.int64),
            ),
            (gain, slope, line_of_sight),
        )
        if self._sea_z is not None:
            heights_m = antenna[2] - self._sea_z, points[:, 2] - self._sea_z
            loss_db = earth_loss_db(around.flat_m, *heights_m, self._wavelength_m)
            free = (self._wavelength_m / (4 * np.pi * around.flat_m)) ** 2
            gain = np.minimum(gain, free * 10 ** (-loss_db / 10), dtype=np.float32)
            line_of_sight &= around.flat_m < horizon_m(heights_m[0]) + horizon_m(heights_m[1])
        east, north = offsets[:, :2].astype(np.float32).T
        azimuth_deg = np.degrees(np.arctan2(east, north))
        return RoofPaths(gain, azimuth_deg, -np.degrees(np.arctan(slope)), line_of_sight)


def _fallen(sides: np.ndarray, antenna: np.ndarray) -> np.ndarray:
    ends = sides.reshape(-1, 3).copy()
    ends[:, 2] -= fall_m(ends - antenna)
    return ends.reshape(-1, 6)


@inner
def _profile(sides: tuple[np.ndarray, ...], count: int, x: float, y: float, z: float) -> None:
    """Where the line to (x, y, z) passes each edge, from 0 to 1, and the edge's height over it."""
    ux, uy, uz = np.float32(x), np.float32(y), np.float32(z)
    ax, ay, az, ex, ey, ez, at, above = sides
    for side in range(count):
        scale = np.float32(1) / (ux * ey[side] - uy * ex[side])
        t = (ax[side] * ey[side] - ay[side] * ex[side]) * scale
        s = (ax[side] * uy - ay[side] * ux) * scale
        # A little slack, so that a path through a corner does not slip between its two edges.
        crossed = (t > 0) & (t < 1) & (s >= np.float32(-1e-4)) & (s <= np.float32(1 + 1e-4))
        at[side] = t if crossed else np.float32(0.5)
        above[side] = az[side] + s * ez[side] - t * uz if crossed else _FAR_BELOW


@inner
def _highest(at: np.ndarray, above: np.ndarray, count: int, base: float, slope: float) -> int:
    """The edge that stands highest over this line, or -1."""
    start, rise, best = np.float32(base + _TAUT_M), np.float32(slope), np.int32(0)
    mask = np.int32(0x3FF if count <= 0x400 else 0x3FFF if count <= 0x4000 else 0x3FFFF)
    for side in range(count):
        # Positive floats order as their bits do, and a maximum of integers is vectorised.
        bits = np.float32(above[side] - start - rise * at[side]).view(np.int32)
        best = max(best, np.int32(bits & ~mask | side))
    return int(best & mask) if best > mask else -1


@inner
def _clearance(at: np.ndarray, above: np.ndarray, count: int) -> float:
    """The least of ``above^2 / (t (1 - t))``, which a detour's length is proportional to."""
    least = np.float32(1e30).view(np.int32)
    for side in range(count):
        value = above[side] * above[side] / (at[side] * (np.float32(1) - at[side]))
        least = min(least, np.float32(value).view(np.int32))
    return float(np.int32(least).view(np.float32))


@inner
def _stretch(at: np.ndarray, above: np.ndarray, count: int, string: np.ndarray) -> int:
    """Put the upper hull's (t, height) corners into ``string``, ends included; give their number.

    Quickhull. Corners that are found but not yet reached wait at the array's far end.
    """
    done, waiting = 1, len(string) - 1
    string[0, 0], string[0, 1], string[waiting, 0], string[waiting, 1] = 0, 0, 1, 0
    while waiting < len(string):
        t, height = string[done - 1, 0], string[done - 1, 1]
        slope = (string[waiting, 1] - height) / (string[waiting, 0] - t)
        side = _highest(at, above, count, height - slope * t, slope) if done < waiting - 1 else -1
        if side >= 0 and t < at[side] < string[waiting, 0]:
            waiting -= 1
            string[waiting, 0], string[waiting, 1] = at[side], above[side]
        else:
            string[done, 0], string[done, 1] = string[waiting, 0], string[waiting, 1]
            done, waiting = done + 1, waiting + 1
    return done


@inner
def _length(run: float, climb: float) -> float:
    return math.sqrt(run * run + climb * climb)


@inner
def _least_detour(at: np.ndarray, above: np.ndarray, count: int, flat: float, rise: float) -> float:
    """The extra length by way of the highest edge alone. No string over all edges is shorter."""
    side = _highest(at, above, count, 0.0, 0.0)
    if side < 0:
        return 0.0
    r, z = at[side] * flat, above[side] + at[side] * rise
    return _length(r, z) + _length(flat - r, rise - z) - _length(flat, rise)


@inner
def _detour(string: np.ndarray, corners: int, r: float, z: float) -> float:
    """The extra length of a string of (r, z) corners by way of a point; negative if it is below."""
    end = 1
    while end < corners - 1 and string[end, 0] < r:
        end += 1
    r0, z0, r1, z1 = string[end - 1, 0], string[end - 1, 1], string[end, 0], string[end, 1]
    extra = _length(r - r0, z - z0) + _length(r1 - r, z1 - z) - _length(r1 - r0, z1 - z0)
    return extra if (z - z0) * (r1 - r0) > (z1 - z0) * (r - r0) else -extra


@inner
def _past_decks(
    decks: np.ndarray,
    numbers: np.ndarray,
    members: np.ndarray,
    antenna: np.ndarray,
    offset: np.ndarray,
    string: np.ndarray,
    corners: int,
    extra: float,
    met: np.ndarray,
) -> float:
    """The extra length with each canopy or bridge passed above or below, whichever is shorter."""
    flat, count = string[corners - 1, 0], 0
    ux, uy = offset[0] / flat, offset[1] / flat
    for side in members:
        ax, ay = decks[side, 0] - antenna[0], decks[side, 1] - antenna[1]
        bx, by = decks[side, 3] - antenna[0], decks[side, 4] - antenna[1]
        one, two = ux * ay - uy * ax, ux * by - uy * bx
        r = (ax * by - ay * bx) / (two - one)
        if (one > 0) != (two > 0) and r > 0:
            met[count, 0], met[count, 1], met[count, 2] = r, side, one > 0
            count += 1
    for leaving in range(count):
        if met[leaving, 2]:
            continue
        near, far, side = 0.0, met[leaving, 0], int(met[leaving, 1])
        for other in range(count):
            is_same = numbers[int(met[other, 1])] == numbers[side]
            if met[other, 2] and is_same and near < met[other, 0] <= far:
                near = met[other, 0]
        if near >= flat:
            continue
        floor, top = decks[side, 2] - antenna[2], decks[side, 5] - antenna[2]
        over = under = -np.inf
        for r, end_z in ((near, 0.0), (far, offset[2])):
            if 0 < r < flat:
                over = max(over, _detour(string, corners, r, top))
                under = max(under, -_detour(string, corners, r, floor))
            elif end_z < floor:  # this end of the path is beneath the deck
                over = np.inf
            else:
                under = np.inf
        passing = min(over, under)
        if passing == np.inf:  # from on top of it to beneath it
            passing = abs(_detour(string, corners, far, floor))
        extra = extra + passing if min(extra, passing) > 0 else max(extra, passing)
    return extra


@kernel
def _paths(
    receivers: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    solid: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float],
    raised: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    antenna: np.ndarray,
    wavelength_m: float,
    longest_detour_m: float,
    sides: tuple[np.ndarray, ...],
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    found: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    offsets, flats, first_point, points = receivers
    edges, first_edge, members, rings, ring_m = solid
    decks, numbers, first_deck, deck_members = raised
    (string, met, within), (gain, slope, line_of_sight) = scratch, found
    at, above = sides[6], sides[7]
    for wedge in range(len(first_edge) - 1):
        listed, ring = first_edge[wedge + 1] - first_edge[wedge], 0
        for place in range(listed):
            edge = members[first_edge[wedge] + place]
            for axis in range(3):
                sides[axis][place] = edges[edge, axis] - antenna[axis]
                sides[3 + axis][place] = edges[edge, 3 + axis] - edges[edge, axis]
            while ring < rings[edge]:
                within[ring], ring = place, ring + 1
        for place in range(listed, listed + _VECTOR):
            sides[3][place] = sides[4][place] = 0  # an edge of no length is never crossed
        for number in range(first_point[wedge], first_point[wedge + 1]):
            point = points[number]
            flat, rise = flats[point], offsets[point, 2]
            count = within[int(flat / ring_m)] if flat / ring_m < ring else listed
            count = (count + _VECTOR - 1) // _VECTOR * _VECTOR
            _profile(sides, count, offsets[point, 0], offsets[point, 1], rise)
            is_bounded = longest_detour_m < np.inf
            least = _least_detour(at, above, count, flat, rise) if is_bounded else 0.0
            if least > longest_detour_m:
                gain[point], slope[point], line_of_sight[point] = 0, 0, False
                continue
            corners = _stretch(at, above, count, string)
            length = between = 0.0
            for corner in range(1, corners):
                string[corner, 1] += string[corner, 0] * rise
                string[corner, 0] *= flat
                run = string[corner, 0] - string[corner - 1, 0]
                step = _length(run, string[corner, 1] - string[corner - 1, 1])
                length += step
                between += step if 1 < corner < corners - 1 else 0.0
            straight = _length(flat, rise)
            extra = length - straight
            if corners == 2:
                extra = (
                    -_clearance(at, above, count)
                    * flat
                    * flat
                    / (2 * straight * straight * straight)
                )
            if first_deck[wedge] < first_deck[wedge + 1]:
                own = deck_members[first_deck[wedge] : first_deck[wedge + 1]]
                extra = _past_decks(
                    decks, numbers, own, antenna, offsets[point], string, corners, extra, met
                )
            depth = between * between / (25 * wavelength_m * wavelength_m)
            loss = max(1.0, 3 + 40 * (1 + depth) / (1 + depth / 3) * extra / wavelength_m)
            free = wavelength_m / (4 * math.pi * max(straight, 1.0))
            gain[point] = free * free / loss
            slope[point], line_of_sight[point] = string[1, 1] / string[1, 0], extra <= 0
