"""The wide search of a large plan, district by district, here or on a cluster.

Districts lie like the squares of a board in four colours. Those of one colour are too far apart to
matter to each other, so each is searched against the network as it was before any of them. The plan
is therefore the same in whatever order, and on whatever machines, they are done.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geoiaspa.network.masts import Layout, Mast, xy_of
from geoiaspa.optimise.criterion import Goal
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.moves import Options, Search
from geoiaspa.optimise.search.state import State
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.journal import Journal
from geoiaspa.runtime.progress import silent

# A district is this many times as wide as the distance between masts.
_SIDE_SPACINGS = 4


class _Visit(NamedTuple):
    layout: list[Mast]
    slots: list[int]  # of one district
    goal: Goal
    sweeps: int


@dataclass(frozen=True)
class Districts:
    task: Task
    moves: Options
    links: LinkCache

    def searched(self, layout: Layout, slots: Iterable[int], goal: Goal, sweeps: int) -> list[Mast]:
        """The layout with these slots improved."""
        masts, xy, may_stand = list(layout), xy_of(layout), self.task.candidates.may_stand
        side_m = _SIDE_SPACINGS * math.sqrt(self.task.area_m2 / len(masts))
        squares: dict[tuple[int, ...], list[int]] = {}
        for slot in slots:
            squares.setdefault(tuple((xy[slot] - xy.min(axis=0)) // side_m), []).append(slot)
        for colour in np.ndindex(2, 2):
            visits = [
                _Visit(list(masts), own, goal, sweeps)
                for (col, row), own in sorted(squares.items())
                if (col % 2, row % 2) == colour
            ]
            cluster = self.task.scorer.source.cluster
            found = cluster.map(self._portable, visits) if cluster else map(self._visited, visits)
            for visit, better in zip(visits, found, strict=True):
                merged = [better.get(*each) for each in enumerate(masts)]
                # Where candidates are few, two districts may reach for the same one.
                if all(may_stand(merged[n], merged[:n] + merged[n + 1 :]) for n in visit.slots):
                    masts = merged
        return masts

    def _visited(self, visit: _Visit) -> dict[int, Mast]:
        layout, xy = list(visit.layout), xy_of(visit.layout)
        away_m = KDTree(xy[visit.slots]).query(xy)[0]
        heard = np.flatnonzero(away_m <= 2 * self.links.reach_m).tolist()
        state = State(self.links, [layout[slot] for slot in heard], len(layout))

        def options(own: Layout, place: int) -> Sequence[int]:
            for slot, mast in zip(heard, own, strict=True):
                layout[slot] = mast
            return self.moves(layout, heard[place])

        places = [heard.index(slot) for slot in visit.slots]
        masts = Search(state, visit.goal, self.task.candidates).run(places, options, visit.sweeps)
        return {heard[place]: masts[place] for place in places}

    @cached_property
    def _portable(self) -> partial[object]:
        """What makes ``_visited`` on a worker, from that worker's own source."""
        scorer = replace(self.task.scorer, source=None, journal=Journal())  # type: ignore[arg-type]
        task = replace(self.task, scorer=scorer, progress=silent)
        return partial(_on_worker, task, self.moves, self.links.masts)


def _on_worker(task: Task, moves: Options, masts: int, source: MapSource) -> object:
    task = replace(task, scorer=replace(task.scorer, source=source))
    return Districts(task, moves, LinkCache(task, masts))._visited
