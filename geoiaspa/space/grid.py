"""North-up raster grids."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from affine import Affine
from pyproj import CRS, Transformer


@dataclass(frozen=True)
class Grid:
    """Square pixels. Row 0 is the northern one."""

    crs: CRS
    west: float
    north: float
    cell_m: float
    rows: int
    cols: int

    @classmethod
    def covering(cls, crs: CRS, bounds: tuple[float, ...], cell_m: float) -> Grid:
        """The least grid over ``bounds`` whose edges are multiples of the pixel size."""
        west, south = (math.floor(edge / cell_m) for edge in bounds[:2])
        east, north = (math.ceil(edge / cell_m) for edge in bounds[2:])
        return cls(crs, west * cell_m, north * cell_m, cell_m, north - south, east - west)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        south, east = self.north - self.rows * self.cell_m, self.west + self.cols * self.cell_m
        return self.west, south, east, self.north

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_m, 0, self.west, 0, -self.cell_m, self.north)

    @property
    def x(self) -> np.ndarray:
        """Easting of each column's centre."""
        return self.west + (np.arange(self.cols) + 0.5) * self.cell_m

    @property
    def y(self) -> np.ndarray:
        """Northing of each row's centre."""
        return self.north - (np.arange(self.rows) + 0.5) * self.cell_m

    def north_deg(self, xy: np.ndarray) -> np.ndarray:
        return north_deg(self.crs, xy)

    def coarsened(self, factor: int) -> Grid:
        """Blocks of ``factor`` by ``factor`` pixels, from the same north-west corner."""
        rows, cols = -(-self.rows // factor), -(-self.cols // factor)
        return Grid(self.crs, self.west, self.north, self.cell_m * factor, rows, cols)


def north_deg(crs: CRS, xy: np.ndarray) -> np.ndarray:
    """Where true north lies at these (n, 2 or more) positions, clockwise from the grid's."""
    both_ways = _to_degrees(crs.srs)  # a CRS itself is slow to hash
    lon, lat = both_ways.transform(xy[:, 0].tolist(), xy[:, 1].tolist())
    x, y = both_ways.transform(lon, [each + 1e-5 for each in lat], direction="INVERSE")
    return np.degrees(np.arctan2(x - xy[:, 0], y - xy[:, 1])).round(3)


@lru_cache(maxsize=4)
def _to_degrees(crs: str) -> Transformer:
    return Transformer.from_crs(crs, 4326, always_xy=True)


def block_sums(values: np.ndarray, factor: int) -> np.ndarray:
    """Sum a (height, row, col) array over the blocks of ``Grid.coarsened``."""
    if factor == 1:
        return values
    heights, rows, cols = values.shape
    padded = np.pad(values, ((0, 0), (0, -rows % factor), (0, -cols % factor)))
    return np.asarray(
        padded.reshape(heights, -(-rows // factor), factor, -1, factor).sum(axis=(2, 4))
    )
