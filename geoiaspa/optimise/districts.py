"""The wide search of a large plan, district by district, here or on a cluster.

Districts lie like the squares of a board in four colours. Those of one colour are too far apart to
matter to each other, so each is searched against the network as it was before any of them. The plan
is therefore the same in whatever order, and on whatever machines, they are done.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geoiaspa.network.masts import Layout, Mast, xy_of
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.goal import Goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache, rough_config
from geoiaspa.optimise.search import Search
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import site_hashes
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.journal import Journal
from geoiaspa.runtime.progress import silent

MANY_MASTS = 48  # new ones, beyond which a plan is a large one
POOL_A_MAST = 50  # candidates that the wide search draws on
TRIED, _NEIGHBOURS = 70, 8  # a mast's nearest in that pool, and its nearest of all
_SIDE_SPACINGS = 4


class Moves:
    """The candidates that the wide search tries for a mast."""

    def __init__(self, task: Task, constraints: Constraints, count: int) -> None:
        self.constraints = constraints
        # By position, so that another zone leaves the rest of the pool as it is.
        keys = site_hashes(task.candidates.positions, f"pool {task.options.seed}")[:, 0]
        self._pooled = keys < 2**32 * min(1.0, POOL_A_MAST * count / len(keys))
        if task.configs.screen.rays:
            self._pooled[:] = True  # their maps are stored, so a trial costs little

    def __call__(self, layout: Layout, slot: int) -> list[int]:
        sites = self.constraints.free_sites(layout, slot)
        return np.union1d(sites[:_NEIGHBOURS], sites[self._pooled[sites]][:TRIED]).tolist()


class _Visit(NamedTuple):
    layout: list[Mast]
    slots: list[int]  # of one district
    goal: Goal
    may_lose: float  # share of the users
    sweeps: int


@dataclass(frozen=True)
class Districts:
    task: Task
    moves: Moves
    links: LinkCache

    def searched(
        self, layout: Layout, slots: Iterable[int], goal: Goal, may_lose: float, sweeps: int
    ) -> list[Mast]:
        """The layout with these slots improved."""
        masts, slots, xy = list(layout), list(slots), xy_of(layout)
        side_m = _SIDE_SPACINGS * math.sqrt(self.task.area_m2 / len(masts))
        squares: dict[tuple[int, ...], list[int]] = {}
        for slot in slots:
            squares.setdefault(tuple((xy[slot] - xy.min(axis=0)) // side_m), []).append(slot)
        for colour in np.ndindex(2, 2):
            visits = [
                _Visit(list(masts), own, goal, may_lose * len(own) / len(slots), sweeps)
                for (col, row), own in sorted(squares.items())
                if (col % 2, row % 2) == colour
            ]
            cluster = self.task.scorer.source.cluster
            found = cluster.map(self._portable, visits) if cluster else map(self._visited, visits)
            for visit, better in zip(visits, found, strict=True):
                merged = [better.get(*each) for each in enumerate(masts)]
                # Where candidates are few, two districts may reach for the same one.
                if all(self.moves.constraints.allows(merged, slot) for slot in visit.slots):
                    masts = merged
        return masts

    def _visited(self, visit: _Visit) -> dict[int, Mast]:
        layout, xy = list(visit.layout), xy_of(visit.layout)
        away_m = KDTree(xy[visit.slots]).query(xy)[0]
        heard = np.flatnonzero(away_m <= 2 * self.links.reach_m).tolist()
        sinr = IncrementalSinr(self.links, [layout[slot] for slot in heard], len(layout))

        def options(own: Layout, place: int) -> list[int]:
            for slot, mast in zip(heard, own, strict=True):
                layout[slot] = mast
            return self.moves(layout, heard[place])

        goal = replace(visit.goal, most_unserved=sinr.unserved_share() + visit.may_lose + 1e-9)
        places = [heard.index(slot) for slot in visit.slots]
        masts = Search(sinr, goal, self.task.candidates).run(places, options, visit.sweeps)
        return {heard[place]: masts[place] for place in places}

    @cached_property
    def _portable(self) -> partial[object]:
        """What makes ``_visited`` on a worker, from that worker's own source."""
        scorer = replace(self.task.scorer, source=None, journal=Journal())  # type: ignore[arg-type]
        task = replace(self.task, scorer=scorer, progress=silent)
        return partial(_on_worker, task, self.moves, self.links.masts)


def _on_worker(task: Task, moves: Moves, masts: int, source: MapSource) -> object:
    task = replace(task, scorer=replace(task.scorer, source=source))
    return Districts(task, moves, LinkCache(task, rough_config(task, masts), masts))._visited
