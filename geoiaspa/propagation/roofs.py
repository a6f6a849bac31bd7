"""The direct path, and the path over roofs and terrain where that is blocked.

A string is stretched from the antenna to the receiver over every edge that lies between them in
plan. With its extra length d, and the length e from its first edge to its last, the loss beyond
free space at the wavelength w is, as in CNOSSOS-EU (Directive 2015/996, annex II, section 2.5.6):

    10 log10(3 + 40 C d / w)  dB,      C = (1 + (5 w / e)^2) / (1/3 + (5 w / e)^2)

In LOS, d is negative: the detour to the edge that comes nearest. The loss then falls smoothly
from 4.8 dB at the shadow's edge to nothing at d = -w / 20.

The edges are the scene's own, not a raster's, so a thin wall counts and a street keeps its width.
``bearings`` finds the edges that each path may cross, and ``strings`` stretches it over them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geoiaspa.network.antenna import DEGREES, OrientedAntenna
from geoiaspa.propagation import bearings, strings
from geoiaspa.propagation.earth import RADIUS_M, earth_loss_db, horizon_m
from geoiaspa.runtime.compiled import lazy
from scene_builder.skyline import Skyline

_TILE_M = 500


@dataclass(frozen=True)
class RoofPaths:
    """The direct paths, or those over the roofs, from one antenna to some points."""

    gain: np.ndarray  # linear, between isotropic antennas
    line_of_sight: np.ndarray
    heading: np.ndarray  # (3, n): a point's offset east and north, and the path's first slope

    @lazy
    def azimuth_deg(self) -> np.ndarray:
        """Clockwise from the grid's north."""
        return np.asarray(np.arctan2(*self.heading[:2]) * DEGREES)

    @lazy
    def depression_deg(self) -> np.ndarray:
        """At which the path leaves the antenna."""
        return np.asarray(np.arctan(self.heading[2]) * -DEGREES)

    def gain_of(self, antenna: OrientedAntenna, north_deg: float) -> np.ndarray:
        """``gain`` with the antenna's own gain in the direction in which each path leaves it."""
        if antenna.pattern.is_isotropic:
            return self.gain
        return np.asarray(
            self.gain * antenna.gain(self.azimuth_deg, self.depression_deg, north_deg)
        )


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
        self,
        antenna: np.ndarray,
        points: np.ndarray,
        most_db: float = math.inf,
        *,
        chosen: np.ndarray | None = None,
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
            which saves time. It has no gain.
        chosen : ndarray, optional
            The rows of ``points`` that are wanted. By default, all.
        """
        antenna, points = np.array(antenna, float), np.ascontiguousarray(points, float)
        chosen = np.arange(len(points)) if chosen is None else np.asarray(chosen, np.intp)
        # A round Earth falls below its tangent plane by this times the distance squared.
        fall_a_m2 = 0.0 if self._sea_z is None else 1 / (2 * RADIUS_M)
        around = bearings.around(antenna, points, chosen, fall_a_m2)
        solid = self._edges_near(antenna, around.reach_m)
        edges = bearings.facing(antenna, solid, fall_a_m2, around, strings.RUN, around.reach_m)
        # A deck's far side matters too, to know that a receiver is beneath it.
        decks = bearings.facing(antenna, self._decks, fall_a_m2, around, strings.VECTOR, math.inf)
        gain, line_of_sight = np.empty(len(chosen), np.float32), np.empty(len(chosen), bool)
        heading = around.offsets  # Each point's height makes way for its path's slope.
        strings.follow(
            (around.offsets, around.order),
            tuple(edges),
            (*decks, self._deck_numbers),
            self._wavelength_m,
            max(10 ** (most_db / 10) - 3, 0) * self._wavelength_m / 40,
            strings.room(len(self._decks)),
            (gain, heading[2], line_of_sight),
        )
        if self._sea_z is not None:
            flat_m = np.maximum(np.hypot(*around.offsets[:2]), 1e-3)
            heights_m = antenna[2] - self._sea_z, points[chosen, 2] - self._sea_z
            loss_db = earth_loss_db(flat_m, *heights_m, self._wavelength_m)
            free = (self._wavelength_m / (4 * np.pi * flat_m)) ** 2
            gain = np.minimum(gain, free * 10 ** (-loss_db / 10), dtype=np.float32)
            line_of_sight &= flat_m < horizon_m(heights_m[0]) + horizon_m(heights_m[1])
        return RoofPaths(gain, line_of_sight, heading)
