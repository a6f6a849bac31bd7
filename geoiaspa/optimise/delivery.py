"""The last word on a plan: it takes the alternatives that gain, and no baseline beats it."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from geoiaspa.network.masts import Mast
from geoiaspa.optimise.alternatives import Leeway, leeways
from geoiaspa.optimise.planner import Choice
from geoiaspa.optimise.task import Task
from geoiaspa.records.report import Figures


def delivered(task: Task, choice: Choice, *, is_warm: bool = False) -> Choice:
    """With each new mast's leeway. Plans are compared on the rays that the report shows.

    After a warm start, which is meant to leave masts in place, no alternative is taken.
    """
    if not choice.plan:
        return choice
    options, may_change = task.options, choice.refinement != "off"

    @cache
    def figures(plan: tuple[Mast, ...]) -> Figures:
        return task.scorer.downlink([*task.standing, *plan], task.configs.baselines).figures

    def merit(plan: list[Mast]) -> tuple[float, float, float]:
        found = figures(tuple(plan))
        covered = min(found.met_share, options.coverage or 0)
        return covered, min(found.objective, options.target or 0), found.merit

    def finished(plan: list[Mast], *, take: bool) -> tuple[list[Mast], dict[Mast, Leeway]]:
        return leeways(task, choice.refiner, plan, figures(tuple(plan)), take=take)

    if not may_change:
        return replace(choice, leeways=finished(choice.plan, take=False)[1])
    start, baseline = choice.plan, max(choice.baselines, key=merit)
    if merit(start) < merit(baseline):
        start = max(choice.refiner.aimed(baseline), baseline, key=merit)
    plan, found = finished(start, take=not is_warm)
    # Alternatives are taken for their shared rate, which may cost traffic.
    drops = (figures(tuple(start)).carried_share or 0) - (figures(tuple(plan)).carried_share or 0)
    is_worse = merit(plan)[:2] < merit(start)[:2] or (drops > 1e-9 and merit(plan) < merit(start))
    if is_worse or merit(plan) < merit(baseline):
        plan, found = finished(start, take=False)
    is_baseline = any(set(plan) == set(each) for each in choice.baselines)
    return replace(
        choice, plan=plan, leeways=found, refinement="rejected" if is_baseline else "kept"
    )
