"""Receivers and edges sorted into wedges around an antenna, so that a path meets few edges."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geoiaspa.runtime.compiled import inner, kernel

RINGS = 128  # a wedge's edges are ordered by distance, in this many steps


@dataclass(frozen=True)
class Receivers:
    starts: np.ndarray  # of each wedge in ``members``
    members: np.ndarray
    flat_m: np.ndarray  # each receiver's distance in plan
    reach_m: np.ndarray  # of each wedge's farthest


@dataclass(frozen=True)
class Sides:
    starts: np.ndarray
    members: np.ndarray
    rings: np.ndarray  # of each side's nearest point
    ring_m: float


def around(offsets: np.ndarray) -> Receivers:
    """Sort (n, 3) offsets from the antenna into wedges, whose points share one list of edges."""
    count = int(np.clip(len(offsets) // 16, 64, 2048))
    flat_m, reach_m = np.empty(len(offsets)), np.zeros(count)
    keys, members = np.empty((2, len(offsets)), np.int32)
    starts = np.zeros(count + 2, np.int64)
    _locate(offsets, flat_m, keys, reach_m)
    _sort(keys, starts, members)
    return Receivers(starts[:-1], members, flat_m, reach_m)


def sides_by_wedge(sides: np.ndarray, antenna: np.ndarray, reach_m: np.ndarray) -> Sides:
    """List the (n, 6) segments that come within each wedge's reach, the nearest first."""
    ring_m = float(reach_m.max() + 1) / RINGS
    rings, order = np.empty((2, len(sides)), np.int32)
    by_ring, starts = np.zeros(RINGS + 2, np.int64), np.zeros(len(reach_m) + 2, np.int64)
    _measure(sides, antenna, ring_m, rings)
    _sort(rings, by_ring, order)
    order, last_ring = order[: by_ring[-1]], (reach_m / ring_m).astype(np.int32) - (reach_m == 0)
    spans = np.empty((len(order), 2), np.int32)
    _span(sides, antenna, order, len(reach_m), spans)
    _list(order, spans, rings, last_ring, starts[2:], order[:0])
    members = np.empty(np.cumsum(starts, out=starts)[-1], np.int32)
    if len(members):
        _list(order, spans, rings, last_ring, starts[1:], members)
    return Sides(starts[:-1], members, rings, ring_m)


@inner
def _turn(x: float, y: float) -> float:
    """A number that rises from 0 to 1 with the angle, and is cheaper to work out than that."""
    share = y / (abs(x) + abs(y) + 1e-30)
    return (2 - share if x < 0 else share if y >= 0 else 4 + share) / 4


@kernel
def _locate(offsets: np.ndarray, flat_m: np.ndarray, keys: np.ndarray, reach_m: np.ndarray) -> None:
    for point in range(len(offsets)):
        x, y = offsets[point, 0], offsets[point, 1]
        flat_m[point] = max(math.sqrt(x * x + y * y), 1e-3)
        keys[point] = min(int(_turn(x, y) * len(reach_m)), len(reach_m) - 1)
        reach_m[keys[point]] = max(reach_m[keys[point]], flat_m[point])


@kernel
def _sort(keys: np.ndarray, starts: np.ndarray, members: np.ndarray) -> None:
    """A counting sort. Negative keys drop out."""
    for item in range(len(keys)):
        if keys[item] >= 0:
            starts[keys[item] + 2] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    for item in range(len(keys)):
        if keys[item] >= 0:
            members[starts[keys[item] + 1]] = item
            starts[keys[item] + 1] += 1


@kernel
def _measure(sides: np.ndarray, antenna: np.ndarray, ring_m: float, rings: np.ndarray) -> None:
    for side in range(len(sides)):
        ax, ay = sides[side, 0] - antenna[0], sides[side, 1] - antenna[1]
        ex, ey = sides[side, 3] - sides[side, 0], sides[side, 4] - sides[side, 1]
        along = min(1.0, max(0.0, -(ax * ex + ay * ey) / (ex * ex + ey * ey + 1e-30)))
        x, y = ax + along * ex, ay + along * ey
        ring = math.sqrt(x * x + y * y) / ring_m
        rings[side] = int(ring) if ring < RINGS else -1


@kernel
def _span(
    sides: np.ndarray, antenna: np.ndarray, order: np.ndarray, count: int, spans: np.ndarray
) -> None:
    for place in range(len(order)):
        side = order[place]
        one = _turn(sides[side, 0] - antenna[0], sides[side, 1] - antenna[1])
        two = _turn(sides[side, 3] - antenna[0], sides[side, 4] - antenna[1])
        low, high = min(one, two), max(one, two)
        if high - low > 0.5:
            low, high = high, low + 1
        spans[place, 0], spans[place, 1] = int(low * count - 1e-6), int(high * count + 1e-6) + 1


@kernel
def _list(
    order: np.ndarray,
    spans: np.ndarray,
    rings: np.ndarray,
    last_ring: np.ndarray,
    ends: np.ndarray,
    members: np.ndarray,
) -> None:
    """Add each side to the end of its wedges. With no room in ``members``, only count."""
    for place in range(len(order)):
        for turn in range(spans[place, 0], spans[place, 1]):
            wedge = turn - len(last_ring) if turn >= len(last_ring) else turn
            if rings[order[place]] <= last_ring[wedge]:
                if len(members):
                    members[ends[wedge]] = order[place]
                ends[wedge] += 1
