"""From candidates to a plan: IA-SPA on screened maps, then on a retraced shortlist."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.inputs.study import Study
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.baselines import even_sites, tilted
from geoiaspa.optimise.iaspa.greedy import Selection, greedy, share_of_best
from geoiaspa.optimise.link_cache import LinkCache, rough_stage
from geoiaspa.optimise.refine import Refiner
from geoiaspa.optimise.task import Maps, Run
from geoiaspa.optimise.warm import warm_start
from geoiaspa.results import Bound, Report
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

SITES_PER_KM2 = 10
_REACH_SPACINGS = 1.3
_FEW_PAIRS = 2e6  # of a candidate and a screening pixel
RUNNERS_UP = 7  # of each greedy step, that join its winner on the shortlist


@dataclass(frozen=True)
class Choice:
    """New masts, mandatory ones first."""

    plan: list[Mast]
    iaspa: list[Mast]
    even: list[Mast]
    bound: Bound
    refinement: Literal["off", "kept", "rejected"]
    refiner: Refiner
    refusal: str | None = None

    def announce(self) -> None:
        """For the delivered plan only: --coverage and --target discard others on the way."""
        log.info(
            "IA-SPA's sites reach at least %.1f%% of the best possible gain in S(T) on %s.",
            100 * self.bound.certified_share,
            self.bound.maps,
        )
        if self.refusal:
            log.warning("%s", self.refusal)
        elif self.refinement == "rejected":
            log.info("No move improves on IA-SPA's sites, so they are kept.")


def screening_reach_m(study: Study, settings: Settings, count: int | None) -> float | None:
    """How far screening maps need to go: a mast serves nobody beyond its neighbours."""
    pairs = len(study.candidates) * len(study.weights) * study.area.area / 400
    if pairs < _FEW_PAIRS:
        return None
    masts = count or SITES_PER_KM2 / 4 * study.area.area / 1e6
    needed_m = _REACH_SPACINGS * math.sqrt(study.area.area / masts)
    # In a few steps, so that a rerun with another count finds its maps stored.
    reach_m = round(300 * 1.5 ** max(0, math.ceil(math.log(needed_m / 300, 1.5))))
    return reach_m if reach_m < settings.range_m else None


def site_count(study: Study, settings: Settings) -> int | None:
    """How many new sites to place, or None under another rule. Checks what can be met."""
    candidates = study.candidates
    mandatory = candidates[candidates["mandatory"]]
    if settings.budget is not None:
        _check_budget(settings.budget, mandatory["cost"].sum(), candidates["cost"].min())
    if settings.budget or settings.target or settings.coverage:
        return None
    count = settings.sites
    if count is None and len(study.reference):
        count = len(study.reference)
        log.info(
            f"Placing %d sites, as many as {setting('reference')} has; {setting('sites')} changes "
            "that.",
            count,
        )
    elif count is None:
        by_area = round(SITES_PER_KM2 * study.area.area / 1e6)
        count = min(max(by_area, len(mandatory), 1), len(candidates))
        log.info(
            f"Placing %d site(s), %d a km²; {setting('sites')} changes that.", count, SITES_PER_KM2
        )
    if count > len(candidates):
        raise InputError(
            f"{count} sites were asked for, but there are only {len(candidates)} candidates. "
            f"Lower {setting('sites')}, or add candidates with a smaller {setting('spacing_m')} "
            "or fewer exclusions."
        )
    if count < len(mandatory):
        raise InputError(
            f"{len(mandatory)} sites are mandatory, but the plan is to have {count}. Raise "
            f"{setting('sites')}."
        )
    return count


def _check_budget(budget: float, mandatory: float, cheapest: float) -> None:
    if budget < mandatory:
        raise InputError(
            f"The mandatory sites cost {mandatory:g}. Raise {setting('budget', budget)}."
        )
    if budget < cheapest:
        raise InputError(
            f"The cheapest candidate costs {cheapest:g}. Raise {setting('budget', budget)}."
        )


class Planner:
    def __init__(self, run: Run, last: Report | None = None) -> None:
        """``last`` is the plan to start the refinement from."""
        self._run, self._last = run, last
        self._screened = run.maps(run.candidates, run.configs.screen, run.configs.fixed)

    def choose(self, count: int | None) -> Choice:
        run, target = self._run, self._run.settings.target
        if target is None:
            return self._choose(count and count - len(run.mandatory), None)
        # Each config's maps give a slightly different S(T). The target holds for the reported one,
        # so the shortlist's is raised until that is met.
        aim = target
        while True:
            choice = self._choose(None, aim)
            network = run.masts(run.existing) + choice.plan
            reported = run.figures(network, run.configs.evaluate).objective
            if reported >= target:
                return choice
            own = run.figures(network, run.configs.shortlist).objective
            aim = max(aim, own) + 1.5 * (target - reported) + 1e-6

    def _greedy(self, maps: Maps, count: int | None, target: float | None) -> Selection:
        settings, screening = self._run.settings, maps is self._screened
        with self._run.journal.timing("select"):
            return greedy(
                maps.problem,
                count=count,
                target=target,
                epsilon=settings.epsilon,
                seed=settings.seed,
                bound=screening,
                runners_up=RUNNERS_UP if screening else 0,
            )

    def _choose(self, count: int | None, target: float | None) -> Choice:
        run, screened, config = self._run, self._screened, self._run.configs.shortlist
        if target is not None:
            self._check_reachable(target)
        rough = self._greedy(screened, count, target)
        self._check_count(rough, count)
        while True:
            contenders = screened.sites_of(sorted(rough.contenders))
            shortlist = run.maps(run.mandatory + contenders, config, config)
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
        new = shortlist.sites_of(exact.indices)
        # Greedy on the shortlist can paint itself into a corner that greedy on all did not.
        if count is not None and len(new) < count:
            new = screened.sites_of(rough.indices)
        if not new and not run.existing + run.mandatory:
            raise InputError(
                "No candidate's signal reaches any receiver. Check that the candidates, the area "
                f"and the buildings lie in one place, and {setting('tx_height_m')}."
            )
        slack = None if target is None else max(0, exact.objective - target)
        return self._aimed(new, self._bound(rough, new), slack)

    def _aimed(self, new: list[int], bound: Bound, slack: float | None) -> Choice:
        run, settings = self._run, self._run.settings
        count = len(run.mandatory) + len(new)
        masts = len(run.existing) + count
        rough = LinkCache(run, rough_stage(run, masts), masts)
        refiner = Refiner(run, self._screened, rough, count)
        iaspa = run.masts(run.mandatory + new)
        if settings.tilt_deg is None and iaspa:
            iaspa = tilted(run, rough, run.mandatory + new)
        wanted = count and (settings.baselines or settings.refine)
        even = tilted(run, rough, even_sites(run, len(new))) if wanted else []
        can_change = new or (iaspa and run.study.antenna.is_directional)
        if not settings.refine or not can_change:
            return Choice(iaspa, iaspa, even, bound, "off", refiner)
        warm = self._last and warm_start(run, self._last, iaspa, self._screened)
        refined, refusal = refiner.refined(iaspa, even, slack, *(warm or [None]))
        if refined:
            return Choice(refined, iaspa, even, bound, "kept", refiner, refusal)
        return Choice(iaspa, iaspa, even, bound, "rejected", refiner, refusal)

    def _check_count(self, selection: Selection, count: int | None) -> None:
        if count is not None and len(selection.indices) < count:
            raise InputError(
                f"Only {len(selection.indices)} of {count} sites could be placed "
                f"{self._run.settings.min_distance_m:g} m from all others. Lower "
                f"{setting('sites')} or {setting('min_distance_m')}."
            )

    def _check_reachable(self, target: float) -> None:
        problem = self._screened.problem
        best = problem.value(np.flatnonzero(problem.free([])).tolist())
        if best < target:
            raise self._unreachable(best)

    def _unreachable(self, best: float) -> InputError:
        return InputError(
            f"{setting('target', self._run.settings.target)} is unreachable: the best S(T) that "
            f"the candidates give is {best:.4f}. Lower it; the traced maps are kept for the next "
            "run."
        )

    def _bound(self, rough: Selection, new: list[int]) -> Bound:
        """The bound covers every candidate, so it holds for the screening maps."""
        problem, config = self._screened.problem, self._run.configs.screen
        base, value = problem.value([]), problem.value(self._screened.rows(new))
        assert rough.upper_bound is not None
        upper = max(rough.upper_bound, value)
        cell_m = config.factor * self._run.settings.cell_m
        certified = share_of_best(base, value, upper)
        method = f"{config.rays:,} rays" if config.rays else "direct and roof paths"
        reach = f" up to {config.reach_m:g} m" if config.reach_m else ""
        maps = f"the screening maps ({method}{reach}, {cell_m:g} m pixels)"
        return Bound(
            maps=maps,
            objective=value,
            upper_bound=upper,
            certified_share=certified,
            guaranteed_share=rough.guaranteed_share,
        )
