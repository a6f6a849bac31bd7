"""The map of the signal as polygons: a row for each band of 10 dB, covered or not.

The polygons are valid, and neighbours share their borders exactly. Specks join the largest polygon
beside them. The corners of the pixels are cut off, but every pixel's centre stays in its polygon.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from rasterio import features

from geoiaspa.metrics.causes import Cause
from geoiaspa.results.service import Answers
from geoiaspa.space.grid import Grid

BAND_DB = 10
_FEWEST_PIXELS = 3  # of a polygon that has a neighbour
_NO_CLASS = np.iinfo(np.int32).min


def coverage_areas(pixels: Answers, grid: Grid) -> gpd.GeoDataFrame:
    """Pixels without a user or without a signal lie in no polygon."""
    has_signal = np.isfinite(pixels.rsrp_dbm)
    if not has_signal.any():
        return gpd.GeoDataFrame(geometry=[], crs=grid.crs)
    bands = np.floor(np.where(has_signal, pixels.rsrp_dbm, 0) / BAND_DB).astype(np.int32)
    classes = 2 * bands + (pixels.cause < Cause.SIGNAL)
    if classes.size > _FEWEST_PIXELS:
        classes = features.sieve(classes, _FEWEST_PIXELS, mask=has_signal)
    classes[~has_signal] = _NO_CLASS
    polygons, owners = _polygons(classes)
    polygons = shapely.transform(
        polygons, lambda corners: (grid.west, grid.north) + corners * (grid.cell_m, -grid.cell_m)
    )
    kinds, rows = np.unique(-owners, return_inverse=True)  # The strongest band comes first.
    order = np.argsort(rows, kind="stable")
    return gpd.GeoDataFrame(
        {"rsrp_from_dbm": -kinds // 2 * BAND_DB, "covered": kinds % 2 == 1},
        geometry=shapely.multipolygons(polygons[order], indices=rows[order]),
        crs=grid.crs,
    )


def _polygons(classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each patch of one class as a polygon in (col, row), and its class."""
    patches = list(features.shapes(classes, classes != _NO_CLASS))
    rings = [ring for patch, _ in patches for ring in patch["coordinates"]]
    polygon_of = np.arange(len(patches)).repeat([len(patch["coordinates"]) for patch, _ in patches])
    corners = np.array([corner for ring in rings for corner in ring[:-1]], int)
    ring_of = np.arange(len(rings)).repeat([len(ring) - 1 for ring in rings])
    points, ring_of = _cut_corners(corners, ring_of, _junctions(classes))
    polygons = shapely.polygons(shapely.linearrings(points, indices=ring_of), indices=polygon_of)
    return polygons, np.array([own for _, own in patches], int)


def _junctions(classes: np.ndarray) -> np.ndarray:
    """For each corner of the grid, whether three or four borders meet there."""
    padded = np.pad(classes, 1, constant_values=_NO_CLASS)
    across, down = padded[:, 1:] != padded[:, :-1], padded[1:] != padded[:-1]
    return np.asarray(across[1:].astype(np.int8) + across[:-1] + down[:, 1:] + down[:, :-1] > 2)


def _cut_corners(
    corners: np.ndarray, ring_of: np.ndarray, junctions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Redraw rings through the middles of their pixels' sides, and through the junctions.

    The result depends only on the border, so the polygons on both sides of it get the same line.
    """
    sides = corners[_following(ring_of)] - corners
    lengths = np.abs(sides).sum(axis=1)
    side = np.arange(len(sides)).repeat(2 * lengths)
    half_steps = np.arange(len(side)) - (2 * (np.cumsum(lengths) - lengths))[side]
    points = corners[side] + np.sign(sides)[side] * half_steps[:, None] / 2
    is_middle = half_steps % 2 == 1
    is_junction = junctions[points[:, 1].astype(int), points[:, 0].astype(int)] & ~is_middle
    kept = is_middle | is_junction
    points, ring_of, is_junction = points[kept], ring_of[side][kept], is_junction[kept]

    following = _following(ring_of)
    ahead = points[following] - points
    behind = np.empty_like(ahead)
    behind[following] = ahead
    kept = is_junction | (ahead[:, 0] * behind[:, 1] != ahead[:, 1] * behind[:, 0])
    return points[kept], ring_of[kept]


def _following(ring_of: np.ndarray) -> np.ndarray:
    """The place of each point's successor. A ring's last point is followed by its first."""
    following, starts = np.arange(len(ring_of)) + 1, np.flatnonzero(np.diff(ring_of, prepend=-1))
    following[np.append(starts[1:], len(ring_of)) - 1] = starts
    return following
