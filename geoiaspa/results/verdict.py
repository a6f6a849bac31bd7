"""Whether one network is better than another, and for whom, in plain words.

There are two witnesses. The criterion says which network the planner would choose. The figures that
stand beside the verdict say what users would notice. They can disagree, because the criterion
weighs the groups of users against each other, and counts every sector as shared even where it has
less than one user on air. So "better" needs the criterion's choice and no figure against it, and
"better on balance" needs that choice and at least half of the figures that moved. All else is
"mixed". Every figure that moved is named, whichever way it went.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from geoiaspa.optimise.criterion import Criterion, Merit

# A user does not feel a change of less than this share of their rate.
FELT = 0.1
# A rate has moved if it changed by this share, and a share of the users if it changed by this much.
_RATE_STEP, _SHARE_STEP = 0.01, 0.001
# The gap to a need moves this far when those who are left out become about a tenth more or fewer.
_GAP_STEP = 0.1
# Those who gain outnumber those who lose, or the reverse, if they are so many times as many.
_CLEAR_MAJORITY = 1.2


class Headline(NamedTuple):
    """How one of the figures that every summary shows is named."""

    label: str  # in a table
    whom: str = ""  # in a verdict, unless another figure speaks for it


HEADLINES = {
    "covered_share": Headline("Users covered", "coverage"),
    "signal_share": Headline("Users with a signal"),
    "overloaded_share": Headline("Users on an overloaded sector"),
    "carried_share": Headline("Traffic carried", "the traffic that is carried"),
    "user_rate_mbps": Headline("Typical user, Mbit/s", "the typical user"),
    "user_edge_mbps": Headline("Slowest 5%, Mbit/s", "the slowest 5%"),
    "user_uplink_mbps": Headline("Typical upload, Mbit/s", "the typical upload"),
    "user_uplink_edge_mbps": Headline("Slowest 5% of uploads, Mbit/s", "the slowest uploads"),
}


def shown(names: Collection[str]) -> dict[str, str]:
    """The labels of those that a table shows. Only traffic sets a signal apart from coverage."""
    is_busy = "carried_share" in names
    wanted = (name for name in HEADLINES if is_busy or name != "signal_share")
    return {name: HEADLINES[name].label for name in wanted if name in names}


class Side(NamedTuple):
    """One of the two networks. A folder from an earlier release has no merit."""

    figures: Mapping[str, float | None]
    merit: Merit | None


class Shift(NamedTuple):
    """The shares of the users whose rate rose, and fell, by enough to be felt."""

    gain: float
    lose: float

    @classmethod
    def of(cls, before_mbps: np.ndarray, after_mbps: np.ndarray, weights: np.ndarray) -> Shift:
        moves = felt(before_mbps, after_mbps)
        return cls(float(weights[moves > 0].sum()), float(weights[moves < 0].sum()))

    @property
    def direction(self) -> int:
        more, fewer = max(self), min(self)
        is_clear = more >= max(_SHARE_STEP, _CLEAR_MAJORITY * fewer)
        return is_clear * (1 if self.gain > self.lose else -1)

    def __str__(self) -> str:
        if not any(self):
            return "No user's rate changes by over a tenth."
        return (
            f"{self.gain:.1%} of the users gain over a tenth of their rate, and {self.lose:.1%} "
            "lose that much."
        )


def felt(before_mbps: np.ndarray, after_mbps: np.ndarray) -> np.ndarray:
    """For each user, 1 for a gain that is felt, -1 for such a loss, and otherwise 0."""
    gains, loses = after_mbps > (1 + FELT) * before_mbps, after_mbps < (1 - FELT) * before_mbps
    return np.asarray(gains.astype(np.int8) - loses)


def verdict(before: Side, after: Side, shift: Shift | None = None) -> str:
    """A sentence that starts with Better, Worse, Mixed or About the same."""
    moves = _moves(before.figures, after.figures)
    if before.merit and after.merit:
        moves = _need_moves(before.merit.gap, after.merit.gap) + moves
    votes = [direction for direction, _ in moves]
    if shift and shift.direction:
        votes.append(shift.direction)
        if shift.direction not in votes[:-1]:  # No figure of the whole area shows these users.
            share = max(shift)
            moves.append((shift.direction, f"{share:.1%} of the users"))
    if not votes:
        return "About the same: no figure moves by as much as 1%."
    if before.merit and after.merit:
        choice = _choice(before.merit, after.merit)
    else:
        choice = votes[0] if len(set(votes)) == 1 else 0
    first = choice if choice in votes else votes[0]
    word, other_word = ("better", "worse")[::first]
    whom, others = (
        _listed([text for way, text in moves if way == side]) for side in (first, -first)
    )
    if not others:
        if choice == first:
            return f"{word.capitalize()} for {whom}."
        # The criterion's rate is the one that users get once every sector has several on air.
        is_crowding = (
            before.merit and after.merit and first * (after.merit.rate - before.merit.rate) < 0
        )
        against = (
            f"{other_word} when busier" if is_crowding else f"no {word} by the planner's score"
        )
        return f"Mixed: {word} for {whom}, but {against}."
    opening = f"{word.capitalize()} on balance" if choice * sum(votes) >= 0 and choice else "Mixed"
    return f"{opening}: {word} for {whom}, but {other_word} for {others}."


def _choice(before: Merit, after: Merit) -> int:
    """1 if the planner would make the change, -1 if it would undo it, and otherwise 0."""
    return Criterion.best([before, after], [before]) - Criterion.best([after, before], [after])


def _need_moves(before_gap: float, after_gap: float) -> list[tuple[int, str]]:
    """A small zone can win or lose its need without moving any figure of the whole area."""
    change = min(after_gap, 0) - min(before_gap, 0)
    if abs(change) < _GAP_STEP:
        return []
    return [(1 if change > 0 else -1, "the stated need")]


def _moves(
    before: Mapping[str, float | None], after: Mapping[str, float | None]
) -> list[tuple[int, str]]:
    """The direction of each figure that moved, and the words for it."""
    found = []
    for name, headline in HEADLINES.items():
        old, new = before.get(name), after.get(name)
        if old is None or new is None or not headline.whom:
            continue
        if name.endswith("_share"):
            has_moved, amount = abs(new - old) >= _SHARE_STEP, f"{100 * (new - old):+.1f} points"
        else:
            has_moved = not math.isclose(new, old, rel_tol=_RATE_STEP)
            amount = f"{new / old - 1:+.0%}" if old else "up from nothing"
        if has_moved:
            found.append((1 if new > old else -1, f"{headline.whom} ({amount})"))
    return found


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
