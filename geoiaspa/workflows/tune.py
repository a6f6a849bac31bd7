"""`tune`: new aims for the existing sectors."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from geoiaspa.compiled import on_all_cores
from geoiaspa.errors import InputError
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.scoring import Signals
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.goals import goal_for, plain_goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.task import Run
from geoiaspa.optimise.tuning import Place, ranked, reaimed
from geoiaspa.results import Change
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


@dataclass(frozen=True)
class Tuning:
    after: list[Mast]
    order: list[Place]


def check_tunable(study: Study) -> None:
    sectors = study.existing_sectors
    directional = sectors[[pattern.is_directional for pattern in sectors["pattern"]]]
    if directional.empty:
        raise InputError(
            "There is nothing to aim: no existing site has a directional antenna. Give "
            f"{setting('preset', 'lte-macro')}, or {setting('antenna')} with sector or a pattern "
            "file."
        )
    if directional["locked"].all():
        raise InputError(
            "Every sector is locked. Clear the `locked` column of those that may turn."
        )
    if assumed := int((~directional["azimuth_known"]).sum()):
        log.warning(
            "The azimuths of %d sector(s) are assumed, so the gain is over that guess and not over "
            "the network as it stands. Add an `azimuth` column.",
            assumed,
        )


def tune(run: Run, before: list[Mast]) -> Tuning:
    link_cache = LinkCache(run, run.configs.refine, len(before))
    link_cache.fetch(mast.site for mast in before)
    run.progress("refine", 0, 1)
    with run.journal.timing("refine"):
        for factor in (1, 3):  # the edge's price is raised if it would fall
            air = IncrementalSinr(link_cache, before)
            goal = goal_for(run, [air], factor)
            edge_mbps = air.edges_mbps(goal.link)[0]
            after = reaimed(air, goal, run.settings.max_changes)
            if air.edges_mbps(goal.link)[0] >= edge_mbps:
                break
        order = ranked(IncrementalSinr(link_cache, before), after, plain_goal(run))
    run.progress("refine", 1, 1)
    log.info("Re-aiming %d of %d sectors.", len(order), sum(len(m.sectors) for m in before))
    if run.corrections:
        log.warning(
            "A re-aimed sector loses its own corrections, which were measured at its old aim, and "
            "keeps the calibration's general terms. That is part of each change's gain or loss."
        )
    return Tuning(after, order)


def changes(run: Run, tuning: Tuning, signals: Signals, sectors: pd.DataFrame) -> list[Change]:
    """Each change with what it adds on these rays. ``sectors`` is the result's table."""
    layouts = [run.masts(run.existing)]
    for slot, number in tuning.order:
        layouts.append(list(layouts[-1]))
        layouts[-1][slot] = layouts[-1][slot].with_sector(
            number, tuning.after[slot].sectors[number]
        )
    rates = on_all_cores(lambda layout: signals.network(layout).headline, layouts)
    shared = [each["shared_rate_mbps"] for each in rates]
    found = []
    for rank, (slot, number) in enumerate(tuning.order, 1):
        row = sectors[sectors["site_id"] == slot + 1].iloc[number]
        old = layouts[0][slot].sectors[number]
        found.append(
            Change(
                rank=rank,
                sector_id=row["sector_id"],
                site_id=row["site_id"],
                name=row["name"],
                azimuth_from_deg=old.azimuth_deg,
                azimuth_to_deg=row["azimuth_deg"],
                tilt_from_deg=old.tilt_deg,
                tilt_to_deg=row["tilt_deg"],
                gain=(shared[rank] - shared[rank - 1]) / shared[0],
                total_gain=shared[rank] / shared[0] - 1,
                shared_rate_mbps=shared[rank],
                edge_rate_mbps=rates[rank]["edge_rate_mbps"],
            )
        )
    return found
