"""The one search for a count: the fewest masts that are enough for something."""

from __future__ import annotations

import math
from collections.abc import Callable

# After this many guesses that did not end the search, the count is doubled or bisected.
_GUESSES = 4
# Until two counts have been tried, a gap is taken to grow this fast with the count's logarithm.
_SLOPE = 3
# The search gives up when four times the masts have narrowed the gap by less than this.
_PROGRESS = 0.3


def fewest(
    gap: Callable[[int], float], least: int, most: int, first: int, near_enough: float = 1
) -> int | None:
    """A count whose gap is not negative, while that of one fewer is. None if there is none.

    Each gap is dear, so the next count to try is where the line through two known ones meets zero.

    Parameters
    ----------
    gap : callable
        By how much a count is enough. It should rise about evenly with the count's logarithm.
    least, most : int
        The counts that may be tried.
    first : int
        The count to try first.
    near_enough : float
        The search ends when a count that is enough lies this near to one that is not.
    """
    gaps: dict[int, float] = {}
    short, enough, count = least - 1, most + 1, min(max(first, least), most)
    while True:
        gaps[count] = gap(count)
        short, enough = (short, count) if gaps[count] >= 0 else (count, enough)
        is_bracketed = enough <= most
        if enough - short <= (max(near_enough, 1) if is_bracketed else 1):
            return enough if is_bracketed else None
        if is_bracketed:
            guess, furthest = (short + enough) // 2, enough - 1
        elif _has_stalled(gaps, short):
            return None
        else:
            guess = furthest = min(max(2 * short, 1), most)
        if len(gaps) <= _GUESSES:
            guess = _where_the_gap_closes(gaps, short, enough)
        count = min(max(guess, short + 1), furthest)


def _has_stalled(gaps: dict[int, float], count: int) -> bool:
    earlier = [each for each in gaps if 0 < 4 * each <= count]
    return bool(earlier) and gaps[count] < gaps[max(earlier)] + _PROGRESS


def _where_the_gap_closes(gaps: dict[int, float], short: int, enough: int) -> int:
    """On the line through the two counts that lie nearest to it."""
    below = sorted(count for count in gaps if count <= short)
    above = sorted(count for count in gaps if count >= enough)
    one, *other = [below[-1], above[0]] if below and above else below[-2:] + above[:2]
    slope = float(_SLOPE)
    if other:
        slope = (gaps[other[0]] - gaps[one]) / (math.log1p(other[0]) - math.log1p(one))
    logarithm = math.log1p(one) - gaps[one] / max(slope, 1e-6)
    return math.ceil(math.expm1(min(logarithm, 20)))
