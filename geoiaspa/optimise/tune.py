"""New azimuths and tilts for the standing masts: a search, and one choice on validation rays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.reaiming import WORTH_A_CLIMB, Place, ranked, reaimed
from geoiaspa.optimise.search.state import State, for_shared_rate, goal_for
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.validation import Validation

# Of a long list of changes, only so many evenly spaced beginnings are judged.
_MOST_JUDGED = 16


@dataclass(frozen=True)
class Tuning:
    """A network before and after some changes, which are listed with the most useful first."""

    before: list[Mast]
    after: list[Mast]
    order: list[Place]

    def stepwise(self) -> list[list[Mast]]:
        """The network before any change, and after each."""
        layouts = [list(self.before)]
        for slot, number in self.order:
            layout = list(layouts[-1])
            layout[slot] = layout[slot].with_sector(number, self.after[slot].sectors[number])
            layouts.append(layout)
        return layouts


def tuned(task: Task, most_changes: int | None = None) -> Tuning:
    """The first so many of the search's changes that make the best network, which may be none."""
    before = task.standing
    links = LinkCache(task, len(before), task.strategy.contenders)
    links.fetch(before)
    task.progress("refine", 0, 1)
    with task.timing("refine"):
        state = State(links, before)
        goal = goal_for(task.criterion, [state])
        after = reaimed(state, goal, most_changes)
        order = ranked(State(links, before), after, for_shared_rate(goal))
    task.progress("refine", 1, 1)
    if not order:
        return Tuning(before, before, [])
    order = _by_panel(before, after, order)
    layouts = Tuning(before, after, order).stepwise()
    counts = [count for count, layout in enumerate(layouts) if _keeps_panels(before, layout)]
    spaced = np.linspace(0, len(counts) - 1, _MOST_JUDGED).round().astype(int)
    counts = [counts[place] for place in np.unique(spaced)]
    judge = Validation(task)
    merits = judge.merits([layouts[count] for count in counts])
    # Doing nothing wins unless the changes together are worth at least one climb.
    as_it_stands = merits[0]._replace(score=merits[0].score + WORTH_A_CLIMB / len(before))
    count = counts[task.criterion.best([as_it_stands, *merits[1:]], baselines=[as_it_stands])]
    return Tuning(before, layouts[count], order[:count])


def _by_panel(before: Layout, after: Layout, order: list[Place]) -> list[Place]:
    """The sectors of a panel that turns follow the first of them."""
    found: dict[Place, None] = {}
    for slot, number in order:
        turns = before[slot].sectors[number].azimuth_deg != after[slot].sectors[number].azimuth_deg
        found |= dict.fromkeys((slot, n) for n in [number, *before[slot].panel(number) * turns])
    return list(found)


def _keeps_panels(before: Layout, after: Layout) -> bool:
    """A list of changes cannot end while a panel is half turned."""
    pairs = zip(before, after, strict=True)
    return all(len(now.panels) <= len(was.panels) for was, now in pairs)
