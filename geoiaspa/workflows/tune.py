"""`tune`: new aims for the existing sectors."""

from __future__ import annotations

from geoiaspa.errors import InputError
from geoiaspa.network.masts import Sector, sectors_of
from geoiaspa.optimise.reaiming import reaim
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment.assess import assess
from geoiaspa.workflows.evaluate import check_sites
from geoiaspa.workflows.job import Job
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


def tune(job: Job) -> Result:
    check_sites(job.study.network, "tune")
    sectors = sectors_of(job.study.network.masts)
    check_tunable(sectors)
    task = job.task()
    tuning = reaim(task, job.settings.max_changes)
    log.info("Re-aiming %d of %d sectors.", len(tuning.order), len(sectors))
    if job.corrections:
        log.warning(
            "A re-aimed sector loses its own corrections, which were measured at its old aim, and "
            "keeps the calibration's general terms. That is part of each change's gain or loss."
        )
    return assess(job, task, tuning)


def check_tunable(sectors: list[Sector]) -> None:
    directional = [sector for sector in sectors if sector.pattern.is_directional]
    if not directional:
        raise InputError(
            "There is nothing to aim: no existing site has a directional antenna. Give "
            f"{setting('preset', 'lte-macro')}, or {setting('antenna')} with sector or a pattern "
            "file."
        )
    if all(sector.locked for sector in directional):
        raise InputError(
            "Every sector is locked. Clear the `locked` column of those that may turn."
        )
    if assumed := sum(not sector.listing.azimuth_known for sector in directional):
        log.warning(
            "The azimuths of %d sector(s) are assumed, so the gain is over that guess and not over "
            "the network as it stands. Add an `azimuth` column.",
            assumed,
        )
