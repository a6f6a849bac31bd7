"""How built up the surroundings of each place are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter, map_coordinates

from scene_builder.city import City

_PIXEL_M = 50
_AROUND_M = 250  # a standard deviation: a park or a square still lies in its city
_TOWN_COVER = 0.03  # of the ground, by footprints. Suburbs and campuses have several times that
_LOWEST_ROOFS_M = 8


@dataclass(frozen=True, eq=False)
class Clutter:
    """Coarse (x, y) rasters in the scene's local frame."""

    corner: np.ndarray
    built_up: np.ndarray  # from 0 in open country to 1 in a town
    roofs_m: np.ndarray  # their mean height

    @classmethod
    @lru_cache(1)
    def of(cls, city: City) -> Clutter:
        shapes, origin = city.buildings.geometry, (city.frame.origin_x, city.frame.origin_y)
        low, high = np.reshape(city.bounds, (2, 2)) - origin
        edges = [np.arange(a, b + _PIXEL_M, _PIXEL_M) for a, b in zip(low, high, strict=True)]
        xy = shapely.get_coordinates(shapes.centroid.to_numpy()) - origin
        cover, volume = (
            gaussian_filter(
                np.histogram2d(xy[:, 0], xy[:, 1], edges, weights=each / _PIXEL_M**2)[0],
                _AROUND_M / _PIXEL_M,
                mode="constant",
            )
            for each in (shapes.area, shapes.area * city.buildings["height_m"])
        )
        roofs_m = np.maximum(volume / np.maximum(cover, 1e-9), _LOWEST_ROOFS_M)
        return cls(low + _PIXEL_M / 2, np.minimum(cover / _TOWN_COVER, 1), roofs_m)

    def at(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``built_up`` and ``roofs_m`` at these (n, 2) points."""
        where = ((xy - self.corner) / _PIXEL_M).T
        built_up, roofs_m = (
            map_coordinates(each, where, order=1, mode="nearest").astype(np.float32)
            for each in (self.built_up, self.roofs_m)
        )
        return built_up, roofs_m
