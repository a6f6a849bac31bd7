"""The radio field of a whole network, on the ground and on every floor.

The field is ``sqrt(377 S)``, where S is the sum of all sectors' power densities in free space, as
in ``exposure``. No mast is left out, however far it stands. But a distant mast's density hardly
changes over a few houses, so it is worked out once for each box of places, at the box's centre.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pyproj import CRS

from geoiaspa.metrics.exposure import (
    HEAD_M,
    IMPEDANCE_OHM,
    UNDER_ROOF_M,
    Limit,
    Sightlines,
    limit_w_m2,
)
from geoiaspa.network.masts import Position, Sector
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.space.floors import floor_count
from geoiaspa.space.grid import north_deg
from scene_builder.city import City

# From this far away, no place lies over 4% of the distance or a tenth of a degree in elevation from
# the centre of its box.
_DISTANT_M, _BOX_M = 1000, np.array([50, 50, 3])
_COLUMNS_AT_ONCE, _TILE_M = 15_000, 600


def limit_v_m(sectors: Sequence[Sector], limit: Limit | None) -> float:
    """The lowest limit among these sectors' frequencies. Where none is set, it is ICNIRP's."""
    lowest_hz = min(sector.carrier.frequency_hz for sector in sectors)
    return float(np.sqrt(IMPEDANCE_OHM * limit_w_m2(limit or "icnirp", lowest_hz)))


def head_places(city: City, xy: np.ndarray, storey_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The (x, y, z) of a head on the ground and on each floor above these (n, 2) points.

    The second result is where each point's places start. They rise from the ground.
    """
    ground_z, roof_z = city.ground_z(*xy.T), city.roof_z(*xy.T)
    counts = np.maximum(floor_count(roof_z - ground_z, storey_m), 1)
    starts, point = np.cumsum(counts) - counts, np.arange(len(xy)).repeat(counts)
    low_z = ground_z + HEAD_M
    z = low_z[point] + storey_m * (np.arange(len(point)) - starts[point])
    z = np.minimum(z, np.fmax(low_z, roof_z - UNDER_ROOF_M)[point])
    return np.column_stack([xy[point], z]), starts


def fields_v_m(sectors: Sequence[Sector], places: np.ndarray, crs: CRS) -> np.ndarray:
    """The field of all these sectors together, at (n, 3) places in that CRS."""
    by_position: dict[Position, list[Sector]] = {}
    for sector in sectors:
        by_position.setdefault(sector.position, []).append(sector)
    numbers = np.floor(places / _BOX_M).astype(np.int64)
    relative = numbers - numbers.min(axis=0)
    keys = np.ravel_multi_index(tuple(relative.T), tuple(relative.max(axis=0) + 1))
    _, first, box_of = np.unique(keys, return_index=True, return_inverse=True)
    centres = (numbers[first] + 0.5) * _BOX_M

    def density_w_m2(position: Position, north: float, at: np.ndarray) -> np.ndarray:
        lines = Sightlines(position, at, north)
        return np.sum([lines.densities_w_m2(sector) for sector in by_position[position]], axis=0)

    near_w_m2, distant_w_m2 = np.zeros(len(places)), np.zeros(len(centres))
    norths_deg = north_deg(crs, np.reshape(list(by_position), (-1, 3)))
    for position, north in zip(by_position, norths_deg.tolist(), strict=True):
        is_distant = np.sum((centres[:, :2] - position[:2]) ** 2, axis=1) > _DISTANT_M**2
        if is_distant.any():
            distant_w_m2[is_distant] += density_w_m2(position, north, centres[is_distant])
        if not is_distant.all():
            near = np.flatnonzero(~is_distant[box_of])
            near_w_m2[near] += density_w_m2(position, north, places.take(near, axis=0))
    return np.asarray(np.sqrt(IMPEDANCE_OHM * (near_w_m2 + distant_w_m2[box_of])))


def highest_fields_v_m(
    city: City, sectors: Sequence[Sector], xy: np.ndarray, storey_m: float
) -> np.ndarray:
    """At each of these (n, 2) points, the highest field over the ground and the floors."""
    found = np.empty(len(xy))

    def fill(tile: np.ndarray) -> None:
        places, starts = head_places(city, xy[tile], storey_m)
        found[tile] = np.maximum.reduceat(fields_v_m(sectors, places, city.frame.crs), starts)

    # Points that lie together share their boxes, and have few masts near them.
    order = np.argsort(xy[:, 1] // _TILE_M * 1e6 + xy[:, 0] // _TILE_M, kind="stable")
    starts = range(0, len(xy), _COLUMNS_AT_ONCE)
    on_all_cores(fill, (order[start : start + _COLUMNS_AT_ONCE] for start in starts))
    return found
