"""The search for a whole plan: from several starts, and then with restarts.

It works on links without rays. Under a model in which rays count for much, it ends on ray-traced
links, where each mast tries its best few other places.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from geoiaspa.network.masts import Layout, Mast, xy_of
from geoiaspa.optimise.candidates import Candidates
from geoiaspa.optimise.criterion import Goal
from geoiaspa.optimise.search.districts import Districts
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.moves import Search
from geoiaspa.optimise.search.state import State, goal_for
from geoiaspa.optimise.strategy import CLOSE_SWEEPS, RAY_SWEEPS, RESTART_SWEEPS, SWEEPS
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import site_hashes

# The search draws on a pool of so many candidates for each mast, so that it can keep their links.
POOL_A_MAST = 50
# A mast tries so many of its nearest in that pool, and so many of its nearest of all.
TRIED, _NEAREST = 70, 8
# A sector is idle if it serves less than this part of an even share of the users.
_IDLE = 0.25
# For a need, it stays if the score would fall by more than this many times its share without it.
_NEEDED = 5


class Nearby:
    """Gives the candidates that the search tries for a mast."""

    def __init__(self, task: Task, count: int) -> None:
        self._candidates: Candidates = task.candidates
        # The pool goes by position, so that another zone leaves the rest of it as it is.
        keys = site_hashes(task.candidates.positions, f"pool {task.options.seed}")[:, 0]
        self._pooled = keys < 2**32 * min(1.0, POOL_A_MAST * count / len(keys))
        if task.strategy.screen.rays:
            self._pooled[:] = True  # their maps are stored, so a trial costs little

    def __call__(self, layout: Layout, slot: int) -> list[int]:
        sites = self._candidates.free_sites(layout, slot)
        return list(np.union1d(sites[:_NEAREST], sites[self._pooled[sites]][:TRIED]).tolist())


class Refiner:
    """A plan is a list of new masts, with the mandatory ones first. Standing masts stay."""

    def __init__(
        self, task: Task, links: LinkCache, baselines: list[list[Mast]], spare: float | None = None
    ) -> None:
        """IA-SPA's plan is the first baseline. S(T) may fall under its by ``spare`` at most."""
        self._task, self._links, self._baselines, self._spare = task, links, baselines, spare
        self._nearby = Nearby(task, len(baselines[0]))
        self._terms = cache(self._goal_and_objective)
        if task.strategy.screen.rays:
            links.fetch(task.standing, range(len(task.candidates)))

    def refined(self, starts: Sequence[Layout], restarts: int | None = None) -> list[Mast]:
        """The best plan that the search finds from these starts."""
        task, count = self._task, len(self._baselines[0])
        restarts = task.strategy.restarts(count) if restarts is None else restarts
        first_sweeps, steps = task.strategy.first_sweeps(count), len(starts) + restarts + 1
        searches = []
        for done, start in enumerate(starts):
            task.progress("refine", done, steps)
            searches.append(self._swept(self.search(start), first_sweeps))
            if first_sweeps < SWEEPS:  # Only the best goes on, and a region's take much room.
                searches = [max(searches, key=lambda search: search.merit)]
        best = max(searches, key=lambda search: search.merit)
        best = self._swept(best, SWEEPS - max(1, first_sweeps))
        searches = [best, *searches] if first_sweeps == SWEEPS else [best]
        rng = np.random.default_rng(task.options.seed)
        for done in range(len(starts), steps - 1):
            task.progress("refine", done, steps)
            search = self._swept(self.search(self._shaken(best.state.masts, rng)), RESTART_SWEEPS)
            if search.merit > best.merit:
                searches.append(best := self._swept(search, SWEEPS - RESTART_SWEEPS))
        plan = self._finished(best, searches)
        task.progress("refine", steps, steps)
        return plan

    def mended(self, plan: Layout, unsettled: Sequence[int]) -> list[Mast]:
        """The plan, with only the masts at these places in it searched for again."""
        slots = [len(self._task.standing) + place for place in unsettled]
        self._task.progress("refine", 0, 1)
        search = self._swept(self.search(plan), SWEEPS, slots)
        plan = self._finished(search, [search], slots)
        self._task.progress("refine", 1, 1)
        return plan

    def search(self, plan: Layout, links: LinkCache | None = None) -> Search:
        """One that starts from this plan. Poles change only on the links without rays."""
        task, links = self._task, links or self._links
        links.fetch([*task.standing, *plan, *(mast for each in self._baselines for mast in each)])
        with task.timing("refine"):
            goal, least_objective = self._terms(links)
            state = State(links, [*task.standing, *plan])
        return Search(state, goal, task.candidates, least_objective, raises=links is self._links)

    def _goal_and_objective(self, links: LinkCache) -> tuple[Goal, float | None]:
        baselines = [State(links, self._task.standing + plan) for plan in self._baselines]
        least_objective = None if self._spare is None else baselines[0].objective() - self._spare
        return goal_for(self._task.criterion, baselines), least_objective

    def _new(self, layout: Layout) -> list[Mast]:
        return list(layout[len(self._task.standing) :])

    def _slots(self, search: Search) -> Sequence[int]:
        return range(len(self._task.standing), len(search.state.masts))

    def _swept(self, search: Search, sweeps: int, slots: Sequence[int] | None = None) -> Search:
        task, slots = self._task, self._slots(search) if slots is None else slots
        if not (sweeps and task.strategy.by_districts(len(self._baselines[0]))):
            with task.timing("refine"):
                search.run(slots, self._nearby, sweeps)
            return search
        with task.timing("refine"):
            districts, goal = (
                Districts(task, self._nearby, self._links),
                self._terms(self._links)[0],
            )
            layout = districts.searched(search.state.masts, slots, goal, sweeps)
        return self.search(self._new(layout))

    def _shaken(self, layout: Layout, rng: np.random.Generator) -> list[Mast]:
        """Two neighbours move to random sites nearby. One alone would go back to its own gap."""
        masts, xy = list(layout), xy_of(layout)
        slots = np.arange(len(self._task.standing), len(layout))
        away = np.sum((xy[slots] - xy[rng.choice(slots)]) ** 2, axis=1)
        for slot in slots[np.argsort(away)[:2]].tolist():
            if sites := self._nearby(masts, slot):
                masts[slot] = self._task.candidates.moved(masts[slot], int(rng.choice(sites)))
        return self._new(masts)

    def _finished(
        self, best: Search, finalists: list[Search], slots: Sequence[int] | None = None
    ) -> list[Mast]:
        task, count = self._task, len(self._baselines[0])
        if not task.strategy.by_districts(count):
            with task.timing("refine"):
                around = partial(task.candidates.around, count=task.strategy.neighbours(count))
                best.run(
                    self._slots(best) if slots is None else slots,
                    around,
                    CLOSE_SWEEPS,
                    closely=True,
                )
        if task.strategy.retraces:
            best = self._on_rays([self._new(each.state.masts) for each in finalists], slots)
        with task.timing("refine"):
            if task.options.is_buildable:
                self._drop_idle_sectors(best)
            return task.candidates.together(task.standing, self._new(best.state.masts))

    def _on_rays(self, plans: list[list[Mast]], slots: Sequence[int] | None) -> Search:
        """The best of these plans on rays, once each mast has tried its contenders there."""
        task = self._task
        fine = LinkCache(task, self._links.masts, task.strategy.contenders)
        fine.fetch(mast for plan in plans for mast in plan)
        best = max((self.search(plan, fine) for plan in plans), key=lambda search: search.merit)
        layout, slots = best.state.masts, self._slots(best) if slots is None else slots
        rough, count = self.search(self._new(layout)), task.strategy.traced_contenders(len(slots))
        with task.timing("refine"):
            near = {
                slot: rough.contenders(slot, self._nearby(layout, slot), count) for slot in slots
            }
        fine.fetch(candidates=(row for rows in near.values() for row in rows))

        def options(layout: Layout, slot: int) -> list[int]:
            free = task.candidates.free_sites(layout, slot)
            return list(np.intersect1d(near[slot], free).astype(int).tolist())

        with task.timing("refine"):
            best.run(slots, options, RAY_SWEEPS)
        return best

    def _drop_idle_sectors(self, search: Search) -> None:
        """Nobody would build a panel that serves almost nobody. The mast's others are re-aimed."""
        task, state, goal = self._task, search.state, search.goal
        least = _IDLE / sum(len(mast.panels) for mast in state.masts)

        def idlest(slot: int) -> tuple[float, list[int]]:
            loads = state.loads(slot, goal)
            return min((loads[panel].sum(), panel) for panel in state.masts[slot].panels)

        slots = [
            n for n in self._slots(search) if state.masts[n].candidate not in task.candidates.aims
        ]
        while slots := [slot for slot in slots if len(state.masts[slot].panels) > 1]:
            slot = min(slots, key=idlest)
            mast, (load, panel), before = state.masts[slot], idlest(slot), state.score(goal)
            if load >= least:
                break
            kept = tuple(
                sector for number, sector in enumerate(mast.sectors) if number not in panel
            )
            state.take(slot)
            state.put(slot, replace(mast, sectors=kept))
            search.improve(slot, [])
            is_needed = task.criterion.coverage and state.score(goal) < before - _NEEDED * load
            if is_needed or not search.keeps_objective():
                state.take(slot)
                state.put(slot, mast)
                slots.remove(slot)
