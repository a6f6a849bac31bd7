"""`prune`: the network without the masts that it misses least."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd

from geoiaspa.errors import InputError
from geoiaspa.network.masts import Layout, sectors_of, xy_of
from geoiaspa.network.network import Network
from geoiaspa.optimise.prune import least_missed
from geoiaspa.optimise.tune import Tuning, tuned
from geoiaspa.optimise.validation import Validation
from geoiaspa.records.report import Removal
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment.assess import Assessment
from geoiaspa.workflows.assessment.tables import listed_of_masts
from geoiaspa.workflows.evaluate import check_sites, refuse_planned
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.tune import changes, check_tunable
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


def prune(job: Job) -> Result:
    network, masts, count = job.study.network, job.study.network.masts, job.given.remove
    refuse_planned(job, "prune")
    check_sites(network, "prune")
    if count is None:
        raise InputError(f"Say how many masts may go, with {setting('remove', 'N')}.")
    if count >= len(masts):
        raise InputError(
            f"{setting('remove', count)} would leave none of the {len(masts)} mast(s). Lower it."
        )
    if job.given.reaim:
        check_tunable(sectors_of(masts))
    job = job.reaching(job.reach.range_m(masts, removed=count))
    task, stages = job.task(), job.strategy.pruning(len(masts))
    own = task.under_own_model()
    gone = least_missed(own, masts, count, Validation(own))
    log.info("Removing %d of %d masts.", count, len(masts))
    left = [mast for mast in masts if mast not in gone]
    tuning = Tuning(left, left, [])
    if job.given.reaim:
        tuning = tuned(replace(task, standing=left), job.given.max_changes)
        stages += job.strategy.tuning(len(left))
    reference = job.study.reference_network.masts
    assessment = Assessment(job, tuning.after, {"before": masts, "reference": reference})
    result = assessment.result(
        "prune",
        replace(network, masts=tuple(tuning.after)),
        stages,
        removals=_removals(assessment, network, gone),
        changes=changes(assessment, tuning) if tuning.order else [],
    )
    before = assessment.rasters(masts, assessment.received.downlink(masts))
    return replace(result, rasters_before=before)


def _removals(assessment: Assessment, whole: Network, gone: Layout) -> list[Removal]:
    """Each removal, with what it costs on the report's rays."""
    layouts = [[m for m in whole.masts if m not in gone[:n]] for n in range(len(gone) + 1)]
    with assessment.job.journal.timing("figures"):
        downlinks = assessment.received.stepwise(layouts)
        first = next(downlinks)
        loads, figures = first.by_site()["load"], [first.figures, *(d.figures for d in downlinks)]
    totals = [each.shared_rate_mbps * each.sites for each in figures]
    degrees = gpd.points_from_xy(*xy_of(gone).T, crs=whole.city.frame.crs).to_crs(4326)
    listed = listed_of_masts(whole.masts)
    return [
        Removal(
            rank=rank,
            site_id=mast.site_id,
            name=mast.name,
            latitude=point.y,
            longitude=point.x,
            x=mast.position.x,
            y=mast.position.y,
            load=loads[whole.masts.index(mast)],
            loss=(totals[rank - 1] - totals[rank]) / totals[0],
            total_loss=1 - totals[rank] / totals[0],
            listed=listed[whole.masts.index(mast)],
            **figures[rank].model_dump(include=set(Removal.model_fields)),
        )
        for rank, (mast, point) in enumerate(zip(gone, degrees, strict=True), 1)
    ]
