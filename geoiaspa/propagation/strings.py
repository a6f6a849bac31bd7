"""The kernel of ``roofs``: strings stretched from one antenna over the edges to many receivers.

Along a path, t goes from 0 at the antenna to 1 at the receiver, and heights count from the straight
line. A string is wrapped over its edges from both ends at once. In each round, either end moves to
the edge that rises most steeply from it, until the two meet or see each other.

Most strings are taut after two rounds. Neighbours face the same edges, so a run of strings goes
through its rounds together, in loops that the compiler vectorises.

Numba caches by file, so the helpers of this kernel must stay in this one.
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from geoiaspa.runtime.compiled import inner, kernel

VECTOR = 16  # strings on which an edge is tried at once
RUN = 31 * VECTOR  # strings that are stretched together, within the processor's cache
_TAUT_M = np.float32(0.002)  # an edge must stand this far above the string to bend it
_MOST_ROUNDS = 31
# Edges count as a little longer, so that a path through a corner does not slip between two.
_HALF_EDGE = np.float32(0.5001)

Arrays: TypeAlias = tuple[np.ndarray, ...]
Record: TypeAlias = Any  # of one of the three kinds below
Bend: TypeAlias = tuple[float, float]  # t and height


def _record(kind: type, *names: str) -> np.dtype:
    """Named values for each string of a run. The compiler can tell that fields never overlap."""
    return np.dtype([(name, kind, RUN) for name in names])


# The strings that may have more bends, side by side. Each is taut up to a near and a far bend, and
# from each of those it keeps the steepest edge so far. ``clearance`` is the least
# height² / (t (1 - t)) of its edges, to which the detour by the nearest is proportional.
_SLACK = _record(
    np.float32,
    *("east", "north", "up", "clearance"),
    *("near_t", "near_height", "near_next_t", "near_rise"),
    *("far_t", "far_height", "far_next_t", "far_rise"),
)
# Each string's two bends after one round. A string that is taut already repeats its last.
_BENDS = _record(np.float32, "near_t", "near_height", "far_t", "far_height")
# ``between_m`` is the length from the first bend to the last, and ``slope`` that of the first leg.
_PATHS = _record(
    np.float64, "flat_m", "up_m", "straight_m", "extra_m", "between_m", "slope", "gain"
)


def room(deck_sides: int) -> tuple[Arrays, Arrays]:
    """The scratch space of ``follow``: for the strings of a run, and for one that meets decks."""
    records = _aligned(_SLACK, 1), _aligned(_BENDS, _MOST_ROUNDS), _aligned(_PATHS, 1)
    corners, crossings = np.empty((2 * _MOST_ROUNDS + 2, 2)), np.empty((deck_sides, 3))
    return (*records, *np.empty((2, RUN + 1), np.int32)), (corners, crossings)


def _aligned(record: np.dtype, count: int) -> np.ndarray:
    """Records that begin where a cache line does, so that no vector spans two."""
    spare = np.empty(count * record.itemsize + 64, np.uint8)
    return np.frombuffer(spare, record, count, -spare.ctypes.data % 64)


@kernel
def follow(
    receivers: Arrays,
    edges: Arrays,
    decks: Arrays,
    wavelength_m: float,
    longest_detour_m: float,
    scratch: tuple[Arrays, Arrays],
    found: Arrays,
) -> None:
    """Find each path's linear gain, its first slope, and whether it is in line of sight.

    ``edges`` are listed for each ``RUN`` of the receivers' order, and ``decks`` for each
    ``VECTOR``. A path with a detour beyond the longest gets no gain.
    """
    (offsets, order), (ends, starts, spans), (gain, slope, line_of_sight) = receivers, edges, found
    (one_slack, bends, one_paths, places, moved), for_decks = scratch
    slack, paths = one_slack[0], one_paths[0]
    for run in range(len(starts) - 1):
        points, own = order[run * RUN : (run + 1) * RUN], spans[starts[run] : starts[run + 1]]
        count = len(points)
        _begin(slack, paths, offsets, points)
        rounds = _stretch(slack, paths, count, ends, own, longest_detour_m, bends, places, moved)
        _measure(paths, bends[:rounds], count)
        for n in range(count):
            if paths.extra_m[n] <= longest_detour_m:
                point = np.uint32(points[n])
                heading = offsets[0, point], offsets[1, point]
                _pass_decks(decks, run * RUN + n, heading, bends[:rounds], paths, n, for_decks)
        for n in range(count):
            extra, depth = paths.extra_m[n], (paths.between_m[n] / (5 * wavelength_m)) ** 2
            loss = max(1.0, 3 + 40 * (1 + depth) / (1 + depth / 3) * extra / wavelength_m)
            free = wavelength_m / (4 * math.pi * max(paths.straight_m[n], 1.0))
            paths.gain[n] = free * free / loss if extra <= longest_detour_m else 0
        for n in range(count):
            point = np.uint32(points[n])
            gain[point], slope[point] = paths.gain[n], paths.slope[n]
            line_of_sight[point] = paths.extra_m[n] <= 0


@inner
def _length(run: float, climb: float) -> float:
    return math.sqrt(np.float64(run) * run + np.float64(climb) * climb)


@inner
def _begin(slack: Record, paths: Record, offsets: np.ndarray, points: np.ndarray) -> None:
    """Lay a straight string to each of these points."""
    for n in range(len(points)):
        point = np.uint32(points[n])
        slack.east[n], slack.north[n] = offsets[0, point], offsets[1, point]
        slack.up[n] = offsets[2, point]
    for n in range(len(points)):
        slack.near_t[n], slack.near_height[n], slack.far_t[n], slack.far_height[n] = 0, 0, 1, 0
    for n in range(len(points)):
        paths.flat_m[n] = max(_length(slack.east[n], slack.north[n]), 1e-3)
        paths.up_m[n], paths.straight_m[n] = slack.up[n], _length(paths.flat_m[n], slack.up[n])


@inner
def _stretch(
    slack: Record,
    paths: Record,
    total: int,
    ends: np.ndarray,
    spans: np.ndarray,
    longest_detour_m: float,
    bends: np.ndarray,
    places: np.ndarray,
    moved: np.ndarray,
) -> int:
    """Note the ``bends`` of a run's strings, and return the number of rounds that it took.

    Each path also gets the extra length that it has if it is in line of sight.
    """
    count, listed, rounds = total, len(spans), 0
    for n in range(total):
        places[n] = n
    while count and rounds < _MOST_ROUNDS:
        _try_edges(slack, count, ends, spans[:listed])
        if rounds:
            _repeat(bends[rounds - 1], bends[rounds], total)
        else:
            for n in range(total):
                flat, straight = paths.flat_m[n], paths.straight_m[n]
                paths.extra_m[n] = -slack.clearance[n] * flat * flat / (2 * straight**3)
        _advance(slack, count, longest_detour_m, moved)
        count = _close_up(slack, count, bends[rounds], places, moved)
        listed, rounds = _narrow(spans[:listed], moved), rounds + 1
    return rounds


@inner
def _try_edges(slack: Record, count: int, ends: np.ndarray, spans: np.ndarray) -> None:
    """Find the next bends of the first ``count`` strings. Without any, each end sees the other."""
    for n in range(count):
        rise = (slack.far_height[n] - slack.near_height[n]) / (slack.far_t[n] - slack.near_t[n])
        slack.near_next_t[n], slack.near_rise[n] = slack.far_t[n], rise
        slack.far_next_t[n], slack.far_rise[n] = slack.near_t[n], -rise
        slack.clearance[n] = 1e30
    for span in range(len(spans)):
        edge, start, stop = ends[spans[span, 0]], spans[span, 1], spans[span, 2]
        one, other, cuts = (edge[0], edge[1], edge[2]), (edge[3], edge[4], edge[5]), False
        # Whole vectors take in a few strings beside the span, which simply miss the edge.
        for vector in range(start // VECTOR, (stop - 1) // VECTOR + 1):
            cuts |= _try_edge(slack, vector, one, other)
        # Strings only rise, so an edge that lies under all of them can bend none later.
        spans[span, 2] = stop if cuts else start


@inner
def _try_edge(slack: Record, vector: int, start: tuple[float, ...], end: tuple[float, ...]) -> bool:
    """Try one edge on a vector of strings, and tell if it stands above any of them.

    A branch in this loop would slow it tenfold.
    """
    (ax, ay, az), cuts = start, False
    ex, ey, ez = end[0] - ax, end[1] - ay, end[2] - az
    for lane in range(VECTOR):
        n = np.uintp(vector * VECTOR + lane)
        east, north = slack.east[n], slack.north[n]
        scale = np.float32(1) / (east * ey - north * ex)
        t, along = (ax * ey - ay * ex) * scale, (ax * north - ay * east) * scale
        height = az + along * ez - t * slack.up[n]
        ahead, behind = t - slack.near_t[n], slack.far_t[n] - t
        is_met = (abs(along - np.float32(0.5)) <= _HALF_EDGE) & (ahead > 0) & (behind > 0)
        scale = np.float32(1) / (ahead * behind)

        near_rise = rise = (height - slack.near_height[n]) * behind * scale
        most, at = slack.near_rise[n], slack.near_next_t[n]
        wins = is_met & _is_steeper(rise - most, ahead, at - slack.near_t[n])
        slack.near_rise[n], slack.near_next_t[n] = rise if wins else most, t if wins else at

        rise = (height - slack.far_height[n]) * ahead * scale
        most, at = slack.far_rise[n], slack.far_next_t[n]
        wins = is_met & _is_steeper(rise - most, behind, slack.far_t[n] - at)
        slack.far_rise[n], slack.far_next_t[n] = rise if wins else most, t if wins else at

        cuts |= is_met & (near_rise + rise > 0)
        clearance, least = height * height * scale, slack.clearance[n]
        slack.clearance[n] = clearance if is_met & (clearance < least) else least
    return cuts


@inner
def _is_steeper(lead: float, away: float, other_away: float) -> bool:
    """Whether an edge beats another. The nearer must stand clear of the line to the farther."""
    return bool(lead * min(away, other_away) > (_TAUT_M if away < other_away else -_TAUT_M))


@inner
def _advance(slack: Record, count: int, longest_detour_m: float, goes_on: np.ndarray) -> None:
    """Move each string's ends to the bends that they found, and tell if more may lie between."""
    for n in range(count):
        near_t, far_t = slack.near_next_t[n], slack.far_next_t[n]
        near = slack.near_height[n] + slack.near_rise[n] * (near_t - slack.near_t[n])
        far = slack.far_height[n] + slack.far_rise[n] * (slack.far_t[n] - far_t)
        is_bent = (near_t < slack.far_t[n]) & (far_t > slack.near_t[n])
        goes_on[n] = is_bent & (near_t < far_t)
        if is_bent:
            slack.near_t[n], slack.near_height[n] = near_t, near
            slack.far_t[n], slack.far_height[n] = (far_t, far) if near_t < far_t else (near_t, near)
    if longest_detour_m < np.inf:  # No string is shorter than that over one of its bends alone.
        for n in range(count):
            flat, up = _length(slack.east[n], slack.north[n]), np.float64(slack.up[n])
            r, z = slack.far_t[n] * flat, slack.far_height[n] + slack.far_t[n] * up
            detour = _length(r, z) + _length(flat - r, up - z) - _length(flat, up)
            goes_on[n] &= detour <= longest_detour_m


@inner
def _repeat(last: Record, bends: Record, count: int) -> None:
    for n in range(count):
        bends.near_t[n], bends.near_height[n] = last.near_t[n], last.near_height[n]
        bends.far_t[n], bends.far_height[n] = last.far_t[n], last.far_height[n]


@inner
def _close_up(
    slack: Record, count: int, bends: Record, places: np.ndarray, moved: np.ndarray
) -> int:
    """Note each string's bends at its place in the run, and keep those that ``moved`` marks.

    That array then holds how many were kept before each. It returns how many were kept in all.
    """
    kept = 0
    for n in range(count):
        place, to, goes_on = np.uint32(places[n]), np.uintp(kept), moved[n]
        bends.near_t[place] = slack.near_t[to] = slack.near_t[n]
        bends.near_height[place] = slack.near_height[to] = slack.near_height[n]
        bends.far_t[place] = slack.far_t[to] = slack.far_t[n]
        bends.far_height[place] = slack.far_height[to] = slack.far_height[n]
        slack.east[to], slack.north[to], slack.up[to] = slack.east[n], slack.north[n], slack.up[n]
        places[to], moved[n] = place, kept
        kept += goes_on
    moved[count] = kept
    return kept


@inner
def _narrow(spans: np.ndarray, moved: np.ndarray) -> int:
    """Fit the spans to the strings that were kept, and count those that still face any."""
    kept = 0
    for span in range(len(spans)):
        start, stop = moved[np.uint32(spans[span, 1])], moved[np.uint32(spans[span, 2])]
        spans[kept, 0], spans[kept, 1], spans[kept, 2] = spans[span, 0], start, stop
        kept += start < stop
    return kept


@inner
def _near(bends: Record, n: int) -> Bend:
    return np.float64(bends.near_t[n]), np.float64(bends.near_height[n])


@inner
def _far(bends: Record, n: int) -> Bend:
    return np.float64(bends.far_t[n]), np.float64(bends.far_height[n])


@inner
def _leg_m(paths: Record, n: int, start: Bend, end: Bend) -> float:
    share = end[0] - start[0]
    return _length(share * paths.flat_m[n], share * paths.up_m[n] + end[1] - start[1])


@inner
def _measure(paths: Record, bends: np.ndarray, count: int) -> None:
    """Give each path its first slope, and each that bends its lengths."""
    first, last = bends[0], bends[len(bends) - 1]
    for n in range(count):
        paths.between_m[n] = _leg_m(paths, n, _near(last, n), _far(last, n))
    for number in range(1, len(bends)):
        outer, further = bends[number - 1], bends[number]
        for n in range(count):
            paths.between_m[n] += _leg_m(paths, n, _near(outer, n), _near(further, n))
            paths.between_m[n] += _leg_m(paths, n, _far(further, n), _far(outer, n))
    for n in range(count):
        t, height = near = _near(first, n)
        outer_m = _leg_m(paths, n, (0.0, 0.0), near) + _leg_m(paths, n, _far(first, n), (1.0, 0.0))
        extra_m, is_bent = outer_m + paths.between_m[n] - paths.straight_m[n], t > 0
        paths.extra_m[n] = extra_m if is_bent else paths.extra_m[n]
        paths.between_m[n] = paths.between_m[n] if is_bent else 0
        paths.slope[n] = (paths.up_m[n] + (height / t if is_bent else 0)) / paths.flat_m[n]


@inner
def _pass_decks(
    decks: Arrays,
    rank: int,
    heading: tuple[float, float],
    bends: np.ndarray,
    paths: Record,
    n: int,
    scratch: Arrays,
) -> None:
    """Lengthen the path of this rank in the receivers' order by the decks that it meets."""
    (ends, starts, spans, numbers), (string, met), flat = decks, scratch, paths.flat_m[n]
    own = spans[starts[rank // VECTOR] : starts[rank // VECTOR + 1]]
    count = _crossings(ends, own, rank % VECTOR, heading, flat, met) if len(own) else 0
    if count:
        corners = _corners(bends, n, flat, paths.up_m[n], string)
        paths.extra_m[n] = _past_decks(
            ends, numbers, met[:count], string[:corners], paths.extra_m[n]
        )


@inner
def _crossings(
    ends: np.ndarray,
    spans: np.ndarray,
    place: int,
    heading: tuple[float, float],
    flat: float,
    met: np.ndarray,
) -> int:
    """Note the distance and the side at which a path's bearing meets a deck, and if it enters.

    It returns their count, or 0 if all of those decks lie beyond the receiver.
    """
    ux, uy, count, entered, is_near = heading[0] / flat, heading[1] / flat, 0, 0, False
    for span in range(len(spans)):
        if spans[span, 1] <= place < spans[span, 2]:
            side = spans[span, 0]
            ax, ay = np.float64(ends[side, 0]), np.float64(ends[side, 1])
            bx, by = ends[side, 3], ends[side, 4]
            one, two = ux * ay - uy * ax, ux * by - uy * bx
            r = (ax * by - ay * bx) / (two - one)
            if (one > 0) != (two > 0) and r > 0:
                met[count, 0], met[count, 1], met[count, 2] = r, side, one > 0
                count, entered = count + 1, entered + (1 if one > 0 else -1)
                is_near |= r < flat
    return count if is_near or entered else 0


@inner
def _corners(bends: np.ndarray, n: int, flat: float, up: float, string: np.ndarray) -> int:
    """Put one path's (r, z) corners into ``string``, its ends included, and count them."""
    string[0, 0], string[0, 1], count, last_t, rounds = 0, 0, 1, 0.0, len(bends)
    for number in range(2 * rounds):
        is_near = number < rounds
        t, height = _near(bends[number], n) if is_near else _far(bends[2 * rounds - 1 - number], n)
        if last_t < t < 1:
            string[count, 0], string[count, 1] = t * flat, t * up + height
            count, last_t = count + 1, t
    string[count, 0], string[count, 1] = flat, up
    return count + 1


@inner
def _detour(string: np.ndarray, r: float, z: float) -> float:
    """The extra length of a string of (r, z) corners by way of a point; negative if it is below."""
    end = 1
    while end < len(string) - 1 and string[end, 0] < r:
        end += 1
    r0, z0, r1, z1 = string[end - 1, 0], string[end - 1, 1], string[end, 0], string[end, 1]
    extra = _length(r - r0, z - z0) + _length(r1 - r, z1 - z) - _length(r1 - r0, z1 - z0)
    return extra if (z - z0) * (r1 - r0) > (z1 - z0) * (r - r0) else -extra


@inner
def _past_decks(
    ends: np.ndarray, numbers: np.ndarray, met: np.ndarray, string: np.ndarray, extra: float
) -> float:
    """The extra length with each canopy or bridge passed above or below, whichever is shorter."""
    flat, up = string[len(string) - 1, 0], string[len(string) - 1, 1]
    for leaving in range(len(met)):
        if met[leaving, 2]:
            continue
        near, far, side = 0.0, met[leaving, 0], int(met[leaving, 1])
        for other in range(len(met)):
            is_same = numbers[int(met[other, 1])] == numbers[side]
            if met[other, 2] and is_same and near < met[other, 0] <= far:
                near = met[other, 0]
        if near >= flat:
            continue
        floor, top = ends[side, 2], ends[side, 5]
        over = under = -np.inf
        for r, end_z in ((near, 0.0), (far, up)):
            if 0 < r < flat:
                over = max(over, _detour(string, r, top))
                under = max(under, -_detour(string, r, floor))
            elif end_z < floor:  # this end of the path is beneath the deck
                over = np.inf
            else:
                under = np.inf
        passing = min(over, under)
        if passing == np.inf:  # from on top of it to beneath it
            passing = abs(_detour(string, far, floor))
        extra = extra + passing if min(extra, passing) > 0 else max(extra, passing)
    return extra
