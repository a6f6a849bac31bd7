"""Receivers in the order of their bearings from an antenna, and the edges that face each of them.

In that order, the paths that can cross one edge lie side by side. So an edge is tried on many paths
at once, and on few that miss it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geoiaspa.runtime.compiled import inner, kernel

_FEWEST_WEDGES = 2048  # so that most edges face none of a few receivers
_SLACK = 1e-6  # of a turn, for rounding


class Receivers(NamedTuple):
    offsets: np.ndarray  # (3, n) float32: east, north and up of the antenna, as they were given
    order: np.ndarray  # by bearing
    starts: np.ndarray  # where each thin wedge around the antenna begins in that order
    reach_m: float  # of the farthest, in plan


class Sides(NamedTuple):
    """Some segments, listed for each run of so many receivers in a row."""

    ends: np.ndarray  # (m, 6) float32: both ends' offsets from the antenna
    starts: np.ndarray  # of each run in ``spans``
    spans: np.ndarray  # a side, and the places in the run where those that it faces start and stop


def around(
    antenna: np.ndarray, points: np.ndarray, chosen: np.ndarray, fall_a_m2: float
) -> Receivers:
    """Sort the chosen of some (n, 3) points. Each sinks by ``fall_a_m2`` times its distance²."""
    offsets = np.empty((3, len(chosen)), np.float32)
    wedges, order = np.empty((2, len(chosen)), np.int32)
    starts = np.zeros(max(len(chosen) // 4, _FEWEST_WEDGES) + 2, np.int32)
    reach_m = _sort(antenna, points, chosen, fall_a_m2, offsets, wedges, starts, order)
    return Receivers(offsets, order, starts[:-1], reach_m)


def facing(
    antenna: np.ndarray,
    sides: np.ndarray,
    fall_a_m2: float,
    receivers: Receivers,
    run: int,
    reach_m: float,
) -> Sides:
    """List those of the (m, 6) segments that come within ``reach_m``, by runs of ``run``."""
    ends, faced = np.empty(sides.shape, np.float32), np.empty((2 * len(sides), 3), np.int32)
    starts = np.zeros(-(-len(receivers.order) // run) + 2, np.int64)
    count = _face(antenna, sides, fall_a_m2, reach_m, receivers.starts, run, ends, faced, starts)
    spans = np.empty((starts[-1], 3), np.int32)
    _divide(faced[:count], run, starts[1:], spans)
    return Sides(ends, starts[:-1], spans)


@inner
def _turn(x: float, y: float) -> float:
    """A number that rises from 0 to 1 with the angle, and is cheaper to work out than that."""
    share = y / (abs(x) + abs(y) + 1e-30)
    return (2 - share if x < 0 else share if y >= 0 else 4 + share) / 4


@inner
def _runs(start: int, stop: int, run: int) -> range:
    """Those that hold these receivers. Division is much quicker in 32 bits without a sign."""
    first, last = np.uint32(start) // np.uint32(run), np.uint32(stop - 1) // np.uint32(run)
    return range(np.int64(first), np.int64(last) + 1)


@kernel
def _sort(
    antenna: np.ndarray,
    points: np.ndarray,
    chosen: np.ndarray,
    fall_a_m2: float,
    offsets: np.ndarray,
    wedges: np.ndarray,
    starts: np.ndarray,
    order: np.ndarray,
) -> float:
    """A counting sort by wedge. It returns the greatest distance in plan."""
    (x0, y0, z0), count, most_m2 = antenna, len(starts) - 2, 0.0
    for place in range(len(chosen)):
        point = np.uintp(chosen[place])
        x, y = points[point, 0] - x0, points[point, 1] - y0
        flat_m2 = x * x + y * y
        offsets[0, place], offsets[1, place] = x, y
        offsets[2, place] = points[point, 2] - z0 - fall_a_m2 * flat_m2
        most_m2 = max(most_m2, flat_m2)
    for place in range(len(chosen)):
        turn = _turn(offsets[0, place], offsets[1, place])
        wedges[place] = min(np.int32(turn * count), count - 1)
    for wedge in wedges:
        starts[np.uint32(wedge + 2)] += 1
    for wedge in range(2, len(starts)):
        starts[wedge] += starts[wedge - 1]
    for place in range(len(chosen)):
        following = np.uint32(wedges[place] + 1)
        order[np.uint32(starts[following])] = place
        starts[following] += 1
    return float(np.sqrt(most_m2))


@kernel
def _face(
    antenna: np.ndarray,
    sides: np.ndarray,
    fall_a_m2: float,
    reach_m: float,
    wedge_starts: np.ndarray,
    run: int,
    ends: np.ndarray,
    faced: np.ndarray,
    starts: np.ndarray,
) -> int:
    """Put each side into ``faced`` with its first and last receiver, and count the runs' sides.

    One that lies across the end of the order comes twice. It returns the rows that were filled.
    """
    (x0, y0, z0), wedges, count = antenna, len(wedge_starts) - 1, 0
    for side in range(len(sides)):
        ax, ay = sides[side, 0] - x0, sides[side, 1] - y0
        bx, by = sides[side, 3] - x0, sides[side, 4] - y0
        if min(ax * ax + ay * ay, bx * bx + by * by) > (reach_m + abs(bx - ax) + abs(by - ay)) ** 2:
            continue
        ends[side, 0], ends[side, 1], ends[side, 3], ends[side, 4] = ax, ay, bx, by
        ends[side, 2] = sides[side, 2] - z0 - fall_a_m2 * (ax * ax + ay * ay)
        ends[side, 5] = sides[side, 5] - z0 - fall_a_m2 * (bx * bx + by * by)
        one, two = _turn(ax, ay), _turn(bx, by)
        low, high = min(one, two), max(one, two)
        if high - low > 0.5:
            low, high = high, low + 1
        # Laps count from the one before the first, into which the slack may reach.
        first, stop = int((low + 1 - _SLACK) * wedges), int((high + 1 + _SLACK) * wedges) + 1
        for lap in range(first >= wedges, 2 + (stop > 2 * wedges)):
            start = wedge_starts[max(first - lap * wedges, 0)]
            end = wedge_starts[min(stop - lap * wedges, wedges)]
            if start < end:
                faced[count, 0], faced[count, 1], faced[count, 2] = side, start, end
                count += 1
                for own in _runs(start, end, run):
                    starts[own + 2] += 1
    for own in range(2, len(starts)):
        starts[own] += starts[own - 1]
    return count


@kernel
def _divide(faced: np.ndarray, run: int, ends: np.ndarray, spans: np.ndarray) -> None:
    """Add each side to the end of the list of each run that it faces."""
    for row in range(len(faced)):
        side, start, stop = faced[row, 0], faced[row, 1], faced[row, 2]
        for own in _runs(start, stop, run):
            place = ends[own]
            spans[place, 0], spans[place, 1] = side, max(start - own * run, 0)
            spans[place, 2] = min(stop - own * run, run)
            ends[own] += 1
