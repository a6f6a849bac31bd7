"""Refinement in stages: rough links propose, ray-traced ones decide, fresh rays confirm."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.acceptance import LESS_SHARED, AcceptanceTest
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.goal import Goal
from geoiaspa.optimise.goals import goal_for
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.search import Search
from geoiaspa.optimise.task import Maps, Run
from geoiaspa.propagation.environment import site_hashes
from scene_builder.notes import Notes

log = Notes(__name__)

_SWEEPS, _FINE_SWEEPS = 4, 2
POOL_A_MAST = 80  # candidates that the wide search draws on
_HEAT_VISITS = 32  # to a mast, from each start, before only the best goes on
TRIED, _NEIGHBOURS = 110, 12  # a mast's nearest in that pool, and its nearest of all
_CONTENDERS, _CONTENDERS_IN_ALL = 3, 30  # ray-traced for each mast; a small plan affords more
# A search gets stuck, most of all in small plans, so those start from more places.
_MOST_STARTS, _START_SITES, _START_EPSILON = 5, 24, 0.7
_ATTEMPTS = 3
_MAY_LOSE = (0.002, 0.0005, 0)  # share of users left without signal, by strictness


def _heat(masts: int) -> int:
    """The sweeps that every start gets. In a large plan luck evens out, so the best shows early."""
    return int(np.clip(_HEAT_VISITS // max(1, masts), 1, _SWEEPS))


def _guards(strictness: float) -> tuple[float, float]:
    """The factor on the edge price, and the share of users that may be left without signal."""
    return 3.0**strictness, _MAY_LOSE[max(0, math.ceil(strictness))]


def _after(strictness: float, fault: str | None) -> float:
    """A search that paid too much for the edge gets laxer. One that overshot goes halfway back."""
    step = -1 if fault == LESS_SHARED else 1
    return strictness + (step if step * strictness >= 0 else step / 2)


def contenders(masts: int) -> int:
    return max(_CONTENDERS, _CONTENDERS_IN_ALL // masts)


def most_visits(masts: int) -> int:
    """How often a refinement takes a mast out, if none settles."""
    starts, heat = 1 + max(1, min(_MOST_STARTS, _START_SITES // masts)), _heat(masts)
    return masts * (starts * heat + _SWEEPS - heat + 1 + _FINE_SWEEPS)


class Refiner:
    """A plan is the new masts, mandatory ones first. The existing ones stay as they are."""

    def __init__(self, run: Run, screened: Maps, rough: LinkCache, count: int) -> None:
        self._run, self.screened, self.rough = run, screened.problem, rough
        self._standing = run.masts(run.existing)
        self._fine = LinkCache(run, run.configs.refine, len(run.existing) + count)
        self.constraints = Constraints(run, screened)
        # By position, so that another zone leaves the rest of the pool as it is.
        random_keys = site_hashes(
            run.positions[: len(run.candidates)], f"pool {run.settings.seed}"
        )[:, 0]
        self._pooled = random_keys < 2**32 * min(1.0, POOL_A_MAST * count / len(random_keys))
        if run.configs.screen.rays:
            self._pooled[:] = True  # their maps are stored, so a trial costs little
            rough.fetch([*run.candidates, *run.existing])

    def _nearby(self, layout: Layout, slot: int) -> list[int]:
        sites = self.constraints.free_sites(layout, slot)
        return np.union1d(sites[:_NEIGHBOURS], sites[self._pooled[sites]][:TRIED]).tolist()

    def refined(
        self,
        iaspa: list[Mast],
        even: list[Mast],
        slack: float | None,
        warm: list[Mast] | None,
        unsettled: Sequence[int] = (),
    ) -> tuple[list[Mast] | None, str | None]:
        """A better plan than IA-SPA's or None, and a warning if fresh rays refused the search's.

        ``slack`` is how far S(T) may fall. ``warm`` is the only start if given, and then only the
        masts at its ``unsettled`` places are searched for.
        """
        run, lawful = self._run, self.constraints.lawful(even)
        baselines = [iaspa, even] if lawful == even else [iaspa]
        starts = (
            [warm] if warm else [iaspa, *([lawful] if lawful else []), *self._other_starts(iaspa)]
        )
        slots = [len(run.existing) + place for place in (unsettled if warm else range(len(iaspa)))]
        acceptance, passed = AcceptanceTest(run, baselines if slack is None else [iaspa]), None
        strictness = 0.0
        for _ in range(_ATTEMPTS):
            plan = self._search(starts, slots, baselines, _guards(strictness), slack)
            fault = "no move gains" if set(plan) == set(iaspa) else acceptance.fault(plan)
            if fault is None and (passed or acceptance.keeps_every_edge(plan)):
                return plan, None
            if passed:
                return passed, None
            if fault and warm:
                log.info("The last plan does not lead any more, so the search starts afresh.")
                return self.refined(iaspa, even, slack, None)
            if set(plan) == set(iaspa):
                break
            # One that trails only the even layout's edge stays if a stricter search fails.
            starts, passed = [plan], None if fault else plan
            strictness = _after(strictness, fault)
        if passed:
            return passed, None
        refusal = f"Fresh rays did not confirm the refinement ({fault})"
        if acceptance.best_rival() is not iaspa:
            return even, f"{refusal}; the even layout stays."
        if set(plan) == set(iaspa):
            return None, None
        return None, f"{refusal}; IA-SPA's sites stay."

    def _other_starts(self, iaspa: list[Mast]) -> list[list[Mast]]:
        """Plans that a sloppier greedy finds within the same constraints."""
        run, count, starts = self._run, len(iaspa) - len(self._run.mandatory), []
        for number in range(1, min(_MOST_STARTS, _START_SITES // count) if count else 0):
            seed = run.settings.seed + number
            sites = greedy(
                self.screened, count=count, epsilon=_START_EPSILON, seed=seed, bound=False
            ).indices
            if len(sites) == count:
                starts.append(
                    [
                        run.moved(m, site)
                        for m, site in zip(iaspa, run.mandatory + sites, strict=True)
                    ]
                )
        return starts

    def _air(self, link_cache: LinkCache, plan: Layout) -> IncrementalSinr:
        link_cache.fetch([*self._run.existing, *(mast.site for mast in plan)])
        return IncrementalSinr(link_cache, [*self._standing, *plan])

    def _rules(
        self,
        link_cache: LinkCache,
        baselines: list[list[Mast]],
        attempt: tuple[float, float],
        slack: float | None,
    ) -> tuple[Goal, Callable[[IncrementalSinr], bool]]:
        airs = [self._air(link_cache, rival) for rival in baselines]
        goal = goal_for(self._run, airs, *attempt)
        if slack is None:
            return goal, lambda air: True

        def value(air: IncrementalSinr) -> float:
            return self.screened.objective.value(
                air.state.best[0], air.state.total[0], link_cache.weights
            )

        least = value(airs[0]) - slack
        return goal, lambda air: value(air) >= least

    def _search(
        self,
        starts: list[list[Mast]],
        slots: list[int],
        baselines: list[list[Mast]],
        attempt: tuple[float, float],
        slack: float | None,
    ) -> list[Mast]:
        run, fine, steps = self._run, self._fine, len(starts) + 1
        with run.journal.timing("refine"):
            rules, searches = self._rules(self.rough, baselines, attempt, slack), []
        heat = _heat(len(slots))
        for done, start in enumerate(starts):
            run.progress("refine", done, steps)
            with run.journal.timing("refine"):
                searches.append(Search(self._air(self.rough, start), *rules, run.moved))
                searches[-1].run(slots, self._nearby, heat)
        run.progress("refine", len(starts), steps)
        if heat < _SWEEPS:
            with run.journal.timing("refine"):
                goal, allows = rules
                searches = [max(searches, key=lambda s: (allows(s.air), s.air.score(goal)))]
                searches[0].run(slots, self._nearby, _SWEEPS - heat)
        plans = [search.air.masts[len(run.existing) :] for search in searches]
        fine.fetch(mast.site for plan in (*plans, *baselines) for mast in plan)
        goal, allows = self._rules(fine, baselines, attempt, slack)
        with run.journal.timing("refine"):
            airs = [self._air(fine, plan) for plan in (*plans, baselines[0])]
            best = int(np.argmax([air.score(goal) if allows(air) else -np.inf for air in airs]))
            air, rough = (
                airs[best],
                Search(self._air(self.rough, [*plans, baselines[0]][best]), *rules, run.moved),
            )
            near = {
                s: rough.contenders(s, self._nearby(air.masts, s), contenders(len(baselines[0])))
                for s in slots
            }
        fine.fetch(site for sites in near.values() for site in sites)

        def options(layout: Layout, slot: int) -> list[int]:
            return (
                np.intersect1d(near[slot], self.constraints.free_sites(layout, slot))
                .astype(int)
                .tolist()
            )

        with run.journal.timing("refine"):
            masts = Search(air, goal, allows, run.moved).run(slots, options, _FINE_SWEEPS)
        run.progress("refine", steps, steps)
        return masts[len(run.existing) :]
