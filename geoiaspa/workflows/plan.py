"""`plan`: IA-SPA's sites, refined, and scored beside their baselines."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from geoiaspa.errors import InputError
from geoiaspa.inputs.study import Study
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.delivery import delivered
from geoiaspa.optimise.fewest import fewest_masts
from geoiaspa.optimise.planner import Planner
from geoiaspa.optimise.warm import is_small_change
from geoiaspa.records.report import Report
from geoiaspa.results.result import Result
from geoiaspa.settings import Settings
from geoiaspa.workflows.assessment.assess import assess
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.reading import changed
from geoiaspa.workflows.setup import SITES_PER_KM2, candidates_of
from scene_builder.messages import setting
from scene_builder.notes import Notes, muted

log = Notes(__name__)

_REACH_SPACINGS = 1.3
_FEW_PAIRS = 2e6  # of a candidate and a screening pixel
_REPLANNED = {"exclude", "exclusion_buffer_m", "sites"}


class FreshPlan(NamedTuple):
    """One that started from no other, without its maps."""

    settings: Settings
    standing: tuple[Mast, ...]
    report: Report


def plan(job: Job) -> Result:
    settings, count = job.settings, site_count(job.study, job.settings)
    task = job.task(screening_reach_m(job.study, settings, count))
    last = job.last_plan() if settings.warm_start else None
    if settings.coverage:
        choice = fewest_masts(task, Planner(task, last))
    else:
        choice = Planner(task, last).choose(count)
    choice = delivered(task, choice, is_warm=last is not None)
    choice.announce()
    return assess(job, task, choice)


def as_replan(job: Job, earlier: FreshPlan) -> Job:
    """With a warm start from an earlier plan, if only a few of its masts must come or go."""
    study, settings, report = job.study, job.settings, earlier.report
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
    if is_same or not is_small_change(candidates_of(study, settings), report, count):
        return job
    log.info(f"Only zones or the count differ; {setting('warm_start', False)} plans afresh.")
    return replace(job, settings=settings.replace(warm_start=True), last_plan=lambda: report)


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
