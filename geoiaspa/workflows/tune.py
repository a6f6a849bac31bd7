"""`tune`: new aims for the existing sectors."""

from __future__ import annotations

from dataclasses import replace

from geoiaspa.errors import InputError
from geoiaspa.network.masts import Sector, sectors_of
from geoiaspa.optimise.tune import Tuning, tuned
from geoiaspa.records.report import Change
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment.assess import Assessment
from geoiaspa.workflows.assessment.tables import listed_of_sector
from geoiaspa.workflows.evaluate import check_sites, refuse_planned
from geoiaspa.workflows.job import Job
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


def tune(job: Job) -> Result:
    network = job.study.network
    refuse_planned(job, "tune")
    check_sites(network, "tune")
    sectors = sectors_of(network.masts)
    check_tunable(sectors)
    tuning = tuned(job.task(), job.settings.max_changes)
    log.info("Re-aiming %d of %d sectors.", len(tuning.order), len(sectors))
    if job.corrections:
        log.warning(
            "A re-aimed sector loses its own corrections, which were measured at its old aim, and "
            "keeps the calibration's general terms. That is part of each change's gain or loss."
        )
    reference = job.study.reference_network.masts
    assessment = Assessment(job, tuning.after, {"before": network.masts, "reference": reference})
    result = assessment.result(
        "tune",
        replace(network, masts=tuple(tuning.after)),
        job.strategy.tuning(len(network)),
        changes=changes(assessment, tuning),
    )
    before = assessment.rasters(network.masts, assessment.received.downlink(network.masts))
    return replace(result, rasters_before=before)


def changes(assessment: Assessment, tuning: Tuning) -> list[Change]:
    """Each change, with what it adds on the report's rays."""
    with assessment.job.journal.timing("figures"):
        rates = [each.headline for each in assessment.received.stepwise(tuning.stepwise())]
    shared, found = [each["shared_rate_mbps"] for each in rates], []
    for rank, (slot, number) in enumerate(tuning.order, 1):
        old, new = tuning.before[slot].sectors[number], tuning.after[slot].sectors[number]
        found.append(
            Change(
                rank=rank,
                sector_id=old.sector_id,
                site_id=tuning.before[slot].site_id,
                name=old.name,
                azimuth_from_deg=old.azimuth_deg,
                azimuth_to_deg=new.azimuth_deg,
                tilt_from_deg=old.tilt_deg,
                tilt_to_deg=new.tilt_deg,
                electrical_from_deg=old.electrical_tilt_deg,
                electrical_to_deg=new.electrical_tilt_deg,
                gain=(shared[rank] - shared[rank - 1]) / shared[0],
                total_gain=shared[rank] / shared[0] - 1,
                shared_rate_mbps=shared[rank],
                edge_rate_mbps=rates[rank]["edge_rate_mbps"],
                listed=listed_of_sector(old),
            )
        )
    return found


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
