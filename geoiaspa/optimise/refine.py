"""Refinement: a wide search on links without rays, which fresh rays then confirm.

Under a model in which rays count for much, ray-traced links choose among the contenders in between.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geoiaspa.network.masts import Layout, Mast, xy_of
from geoiaspa.optimise.acceptance import LESS_SHARED, AcceptanceTest
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.districts import MANY_MASTS, Districts, Moves
from geoiaspa.optimise.goal import Goal
from geoiaspa.optimise.goals import goal_for
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.relief import relieving_start
from geoiaspa.optimise.search import Search
from geoiaspa.optimise.task import Task
from scene_builder.notes import Notes

log = Notes(__name__)

_SWEEPS, _RESTART_SWEEPS, _FINE_SWEEPS = 4, 2, 2
_FIRST_VISITS = 16  # to a mast, from each start, before only the best goes on
_CONTENDERS, _CONTENDERS_IN_ALL = 3, 30  # ray-traced for each mast; a small plan affords more
_RESTARTS = {"draft": 30, "standard": 110, "fine": 330}  # over the square of the masts
_ATTEMPTS = 3
_NO_GAIN = "no move gains"
_MAY_LOSE = (0.002, 0.0005, 0)  # share of users left without signal, by strictness
_IDLE = 0.25  # of a sector's even share of the users: one that serves less is left out
_NEEDED = 5  # unless the score, with a need's price in it, falls by this many times its share

Rules = tuple[Goal, Callable[[IncrementalSinr], bool]]  # the second may refuse a network


def _nowhere(layout: Layout, slot: int) -> list[int]:
    return []


def _first_sweeps(masts: int) -> int:
    """The sweeps that every start gets. In a large plan luck evens out, so the best shows early."""
    return int(np.clip(_FIRST_VISITS // max(1, masts), 1, _SWEEPS))


class _Guards(NamedTuple):
    edge_factor: float  # on its price
    may_lose: float  # the share of users that may be left without signal
    own_weight: float  # see ``Goal``


def _guards(strictness: float, own_weight: float = 1) -> _Guards:
    return _Guards(3.0**strictness, _MAY_LOSE[max(0, math.ceil(strictness))], own_weight)


def _after(strictness: float, fault: str | None) -> float:
    """A search that paid too much for the edge gets laxer. One that overshot goes halfway back."""
    step = -1 if fault == LESS_SHARED else 1
    return strictness + (step if step * strictness >= 0 else step / 2)


def contenders(masts: int) -> int:
    return max(_CONTENDERS, _CONTENDERS_IN_ALL // masts)


def _restarts(masts: int, quality: str) -> int:
    """A search gets stuck, most of all in small plans. With one or two there is little to try."""
    return _RESTARTS[quality] // max(masts, 3) ** 2 * min(masts, 3) // 3


def most_visits(masts: int, quality: str, *, on_rays: bool) -> int:
    """How often a refinement takes a mast out, if none settles."""
    wide = _SWEEPS + _first_sweeps(masts) + _RESTART_SWEEPS * _restarts(masts, quality)
    wide = _SWEEPS - 1 if masts > MANY_MASTS else wide
    return masts * (wide + on_rays * (1 + _FINE_SWEEPS))


class Refiner:
    """A plan is the new masts, mandatory ones first. The existing ones stay as they are."""

    def __init__(self, task: Task, screened: Problem, rough: LinkCache, count: int) -> None:
        """``screened`` has a row for every candidate."""
        self._task, self.screened, self.rough = task, screened, rough
        self.constraints = Constraints(task, screened)
        self._nearby = Moves(task, self.constraints, count)
        if task.configs.screen.rays:
            rough.fetch(task.standing, range(len(task.candidates)))
        self._fine = rough
        if not task.scorer.model.smooths_rays:
            self._fine = LinkCache(task, task.configs.refine, rough.masts)
        is_local = not (task.configs.screen.rays or task.options.budget or task.options.target)
        is_large = is_local and count > MANY_MASTS
        self._districts = Districts(task, self._nearby, rough) if is_large else None

    def refined(
        self,
        baselines: list[list[Mast]],
        slack: float | None,
        warm: list[Mast] | None,
        unsettled: Sequence[int] = (),
    ) -> list[Mast]:
        """The best plan that fresh rays find among the searches' and the baselines.

        IA-SPA's is the first baseline, and ``slack`` is how far S(T) may fall under its. ``warm``
        is the only start if given, and then only the masts at its ``unsettled`` places are
        searched for.
        """
        task, iaspa = self._task, baselines[0]
        starts = [warm] if warm else list(baselines)
        if not warm and (relief := relieving_start(task, self.screened, iaspa)):
            starts += filter(None, [self.constraints.lawful(relief)])
        slots = [len(task.standing) + place for place in (unsettled if warm else range(len(iaspa)))]
        rivals = baselines if slack is None else [iaspa]
        acceptance, found, passed = AcceptanceTest(task, rivals), list[list[Mast]](), None
        strictness, own_weight = 0.0, 1.0
        for _ in range(_ATTEMPTS):
            restarts = 0 if warm or found else _restarts(len(slots), task.options.quality)
            guards = _guards(strictness, own_weight)
            plan = self._search(starts, slots, baselines, guards, slack, restarts)
            fault = _NO_GAIN if set(plan) == set(iaspa) else acceptance.fault(plan)
            if fault is None and (passed or acceptance.keeps_every_edge(plan)):
                return plan
            if passed:
                return passed
            if warm and (fault == _NO_GAIN or (found and fault == LESS_SHARED)):
                log.info("The last plan does not lead any more, so the search starts afresh.")
                return self.refined(baselines, slack, None)
            found.append(plan)
            if set(plan) == set(iaspa):
                break
            # One that trails only the even layout's edge stays if a stricter search fails.
            starts, passed = [plan], None if fault else plan
            own, *others = acceptance.trailing(plan)
            if fault == LESS_SHARED and others and own != any(others):
                own_weight *= 3 if own else 1 / 3  # one model's gain was the other's loss
            else:
                strictness = _after(strictness, fault)
        aimed = [self.aimed(each) for each in rivals] if slack is None and not passed else []
        return passed or acceptance.best([*found, *aimed])

    def aimed(self, plan: list[Mast]) -> list[Mast]:
        """The same masts where they stand, with their sectors aimed."""
        goal, allows = self._rules(self._fine, [plan], _guards(0), None)
        slots = list(range(len(self._task.standing), len(self._task.standing) + len(plan)))
        with self._task.scorer.journal.timing("refine"):
            search = self._start(self._on_air(self._fine, plan), goal, allows)
            search.run(slots, _nowhere, _SWEEPS)
            return self._finished(search.sinr, goal, allows)

    def _finished(
        self, sinr: IncrementalSinr, goal: Goal, allows: Callable[[IncrementalSinr], bool]
    ) -> list[Mast]:
        """The new masts without the sectors that serve almost nobody, and within the limit."""
        task, candidates = self._task, self._task.candidates
        slots = range(len(task.standing), len(sinr.masts))
        least = (
            _IDLE / sum(len(each.panels) for each in sinr.masts) * candidates.siting.clears_beams
        )
        open_slots = [slot for slot in slots if sinr.masts[slot].candidate not in candidates.aims]
        while open_slots := [slot for slot in open_slots if len(sinr.masts[slot].panels) > 1]:
            slot = min(open_slots, key=lambda each: sinr.loads(each).min())
            mast, loads, before = sinr.masts[slot], sinr.loads(slot).copy(), sinr.score(goal)
            if loads.min() >= least:
                break
            idle = mast.panel(int(loads.argmin()))
            kept = tuple(s for number, s in enumerate(mast.sectors) if number not in idle)
            sinr.take(slot)
            sinr.put(slot, replace(mast, sectors=kept))
            self._start(sinr, goal, allows).improve(slot, [])
            is_needed = task.options.coverage and sinr.score(goal) < before - _NEEDED * loads.min()
            if is_needed or not allows(sinr):
                sinr.take(slot)
                sinr.put(slot, mast)
                open_slots.remove(slot)
        return candidates.siting.all_within_limit(task.standing, sinr.masts[len(task.standing) :])

    def _shaken(self, layout: Layout, slots: list[int], rng: np.random.Generator) -> list[Mast]:
        """With two neighbours at random sites nearby. Alone, each would go back to its gap."""
        masts, xy = list(layout), xy_of(layout)
        away = np.sum((xy[slots] - xy[rng.choice(slots)]) ** 2, axis=1)
        for slot in np.array(slots)[np.argsort(away)[:2]].tolist():
            if sites := self._nearby(masts, slot):
                masts[slot] = self._task.candidates.moved(masts[slot], int(rng.choice(sites)))
        return masts[len(self._task.standing) :]

    def _on_air(self, links: LinkCache, plan: Layout) -> IncrementalSinr:
        links.fetch([*self._task.standing, *plan])
        return IncrementalSinr(links, [*self._task.standing, *plan])

    def _start(
        self, sinr: IncrementalSinr, goal: Goal, allows: Callable[[IncrementalSinr], bool]
    ) -> Search:
        return Search(sinr, goal, self._task.candidates, allows, raises=sinr.source is self.rough)

    def _rules(
        self,
        links: LinkCache,
        baselines: list[list[Mast]],
        attempt: _Guards,
        slack: float | None,
    ) -> Rules:
        networks = [self._on_air(links, baseline) for baseline in baselines]
        goal = goal_for(self._task, networks, attempt.edge_factor, attempt.may_lose)
        goal = replace(goal, own_weight=attempt.own_weight)
        if slack is None:
            return goal, lambda sinr: True

        def value(sinr: IncrementalSinr) -> float:
            return self.screened.objective.value(
                sinr.state.best[0], sinr.state.total[0], links.weights
            )

        least = value(networks[0]) - slack
        return goal, lambda sinr: value(sinr) >= least

    def _search(
        self,
        starts: list[list[Mast]],
        slots: list[int],
        baselines: list[list[Mast]],
        attempt: _Guards,
        slack: float | None,
        restarts: int,
    ) -> list[Mast]:
        task, timing = self._task, self._task.scorer.journal.timing
        steps = len(starts) + restarts + 1
        with timing("refine"):
            goal, allows = rules = self._rules(self.rough, baselines, attempt, slack)

        def swept(search: Search, sweeps: int) -> Search:
            with timing("refine"):
                if not self._districts:
                    search.run(slots, self._nearby, sweeps)
                    return search
                layout = self._districts.searched(
                    search.sinr.masts, slots, goal, attempt.may_lose, sweeps
                )
                return self._start(IncrementalSinr(self.rough, layout), *rules)

        def merit(search: Search) -> tuple[bool, float]:
            sinr = search.sinr
            price = sum(map(task.candidates.price, sinr.masts[len(task.standing) :]))
            return allows(sinr), sinr.score(goal) - price / sinr.count

        first_sweeps, searches = 0 if self._districts else _first_sweeps(len(slots)), []
        for done, start in enumerate(starts):
            task.progress("refine", done, steps)
            search = self._start(self._on_air(self.rough, start), *rules)
            searches.append(swept(search, first_sweeps) if first_sweeps else search)
        task.progress("refine", len(starts), steps)
        if first_sweeps < _SWEEPS:
            searches = [swept(max(searches, key=merit), _SWEEPS - max(1, first_sweeps))]
        rng = np.random.default_rng(task.options.seed)
        best = max(searches, key=merit)
        for done in range(len(starts) + 1, steps):
            start = self._shaken(best.sinr.masts, slots, rng)
            search = swept(self._start(self._on_air(self.rough, start), *rules), _RESTART_SWEEPS)
            if merit(search) > merit(best):
                searches.append(swept(search, _SWEEPS - _RESTART_SWEEPS))
                best = max(best, searches[-1], key=merit)
            task.progress("refine", done, steps)
        if self._fine is self.rough:
            sinr = best.sinr
        else:
            plans = [search.sinr.masts[len(task.standing) :] for search in searches]
            self._fine.fetch(mast for plan in (*plans, *baselines) for mast in plan)
            goal, allows = self._rules(self._fine, baselines, attempt, slack)
            sinr = self._on_rays([*plans, baselines[0]], slots, rules, (goal, allows))
        with timing("refine"):
            plan = self._finished(sinr, goal, allows)
        task.progress("refine", steps, steps)
        return plan

    def _on_rays(
        self, plans: list[list[Mast]], slots: list[int], rough_rules: Rules, rules: Rules
    ) -> IncrementalSinr:
        """The best of these, once each mast has tried its ray-traced contenders."""
        (goal, allows), timing = rules, self._task.scorer.journal.timing
        with timing("refine"):
            networks = [self._on_air(self._fine, plan) for plan in plans]
            best = int(np.argmax([x.score(goal) if allows(x) else -np.inf for x in networks]))
            sinr = networks[best]
            rough = self._start(self._on_air(self.rough, plans[best]), *rough_rules)
            count = contenders(len(plans[best]))
            near = {s: rough.contenders(s, self._nearby(sinr.masts, s), count) for s in slots}
        self._fine.fetch(candidates=(row for rows in near.values() for row in rows))

        def options(layout: Layout, slot: int) -> list[int]:
            free = self.constraints.free_sites(layout, slot)
            return np.intersect1d(near[slot], free).astype(int).tolist()

        with timing("refine"):
            self._start(sinr, *rules).run(slots, options, _FINE_SWEEPS)
        return sinr
