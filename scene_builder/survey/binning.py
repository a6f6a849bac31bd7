"""Points gathered into pixels, so that memory follows the area and not the number of points."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from affine import Affine

from scene_builder.survey.cloud import Returns

# The classes of the LAS specification. The Dutch survey gives bridges 26.
GROUND, BUILDING = (2, 8), 6
_BARE = (*GROUND, 9, 10, 11)  # with water, rails and roads
_VEGETATION = (3, 4, 5)
_NOISE_AND_OVERLAP = (7, 12, 18)
_WIRES_AND_BRIDGES = (13, 14, 15, 16, 17, 26)

_PULSES_A_PIXEL = 2  # which leaves about one pixel in seven empty
FINEST_M = 0.5
_MOST_PIXELS = 16_000_000
_GROUND_PIXEL_M = 2.0


class Bins:
    """What fell into each pixel, by (row, col) from the north-west. An empty top is -inf.

    The ground has larger pixels, each ``coarse`` of the others wide, since fewer points reach it.
    """

    def __init__(self, bounds: Sequence[float], pulses_a_m2: float) -> None:
        west, south, east, north = bounds
        least_m2 = max(
            _PULSES_A_PIXEL / pulses_a_m2, (east - west) * (north - south) / _MOST_PIXELS
        )
        self.pixel_m = FINEST_M * math.ceil(math.sqrt(least_m2) / FINEST_M)
        self.coarse = math.ceil(_GROUND_PIXEL_M / self.pixel_m)
        step_m = self.coarse * self.pixel_m
        west, north = math.floor(west / step_m) * step_m, math.ceil(north / step_m) * step_m
        rows, cols = math.ceil((north - south) / step_m), math.ceil((east - west) / step_m)
        self.transform = Affine(self.pixel_m, 0, west, 0, -self.pixel_m, north)
        self.shape = (rows * self.coarse, cols * self.coarse)
        self.bounds = (west, north - rows * step_m, west + cols * step_m, north)

        self.ground_sum, self.ground_count = np.zeros((2, rows, cols))
        self.top_z = np.full(self.shape, -np.inf, np.float32)
        self.building_z = self.top_z.copy()
        self.other_z = self.top_z.copy()  # of vegetation, and of all that has no telling class
        self.solid_z = self.top_z.copy()  # of those among them at which a pulse ended
        self.is_vegetation = np.zeros(self.shape, bool)
        self.building_lead = np.zeros(self.shape, np.float32)  # building points less bare ones
        self.others = np.zeros(self.shape, np.float32)  # the number of points of `other_z`
        self.passed = np.zeros(self.shape, np.float32)  # those at which the pulse went on
        self.classes: Counter[int] = Counter()

    def add(self, points: Returns) -> None:
        row = np.floor((self.transform.f - points.y) / self.pixel_m).astype(np.int64)
        col = np.floor((points.x - self.transform.c) / self.pixel_m).astype(np.int64)
        kept = (row >= 0) & (row < self.shape[0]) & (col >= 0) & (col < self.shape[1])
        kept &= ~np.isin(points.classes, _NOISE_AND_OVERLAP)
        row, col, z, classes, is_last = (
            each[kept] for each in (row, col, points.z, points.classes, points.is_last)
        )
        self.classes += Counter(dict(enumerate(np.bincount(classes).tolist())))
        is_bare, is_building = np.isin(classes, _BARE), classes == BUILDING
        is_other = ~(is_bare | is_building | np.isin(classes, _WIRES_AND_BRIDGES))

        coarse = (row // self.coarse * self.ground_sum.shape[1] + col // self.coarse)[is_bare]
        np.add.at(self.ground_sum.ravel(), coarse, z[is_bare].astype(float))
        np.add.at(self.ground_count.ravel(), coarse, 1.0)

        pixel, one = row * self.shape[1] + col, np.float32(1)
        np.maximum.at(self.top_z.ravel(), pixel, z)
        for tops, chosen in (
            (self.building_z, is_building),
            (self.other_z, is_other),
            (self.solid_z, is_other & is_last),
        ):
            np.maximum.at(tops.ravel(), pixel[chosen], z[chosen])
        self.is_vegetation.ravel()[pixel[np.isin(classes, _VEGETATION)]] = True
        np.add.at(self.building_lead.ravel(), pixel[is_building], one)
        np.add.at(self.building_lead.ravel(), pixel[is_bare], -one)
        np.add.at(self.others.ravel(), pixel[is_other], one)
        np.add.at(self.passed.ravel(), pixel[is_other & ~is_last], one)
