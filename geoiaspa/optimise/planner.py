"""From candidates to a plan: IA-SPA on screened maps, then on a retraced shortlist."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.alternatives import Leeway
from geoiaspa.optimise.baselines import even_sites, tilted
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.iaspa.greedy import Selection, greedy, share_of_best
from geoiaspa.optimise.link_cache import LinkCache, rough_config
from geoiaspa.optimise.refine import Refiner
from geoiaspa.optimise.screening import Screening
from geoiaspa.optimise.task import Shortlist, Task
from geoiaspa.optimise.warm import is_small_change, warm_start
from geoiaspa.records.report import Bound, Report
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

RUNNERS_UP = 7  # of each greedy step, that join its winner on the shortlist
_SQUARES = 3  # the same, whose neighbours are screened too


@dataclass(frozen=True)
class Choice:
    """New masts, mandatory ones first."""

    plan: list[Mast]
    iaspa: list[Mast]
    even: list[Mast]
    bound: Bound
    refinement: Literal["off", "kept", "rejected"]
    refiner: Refiner
    leeways: dict[Mast, Leeway] = field(default_factory=dict)

    @property
    def baselines(self) -> list[list[Mast]]:
        return [self.iaspa, *[self.even] * bool(self.even)]

    def announce(self) -> None:
        """For the delivered plan only: a need or a target discards others on the way."""
        log.info(
            "IA-SPA's sites reach at least %.1f%% of the best possible gain in S(T) on %s.",
            100 * self.bound.certified_share,
            self.bound.maps,
        )
        if self.refinement == "rejected":
            best = "IA-SPA's sites" if set(self.plan) == set(self.iaspa) else "the even layout"
            log.info("No move or aim improves on %s, so that is the plan.", best)


class Planner:
    def __init__(self, task: Task, last: Report | None = None) -> None:
        """``last`` is the plan to start the refinement from."""
        self._task, self._last = task, last
        self._screening = Screening(task)
        self._screened = self._screening.first

    def choose(self, count: int | None) -> Choice:
        task, target = self._task, self._task.options.target
        if target is None:
            return self._choose(count and count - len(task.candidates.mandatory), None)
        # Each config's maps give a slightly different S(T). The target holds for the reported one,
        # so the shortlist's is raised until that is met.
        aim = target
        while True:
            choice = self._choose(None, aim)
            network = task.standing + choice.plan
            reported = task.scorer.downlink(network, task.configs.evaluate).figures.objective
            if reported >= target:
                return choice
            own = task.scorer.downlink(network, task.configs.shortlist).figures.objective
            aim = max(aim, own) + 1.5 * (target - reported) + 1e-6

    def sketch(self, count: int) -> list[Mast]:
        """IA-SPA's masts on the screening maps, not aimed. A larger sketch holds a smaller one."""
        candidates = self._task.candidates
        with self._task.scorer.journal.timing("select"):
            more = count - len(candidates.mandatory)
            found = greedy(self._screening.first.problem, count=more, bound=False)
        return candidates.masts(candidates.mandatory + self._screened.at(found.indices))

    def _greedy(self, maps: Shortlist, count: int | None, target: float | None) -> Selection:
        options, screening = self._task.options, maps is self._screened
        with self._task.scorer.journal.timing("select"):
            return greedy(
                maps.problem,
                count=count,
                target=target,
                epsilon=options.epsilon,
                seed=options.seed,
                bound=screening,
                runners_up=RUNNERS_UP if screening else 0,
            )

    def _choose(self, count: int | None, target: float | None) -> Choice:
        new, rough, slack = self._sites(count, target)
        if not new and not (self._task.standing or self._task.candidates.mandatory):
            raise InputError(
                "No candidate's signal reaches any receiver. Check that the candidates, the area "
                f"and the buildings lie in one place, and {setting('tx_height_m')}."
            )
        return self._aimed(new, self._bound(rough, new), slack)

    def _sites(
        self, count: int | None, target: float | None
    ) -> tuple[list[int], Selection, float | None]:
        """IA-SPA's, its selection on the screening maps, and by how much S(T) passes the target."""
        if self._screening.is_thinned:
            self._screened = self._screened_for(count or 0)
        task, screened, config = self._task, self._screened, self._task.configs.shortlist
        if target is not None:
            self._check_reachable(target)
        rough = self._greedy(screened, count, target)
        self._check_count(rough, count)
        if task.scorer.model.smooths_rays and target is None:
            return screened.at(rough.indices), rough, None
        while True:
            contenders = screened.at(sorted(rough.contenders))
            shortlist = task.shortlist(task.candidates.mandatory + contenders, config, config)
            exact = self._greedy(shortlist, count, target)
            enough = target is not None and len(exact.indices) <= len(rough.indices)
            if target is None or (exact.target_reached and enough):
                break
            # The finer maps need more sites than the coarse ones did: lengthen the shortlist.
            had = len(rough.indices)
            rough = self._greedy(screened, min(max(len(exact.indices), had + 1), 2 * had + 1), None)
            if len(rough.indices) == had:
                if exact.target_reached:
                    break
                raise self._unreachable(exact.objective)
        new = shortlist.at(exact.indices)
        # Greedy on the shortlist can paint itself into a corner that greedy on all did not.
        if count is not None and len(new) < count:
            new = screened.at(rough.indices)
        return new, rough, None if target is None else max(0, exact.objective - target)

    def _screened_for(self, count: int) -> Shortlist:
        """With all the candidates around those that greedy wants, and around the last plan's."""
        screening, task = self._screening, self._task
        with task.scorer.journal.timing("select"):
            found = greedy(screening.first.problem, count=count, bound=False, runners_up=_SQUARES)
        if len(found.indices) < count:
            return screening.whole()
        last = [site[:2] for site in self._last.comparisons[0].sites] if self._last else []
        return screening.around(
            np.array([*task.candidates.xy[sorted(found.contenders)], *last]).reshape(-1, 2)
        )

    def _aimed(self, new: list[int], bound: Bound, slack: float | None) -> Choice:
        task, options = self._task, self._task.options
        count = len(task.candidates.mandatory) + len(new)
        masts = len(task.standing) + count
        if self._last and is_small_change(task.candidates, self._last, count):
            masts = self._last.figures.sites  # so that its links serve again
        rough = LinkCache(task, rough_config(task, masts), masts)
        refiner = Refiner(task, self._screened.problem, rough, count)
        wanted = count and (options.baselines or options.refine)
        even = task.candidates.masts(even_sites(task, len(new))) if wanted else []
        even = refiner.constraints.lawful(even) or []
        even = tilted(task, rough, rows_of(even)) if even else []
        rows = task.candidates.mandatory + new
        is_free = options.tilt_deg is None and rows
        iaspa = tilted(task, rough, rows, even) if is_free else task.candidates.masts(rows)
        within_limit = task.candidates.siting.all_within_limit
        iaspa, even = within_limit(task.standing, iaspa), within_limit(task.standing, even)
        choice = Choice(iaspa, iaspa, even, bound, "off", refiner)
        can_change = new or (iaspa and task.candidates.design.pattern.is_directional)
        if not options.refine or not can_change:
            return choice
        warm = self._last and warm_start(task, self._last, iaspa, self._screened.problem)
        plan = refiner.refined(choice.baselines, slack, *(warm or [None]))
        return replace(choice, plan=plan, refinement="kept")

    def _check_count(self, selection: Selection, count: int | None) -> None:
        if count is not None and len(selection.indices) < count:
            raise InputError(
                f"Only {len(selection.indices)} of {count} sites could be placed "
                f"{self._task.options.min_distance_m:g} m from all others. Lower "
                f"{setting('sites')} or {setting('min_distance_m')}."
            )

    def _check_reachable(self, target: float) -> None:
        problem = self._screened.problem
        best = problem.value(np.flatnonzero(problem.free([])).tolist())
        if best < target:
            raise self._unreachable(best)

    def _unreachable(self, best: float) -> InputError:
        return InputError(
            f"{setting('target', self._task.options.target)} is unreachable: the best S(T) that "
            f"the candidates give is {best:.4f}. Lower it; the traced maps are kept for the next "
            "task."
        )

    def _bound(self, rough: Selection, new: list[int]) -> Bound:
        """The bound covers the candidates that were screened, and holds for their maps."""
        problem, config = self._screened.problem, self._task.configs.screen
        base, value = problem.value([]), problem.value(new)
        assert rough.upper_bound is not None
        upper = max(rough.upper_bound, value)
        cell_m = config.factor * self._task.scorer.source.environment.grid.cell_m
        certified = share_of_best(base, value, upper)
        method = f"{config.rays:,} rays" if config.rays else "direct and roof paths"
        reach = f" up to {config.reach_m:g} m" if config.reach_m else ""
        maps = f"the screening maps ({method}{reach}, {cell_m:g} m pixels)"
        if problem.unmapped is not None and len(problem.unmapped):
            every = len(self._task.candidates)
            maps += f" of {every - len(problem.unmapped):,} of the {every:,} candidates"
        return Bound(
            maps=maps,
            objective=value,
            upper_bound=upper,
            certified_share=certified,
            guaranteed_share=rough.guaranteed_share,
        )
