"""`upgrade`: which standing masts get the new carriers, and in which order."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.costs import price_masts
from geoiaspa.network.ids import following
from geoiaspa.network.masts import Layout, Mast, xy_of
from geoiaspa.network.network import Network
from geoiaspa.optimise.plan import Planner
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.upgrade import Upgrader
from geoiaspa.records.report import NewMastInstead, Upgrade
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment.assess import Assessment
from geoiaspa.workflows.assessment.tables import listed_of_masts
from geoiaspa.workflows.evaluate import check_sites, refuse_planned
from geoiaspa.workflows.job import Job
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


def upgrade(job: Job) -> Result:
    network, settings = job.study.network, job.given
    refuse_planned(job, "upgrade")
    check_sites(network, "upgrade")
    if not settings.new_carriers or settings.target:
        raise InputError(
            f"Say what the masts get, as in {setting('new_carriers', 'nr:3.5GHz:100MHz:64T')}, and "
            f"how many with {setting('sites')}, {setting('coverage')} or {setting('budget')}."
        )
    costs = price_masts(network, settings)
    job = job.reaching(job.reach.range_m(network.masts))
    task = job.task(1)
    upgrader = Upgrader(task.under_own_model(), costs)
    _check_count(job, {slot: costs[slot] for slot in upgrader.options})
    slots = upgrader.chosen(settings.sites)
    log.info("Upgrading %d of %d masts.", len(slots), len(network))

    after = _numbered(network, upgrader.layout(slots), slots)
    steps = [
        [after[n] if n in slots[:count] else mast for n, mast in enumerate(network.masts)]
        for count in range(len(slots) + 1)
    ]
    reference = job.study.reference_network.masts
    assessment = Assessment(job, after, {"before": network.masts, "reference": reference})
    has_costs = settings.budget is not None or any(cost != 1 for cost in costs)
    upgrades = _upgrades(assessment, steps, slots, costs if has_costs else None)
    result = assessment.result(
        "upgrade",
        replace(network, masts=tuple(after)),
        job.strategy.upgrading(len(network), has_need=task.criterion.has_need),
        upgrades=upgrades,
        total_cost=sum(costs[slot] for slot in slots) if has_costs else None,
        new_mast_instead=_new_mast(job, task, *steps[-2:]) if slots else None,
    )
    before = assessment.rasters(network.masts, assessment.received.downlink(network.masts))
    return replace(result, rasters_before=before)


def _check_count(job: Job, costs: dict[int, float]) -> None:
    """``costs`` are those of the masts that can be upgraded."""
    sites, budget = job.given.sites, job.given.budget
    if not costs:
        raise InputError(
            f"Every mast sends on {setting('new_carriers')} already. A list without bands puts its "
            f"sectors on all of {setting('carriers')}, so give only today's carriers there."
        )
    if sites and sites > len(costs):
        raise InputError(
            f"Only {len(costs)} mast(s) lack the new carriers. Lower {setting('sites', sites)}."
        )
    if budget and budget < (least := min(costs.values())):
        raise InputError(
            f"The cheapest upgrade costs {least:g}. Raise {setting('budget', budget)}."
        )


def _numbered(network: Network, masts: list[Mast], slots: list[int]) -> list[Mast]:
    """The new sectors get the ids that follow the list's, in the order of the upgrades."""
    ids = following(network.taken_ids()[1])
    for slot in slots:
        own = masts[slot].sectors
        sectors = (each if each.sector_id else replace(each, sector_id=next(ids)) for each in own)
        masts[slot] = replace(masts[slot], sectors=tuple(sectors))
    return masts


def _upgrades(
    assessment: Assessment, steps: list[list[Mast]], slots: list[int], costs: list[float] | None
) -> list[Upgrade]:
    """Each upgrade, with what it buys on the report's rays."""
    with assessment.job.journal.timing("figures"):
        figures = [each.figures for each in assessment.received.stepwise(steps)]
    before, after = steps[0], steps[-1]
    degrees, listed = _in_degrees(assessment.job, before), listed_of_masts(before)
    rates_mbps = pd.Series([each.user_rate_mbps for each in figures], dtype=float)
    return [
        Upgrade(
            rank=rank,
            site_id=before[slot].site_id,
            name=before[slot].name,
            latitude=degrees[slot].y,
            longitude=degrees[slot].x,
            x=before[slot].position.x,
            y=before[slot].position.y,
            new_sectors=len(after[slot].sectors) - len(before[slot].sectors),
            cost=costs[slot] if costs else None,
            gain_mbps=rates_mbps.diff()[rank],
            listed=listed[slot],
            **figures[rank].model_dump(include=set(Upgrade.model_fields)),
        )
        for rank, slot in enumerate(slots, 1)
    ]


def _new_mast(job: Job, task: Task, without_last: Layout, after: Layout) -> NewMastInstead | None:
    """The best new mast with the new carriers, in place of the last upgrade."""
    if not len(task.candidates):
        return None
    criterion = replace(task.criterion, coverage=None)
    task = replace(task.within(None), standing=list(without_last), criterion=criterion)
    mast = Planner(task).plan(len(task.candidates.mandatory) or 1).plan[0]
    received = job.scorer.received([*after, mast], job.strategy.report)
    upgraded, built = received.downlink(after), received.downlink([*without_last, mast])
    rates_mbps = [each.figures.user_rate_mbps or 0 for each in (upgraded, built)]
    is_better = criterion.best([criterion.merit([each]) for each in (upgraded, built)]) == 1
    (point,) = _in_degrees(job, [mast])
    return NewMastInstead(
        latitude=point.y,
        longitude=point.x,
        height_m=mast.height_m,
        user_rate_mbps=rates_mbps[1],
        does_more=is_better and rates_mbps[1] >= rates_mbps[0],
    )


def _in_degrees(job: Job, masts: Layout) -> gpd.array.GeometryArray:
    return gpd.points_from_xy(*xy_of(masts).T, crs=job.study.city.frame.crs).to_crs(4326)
