"""`prune`: the network without the masts that it misses least."""

from __future__ import annotations

from dataclasses import replace

from geoiaspa.errors import InputError
from geoiaspa.network.masts import sectors_of
from geoiaspa.optimise.pruning import least_missed, service
from geoiaspa.optimise.reaiming import Tuning, reaim
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment.assess import assess
from geoiaspa.workflows.evaluate import check_sites
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.tune import check_tunable
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


def prune(job: Job) -> Result:
    check_sites(job.study.network, "prune")
    masts, count = job.study.network.masts, job.settings.remove
    if count is None:
        raise InputError(f"Say how many masts may go, with {setting('remove', 'N')}.")
    if count >= len(masts):
        raise InputError(
            f"{setting('remove', count)} would leave none of the {len(masts)} mast(s). Lower it."
        )
    if job.settings.reaim:
        check_tunable(sectors_of(masts))
    task = job.task()
    received = task.scorer.received(masts, task.configs.baselines)
    with job.journal.timing("select"):
        gone = least_missed(masts, count, lambda left: service(received.downlink(left)))
    log.info("Removing %d of %d masts.", count, len(masts))
    task = replace(task, standing=[mast for place, mast in enumerate(masts) if place not in gone])
    tuning = Tuning(task.standing, [])
    if job.settings.reaim:
        tuning = reaim(task, job.settings.max_changes)
    return assess(job, task, tuning, [masts[place] for place in gone])
