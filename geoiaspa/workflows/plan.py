"""`plan`: IA-SPA's sites, refined, and scored beside their baselines."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from geoiaspa.errors import InputError
from geoiaspa.inputs.study import Study
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.cheapest import cheapest
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.plan import Planner
from geoiaspa.optimise.strategy import MASTS_A_KM2
from geoiaspa.optimise.warm import is_small_change
from geoiaspa.records.report import Report
from geoiaspa.results.result import Result
from geoiaspa.settings import Settings
from geoiaspa.workflows.assessment.planned import assess_plan
from geoiaspa.workflows.evaluate import refuse_planned
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.reading import changed
from geoiaspa.workflows.setup import candidates_of, costs_of
from scene_builder.messages import setting
from scene_builder.notes import Notes, muted

log = Notes(__name__)

_REPLANNED = {"exclude", "exclusion_buffer_m", "sites", "title"}


class FreshPlan(NamedTuple):
    """One that started from no other, without its maps."""

    settings: Settings
    standing: tuple[Mast, ...]
    report: Report


def plan(job: Job) -> Result:
    refuse_planned(job, "plan")
    count = site_count(job.study, job.given)
    task = job.task(count)
    last = job.last_plan() if job.given.warm_start else None
    is_cheapest = job.given.budget and job.given.coverage
    choice = cheapest(task, last) if is_cheapest else Planner(task, last).plan(count)
    log.info(
        "IA-SPA's sites reach at least %.1f%% of the best possible gain in S(T) on %s.",
        100 * choice.bound.certified_share,
        choice.bound.maps,
    )
    if choice.refinement == "rejected":
        best = "IA-SPA's sites" if set(choice.plan) == set(choice.iaspa) else "the even layout"
        log.info("No move or aim improves on %s, so that is the plan.", best)
    return assess_plan(job, task, choice, last)


def as_replan(job: Job, earlier: FreshPlan) -> Job:
    """With a warm start from an earlier plan, if only a few of its masts must come or go."""
    study, settings, report = job.study, job.given, earlier.report
    if (
        "warm_start" in settings.model_fields_set
        or not settings.refine
        or changed(earlier.settings, settings) - _REPLANNED
        or study.network.masts != earlier.standing
    ):
        return job
    with muted():
        count = site_count(study, settings)
    is_same = (count, len(study.candidates)) == (report.new_sites, report.candidates)
    if is_same or not is_small_change(candidates_of(study, settings, Constraints()), report, count):
        return job
    log.info(f"Only zones or the count differ; {setting('warm_start', False)} plans afresh.")
    return replace(job, given=settings.replace(warm_start=True), last_plan=lambda: report)


def site_count(study: Study, settings: Settings) -> int | None:
    """How many new sites to place, or None under another rule. Checks what can be met."""
    candidates = study.candidates
    mandatory = candidates[candidates["mandatory"]]
    if settings.budget is not None:
        _check_budget(settings.budget, costs_of(mandatory).sum(), costs_of(candidates).min())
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
        a_km2 = 1 if study.homes else MASTS_A_KM2
        by_area = round(a_km2 * study.area.area / 1e6)
        count = min(max(by_area, len(mandatory), 1), len(candidates))
        log.info(f"Placing %d site(s), %d a km²; {setting('sites')} changes that.", count, a_km2)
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
