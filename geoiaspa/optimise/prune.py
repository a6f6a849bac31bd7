"""Which masts a network misses least. They are taken out one at a time, and then exchanged."""

from __future__ import annotations

from collections.abc import Collection

from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.state import State, goal_for
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.validation import Validation

# Judging a whole network costs as much as evaluating it. So each step judges only the removal of
# this many masts: those that add least by the search's estimate, which looks at their own users.
_JUDGED = 6
# Up to this many removals, each is tried against the other masts once more.
_EXCHANGED = 6


def least_missed(
    task: Task, masts: Layout, count: int, judge: Validation, *, new_only: bool = False
) -> list[Mast]:
    """So many masts to remove, in the order that loses least at each step.

    With ``new_only``, standing and mandatory masts stay.
    """
    slots = [n for n, mast in enumerate(masts) if not new_only or task.candidates.can_move(mast)]
    estimates = _Estimates(task, masts, slots) if len(slots) > 2 * _JUDGED else None
    judge.read(masts)

    def next_to_go(gone: list[int], among: Collection[int]) -> int:
        options = [[m for n, m in enumerate(masts) if n not in (*gone, slot)] for slot in among]
        return list(among)[judge.best(options)]

    def likely(gone: list[int]) -> list[int]:
        return estimates.least_useful(gone) if estimates else [n for n in slots if n not in gone]

    gone: list[int] = []
    for _ in range(count):
        gone.append(next_to_go(gone, likely(gone)))
    if 1 < count <= _EXCHANGED:
        for turn in range(count):  # an early pick may have barred a better pair
            others = gone[:turn] + gone[turn + 1 :]
            gone[turn] = next_to_go(others, dict.fromkeys([gone[turn], *likely(others)]))
        for turn in range(count - 1):
            first = next_to_go(gone[:turn], gone[turn:])
            gone.insert(turn, gone.pop(gone.index(first)))
    return [masts[slot] for slot in gone]


class _Estimates:
    """What each mast adds to the search's score, kept up to date as masts go and come back."""

    def __init__(self, task: Task, masts: Layout, slots: list[int]) -> None:
        self._task, self._gone = task, set[int]()
        with task.timing("select"):
            self._state = State(LinkCache(task, len(masts)), masts)
            self._goal = goal_for(task.criterion, [self._state])
            self._adds = {slot: self._added_by(slot) for slot in slots}

    def least_useful(self, gone: list[int]) -> list[int]:
        """The masts that add least once these are gone."""
        state, changed = self._state, self._gone.symmetric_difference(gone)
        with self._task.timing("select"):
            for slot in sorted(changed):
                state.take(slot) if slot in gone else state.put(slot, state.masts[slot])
            self._gone = set(gone)
            stirred = {
                near for slot in changed for near in state.around(state.masts[slot].position)
            }
            for slot in sorted((stirred & self._adds.keys()) - self._gone):
                self._adds[slot] = self._added_by(slot)
        return sorted(self._adds.keys() - self._gone, key=self._adds.__getitem__)[:_JUDGED]

    def _added_by(self, slot: int) -> float:
        state, mast = self._state, self._state.masts[slot]
        state.take(slot)
        gain = state.gain(mast, self._goal, thinned=False)
        state.put(slot, mast)
        return gain
