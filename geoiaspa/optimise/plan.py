"""Choosing new masts: screen, IA-SPA, search, and one choice on validation rays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.metrics.link import Link
from geoiaspa.network.masts import Layout, Mast, sectors_of
from geoiaspa.optimise import baselines
from geoiaspa.optimise.counts import fewest
from geoiaspa.optimise.prune import least_missed
from geoiaspa.optimise.screening import Screening
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.refine import Refiner
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.validation import Validation
from geoiaspa.optimise.warm import is_small_change, last_places, warm_start
from geoiaspa.records.report import Bound, Report
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

# To cover its users, a plan may have this many masts a km², and in a small area at least so many.
_MOST_A_KM2, _MOST_IN_A_SMALL_AREA = 100, 16
# Aimed and refined masts cover as much as about this share of IA-SPA's plain ones.
_OF_SKETCH = 0.8
# At this SINR, a sector with one stream carries about 2 bit/s/Hz.
_USUAL_SINR = 9.0


@dataclass(frozen=True)
class Choice:
    """A plan and its baselines. Each is a list of new masts, with the mandatory ones first."""

    plan: list[Mast]
    iaspa: list[Mast]
    even: list[Mast]  # empty where there is none
    bound: Bound
    links: LinkCache = field(repr=False)
    is_searched: bool = False
    gap: float = 0  # by which the plan passes its need, on the rays that chose it

    @property
    def baselines(self) -> list[list[Mast]]:
        return [self.iaspa, self.even] if self.even else [self.iaspa]

    @property
    def refinement(self) -> Literal["off", "kept", "rejected"]:
        if not self.is_searched:
            return "off"
        return "rejected" if set(self.plan) in map(set, self.baselines) else "kept"


class Planner:
    """Plans for one task share their screening."""

    def __init__(self, task: Task, last: Report | None = None) -> None:
        """``last`` is the report of a plan to start the search from."""
        self._task, self._last = task, last
        self.screening = Screening(task, last_places(last) if last else None)
        self._validation, self._need = Validation(task), Validation(task, for_need=True)
        self._least = max(len(task.candidates.mandatory), not task.standing)  # new masts

    def plan(self, count: int | None) -> Choice:
        """So many masts. Without a count, the fewest for the need, or those that a budget buys."""
        if self._task.criterion.has_need:
            return self.fewest()
        choice = self._planned(count)
        if count is not None and len(choice.iaspa) < count:
            mandatory = len(self._task.candidates.mandatory)
            raise InputError(
                f"Only {len(choice.iaspa) - mandatory} of {count - mandatory} sites could be "
                f"placed {self._task.options.min_distance_m:g} m from all others. Lower "
                f"{setting('sites')} or {setting('min_distance_m')}."
            )
        return self._searched(choice)

    def fewest(self, most: int | None = None) -> Choice:
        """The plan with the fewest masts that meets the need, or else the nearest to it."""
        choice = self._fewest(len(self._task.candidates) if most is None else most)
        return replace(choice, gap=self._gap(choice.plan))

    def for_the_budget(self, starts: Sequence[Layout]) -> Choice:
        """The best plan that the budget buys, without any mast that the need can do without.

        The search also sets out from ``starts``, once their masts have moved to sites that it can
        pay for.
        """
        task, choice = self._task, self._planned(None)
        lawful = (task.candidates.lawful(task.standing, start) for start in starts)
        choice = self._searched(choice, [start for start in lawful if start])
        plan = self._without_spares(choice.plan) if self._gap(choice.plan) >= 0 else choice.plan
        if 0 < len(plan) < len(choice.plan):  # The baselines must not have more to spend.
            leaner = Planner(task.within(task.candidates.cost(plan)))._planned(None)
            choice = replace(leaner, is_searched=choice.is_searched)
        return replace(choice, plan=plan, gap=self._gap(plan))

    def _planned(self, count: int | None) -> Choice:
        """IA-SPA's plan of at most so many masts, with the even layout beside it."""
        task, candidates, options = self._task, self._task.candidates, self._task.options
        rows, bound = self.screening.chosen(count and count - len(candidates.mandatory))
        rows = candidates.mandatory + rows
        if not (rows or task.standing):
            raise InputError(
                "No candidate's signal reaches any receiver. Check that the candidates, the area "
                f"and the buildings lie in one place, and {setting('tx_height_m')}."
            )
        masts = len(task.standing) + len(rows)
        if self._last and is_small_change(candidates, self._last, len(rows)):
            masts = self._last.figures.sites  # so that the last plan's links serve again
        links, even = LinkCache(task, masts), []
        if rows and (options.baselines or options.refine):
            even = baselines.even(task, links, len(rows))
        iaspa = candidates.masts(rows)
        if rows and options.tilt_deg is None:
            iaspa = baselines.tilted(task, links, rows, like=even)
        iaspa, even = (candidates.together(task.standing, each) for each in (iaspa, even))
        return Choice(iaspa, iaspa, even, bound, links)

    def _searched(
        self, choice: Choice, starts: Sequence[Layout] = (), *, afresh: bool = False
    ) -> Choice:
        """The best of the baselines, and of what the search makes of them and of other starts."""
        task, candidates, iaspa = self._task, self._task.candidates, choice.iaspa
        can_change = any(candidates.can_move(m) or m.sectors[0].can_be_aimed for m in iaspa)
        if not (task.options.refine and can_change):
            return choice
        judge, spare = self._validation, None
        if task.criterion.target:  # the search gives up S(T) for rate, as far as the target allows
            judge, spare = self._need, task.criterion.spare_objective(self._gap(iaspa))
        refiner = Refiner(task, choice.links, choice.baselines, spare)
        last = None if afresh else self._last
        if warm := last and warm_start(task, last, iaspa, self.screening.problem):
            found = refiner.mended(*warm)
        else:
            found = refiner.refined([*choice.baselines, *self._other_starts(iaspa), *starts])
        plans = [found, *choice.baselines]
        layouts = [task.standing + plan for plan in plans]
        best = judge.best(layouts, baselines=layouts[1:])
        if warm and best:
            log.info("The last plan does not lead any more, so the search starts afresh.")
            return self._searched(choice, starts, afresh=True)
        return replace(choice, plan=plans[best], is_searched=True)

    def _other_starts(self, iaspa: list[Mast]) -> list[list[Mast]]:
        """IA-SPA sees no traffic, zones of needs or count of homes, so each gets a start."""
        task, candidates, starts = self._task, self._task.candidates, []
        count = len(iaspa) - len(candidates.mandatory)
        screening = self.screening
        for chooser in (screening.relieving, screening.for_zones, screening.for_homes):
            rows = chooser(count)
            if rows and len(rows) == count:
                moved = map(candidates.moved, iaspa, candidates.mandatory + rows)
                starts.append(candidates.lawful(task.standing, list(moved)))
        return [start for start in starts if start]

    def _gap(self, plan: Layout) -> float:
        return self._need.merits([[*self._task.standing, *plan]])[0].gap

    def _fewest(self, most: int) -> Choice:
        """A plan that meets the need where one with a mast fewer does not, or else the nearest."""
        task, target, least = self._task, self._task.criterion.target, self._least
        if not target:
            most = min(most, max(_MOST_IN_A_SMALL_AREA, round(_MOST_A_KM2 * task.area_m2 / 1e6)))
        plans: dict[int, Choice] = {}

        def planned(count: int) -> Choice:
            """Where fewer masts fit at the least distance, it is the plan of those."""
            if count not in plans:
                choice = self._planned(count)
                # The search cannot raise S(T), so only the plan that meets a target is searched.
                known = choice if target else plans.get(len(choice.iaspa))
                plans[count] = plans[len(choice.iaspa)] = known or self._searched(choice)
            return plans[count]

        first = self._first_guess(least, most := max(least, most))
        count = fewest(lambda count: self._gap(planned(count).plan), least, most, first)
        if target and count is None:
            raise self._unreachable()
        if count is None:
            return plans[max(plans, key=lambda n: (round(self._gap(plans[n].plan), 2), -n))]
        if target:
            return self._searched(planned(count))
        plan = self._without_spares(planned(count).plan)
        own = planned(len(plan))  # the baselines must have as many masts
        if self._gap(own.plan) >= 0:
            return own
        log.info("%d of the %d masts meet the need alone.", len(plan), count)
        return replace(own, plan=plan)

    def _first_guess(self, least: int, most: int) -> int:
        """A search is dear, so IA-SPA's unaimed masts tell which count to try first."""
        task, screening, mandatory = self._task, self.screening, self._task.candidates.mandatory
        if target := task.criterion.target:
            if screening.best_objective() < target:
                raise self._unreachable()
            return len(mandatory) + len(screening.sketch(None, target))

        def gap(count: int) -> float:
            masts = task.candidates.masts(mandatory + screening.sketch(count - len(mandatory)))
            layout = task.standing + masts
            return task.criterion.gap(task.scorer.downlink(layout, task.strategy.validation))

        first = max(least, _count_by_capacity(task))
        enough = fewest(gap, first, most, first) if first < most else None
        return max(first, round(_OF_SKETCH * (enough or 0)))

    def _without_spares(self, plan: list[Mast]) -> list[Mast]:
        """The search can miss a good plan that is part of a larger one."""
        task = self._task
        while len(plan) > self._least:
            (spare,) = least_missed(task, task.standing + plan, 1, self._need, new_only=True)
            fewer = [mast for mast in plan if mast is not spare]
            if self._gap(fewer) < 0:
                break
            plan = fewer
        return plan

    def _unreachable(self) -> InputError:
        return InputError(
            f"{setting('target', self._task.criterion.target)} is unreachable: the best S(T) that "
            f"the candidates give is {self.screening.best_objective():.4f} on the screening maps. "
            "Lower it; the traced maps are kept for the next run."
        )


def _usual_mbps(link: Link) -> float:
    alone = link.rate_mbps(np.array(_USUAL_SINR / link.leakage))
    return float(alone * link.slot_gain(alone))


def _count_by_capacity(task: Task) -> int:
    """The new masts that would carry the needed traffic, if their users had a usual SINR."""
    demand, need = task.scorer.demand, task.scorer.demand.need
    needed_mbps = float(np.sum(demand.weights * need.rate_mbps))
    if needed_mbps > sum(each.link.rate_mbps(np.array(np.inf)) for each in demand.channels):
        return 0  # no number of masts gives a user more than a whole sector can
    traffic_mbps = demand.traffic_mbps or (need.active_users or 0) * needed_mbps

    def mbps(masts: list[Mast]) -> float:
        channels = (demand.channels[demand.channel_of(s.carrier)] for s in sectors_of(masts))
        return sum(map(_usual_mbps, (channel.link for channel in channels)))

    lacking_mbps = (task.criterion.coverage or 1) * traffic_mbps - mbps(task.standing)
    return math.floor(lacking_mbps / mbps(task.candidates.masts([0])))
