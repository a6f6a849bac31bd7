"""Whether a network meets its need in each zone, and what the failure of each mast would cost."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from geoiaspa.inputs.needs import COLUMNS
from geoiaspa.metrics.coverage import lacks, share_behind_walls, shortfalls
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.received import BeamLevels
from geoiaspa.metrics.reception import Tile
from geoiaspa.network.masts import Layout
from geoiaspa.optimise.criterion import met_shares
from geoiaspa.propagation.walls import FLAT_WALL_DB
from geoiaspa.records.report import NeedMet, Outage, ZoneNeed
from geoiaspa.settings.needs import DEFAULT_COVERAGE, DEFAULT_RSRP_DBM
from geoiaspa.workflows.assessment.tables import listed_of_masts
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.requirement import of_the_settings
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_REST = "The rest of the area"
_MENDS = {
    "clearance": (
        f"Allow more candidates, or raise {setting('tx_height_m')} or {setting('max_pole_m')}"
    ),
    "signal": (
        f"Allow more or higher candidates, raise {setting('power_dbm')}, or lower "
        f"{setting('min_rsrp_dbm')}"
    ),
    "redundancy": (
        f"Allow more masts or higher candidates, or lower {setting('min_servers')} or "
        f"{setting('min_rsrp_dbm')}"
    ),
    "interference": (
        f"Use sectors, a wider {setting('bandwidth_hz')} or a lower {setting('min_rate_mbps')}"
    ),
    "uplink": (
        f"Allow more candidates, add a lower band to {setting('carriers')}, or lower "
        f"{setting('min_uplink_mbps')}"
    ),
    "traffic": (
        f"Add to {setting('carriers')}, allow more candidates or {setting('sectors')}, or lower "
        f"{setting('traffic_mbps')}"
    ),
    "capacity": (
        f"Use a wider {setting('bandwidth_hz')} or more {setting('sectors')}, or lower "
        f"{setting('active_users')} or {setting('min_rate_mbps')}"
    ),
}


def need_met(job: Job, downlink: Downlink) -> NeedMet:
    """What the report says of the need. One that is missed gets a warning."""
    demand, usual, wanted = downlink.demand, of_the_settings(job.settings), job.settings.coverage
    short_of, walled = shortfalls(downlink), None
    zones = _zones(job, downlink)
    share = float(np.nanmin(met_shares(downlink)))
    if wanted and (wall_db := job.source.environment.wall_db):
        indoors = job.study.cells.picked(job.study.indoors)
        walled = share_behind_walls(downlink, indoors, FLAT_WALL_DB - wall_db)
    if missed := [zone for zone in zones if zone.met is False]:
        worst = min(missed, key=lambda zone: zone.covered_share or 0)
        log.warning(
            "The need is not met in %d of %d zone(s). The worst is %r, with %.1f%% of its users "
            "covered and not %g%%. The limit there is %s. %s.",
            *(len(missed), len(zones), worst.name, 100 * (worst.covered_share or 0)),
            *(100 * worst.coverage, worst.lacks, _mend(job, worst.lacks or "capacity")),
        )
    elif wanted is not None and share < wanted:
        limit = max(short_of, key=short_of.__getitem__)
        log.warning(
            "The need is not met: the best network, of %d mast(s), covers %.1f%% of the users "
            "and not %g%%. The limit is %s, for %.1f%% of the users. %s.",
            *(downlink.mast_count, 100 * share, 100 * wanted),
            *(limit, 100 * short_of[limit], _mend(job, limit)),
        )
    return NeedMet(
        **{name: getattr(usual, name) for name in COLUMNS.values()},
        active_users=demand.need.active_users,
        crowd=demand.need.crowd,
        coverage=wanted,
        met=None if wanted is None else share >= wanted,
        short_of=short_of,
        with_20_db_wall=walled,
        traffic_mbps=demand.traffic_mbps,
        zones=zones,
    )


def _mend(job: Job, limit: str) -> str:
    mend = _MENDS["traffic" if limit == "capacity" and job.settings.traffic_mbps else limit]
    return f"Raise {setting('budget')}. {mend}" if job.settings.budget else mend


def _zones(job: Job, downlink: Downlink) -> list[ZoneNeed]:
    """Each zone of needs, and last the rest of the area if anybody is there."""
    demand, zones, usual = downlink.demand, job.study.needs, of_the_settings(job.settings)
    if zones is None or demand.need.groups is None:
        return []
    wanted, found = job.settings.coverage or DEFAULT_COVERAGE, []
    users, met = demand.sums_by_group(), met_shares(downlink) >= wanted
    covered = downlink.shares_by_group(lambda tile: tile.covered)

    def lacking(tile: Tile) -> dict[str, np.ndarray]:
        return {cause: tile.demand.sums_by_group(own) for cause, own in lacks(tile).items()}

    by_tile = downlink.by_tile(lacking)
    short = {cause: np.sum([each[cause] for each in by_tile], axis=0) for cause in by_tile[0]}
    rows: list[dict[str, Any]] = [*zones.to_dict("records"), {"name": _REST}]
    for place, zone in enumerate(rows):
        own = {name: zone.get(name, math.nan) for name in COLUMNS.values()}
        own = {name: getattr(usual, name) if math.isnan(x) else x for name, x in own.items()}
        if own["min_rsrp_dbm"] is None and own["min_servers"] > 1:
            own["min_rsrp_dbm"] = DEFAULT_RSRP_DBM
        shares = {cause: each[place] for cause, each in short.items() if each[place] > 0}
        found.append(
            ZoneNeed(
                name=zone["name"],
                **own,
                coverage=wanted,
                users_share=users[place],
                covered_share=covered[place] if users[place] else None,
                met=bool(met[place]) if users[place] else None,
                lacks=max(shares, key=shares.__getitem__, default=None),
            )
        )
    return found if users[-1] else found[:-1]


def outages(levels: BeamLevels, masts: Layout) -> list[Outage]:
    """The network without each of its masts in turn, if any user needs a second one.

    While a mast is down, one other is enough. So these figures ask for one, before and after.
    """
    demand = levels.demand
    if demand.need.most_servers == 1:
        return []
    demand = replace(demand, need=replace(demand.need, min_servers=1))
    without = ([other for other in masts if other is not mast] for mast in masts)
    networks = BeamLevels(levels.snr, levels.row_of, demand).stepwise([masts, *without])
    whole, found = next(networks), []
    loads, rows = whole.by_site()["load"], listed_of_masts(masts)
    for mast, load, listed, left in zip(masts, loads, rows, networks, strict=True):
        found.append(
            Outage(
                site_id=mast.site_id,
                name=mast.name,
                load=load,
                listed=listed,
                lost_share=float(demand.weights[whole.covered & ~left.covered].sum()),
                covered_share=left.covered_share,
                user_rate_mbps=left.figures.user_rate_mbps or 0,
            )
        )
    return sorted(found, key=lambda each: (-each.lost_share, each.user_rate_mbps))
