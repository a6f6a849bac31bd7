"""What a report warns of: a missed need, a loss, a broken rule, and too few rays."""

from __future__ import annotations

from dataclasses import asdict

from geoiaspa.metrics.coverage import share_behind_walls, shortfalls
from geoiaspa.metrics.demand import common
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.exposure import Limit, worst_place
from geoiaspa.network.network import Network
from geoiaspa.optimise.constraints.beams import BlockedBeams
from geoiaspa.optimise.criterion import met_share
from geoiaspa.propagation.walls import FLAT_WALL_DB
from geoiaspa.records.report import Comparison, Exposure, Figures, NeedMet
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.workflows.job import Job
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

LARGE_MOVE = 0.15  # of a figure, between a quarter of the rays and all of them
WATCHED = {
    "mean_rate_mbps": "mean rate",
    "edge_rate_mbps": "edge rate",
    "shared_rate_mbps": "shared rate",
}
NOISE = 0.01  # a figure that falls by less than this share has not fallen
BASELINE_WORDS = {
    "even": "the even layout",
    "iaspa": "plain IA-SPA",
    "random": "random placements",
    "reference": "the reference",
    "before": "the network as it stands",
}


_MENDS = {
    "signal": (
        f"Allow more or higher candidates, raise {setting('power_dbm')}, or lower "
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
    need, short_of = downlink.demand.need, shortfalls(downlink)
    share, wanted, walled = met_share(downlink), job.settings.coverage, None
    if wanted and (wall_db := job.source.environment.wall_db):
        indoors = job.study.cells.picked(job.study.indoors)
        walled = share_behind_walls(downlink, indoors, FLAT_WALL_DB - wall_db)
    if wanted is not None and share < wanted:
        limit = max(short_of, key=short_of.__getitem__)
        log.warning(
            "The need is not met: the best network, of %d mast(s), covers %.1f%% of the users "
            "and not %g%%. The limit is %s, for %.1f%% of the users. %s.",
            downlink.mast_count,
            100 * share,
            100 * wanted,
            limit,
            100 * short_of[limit],
            _MENDS["traffic" if limit == "capacity" and downlink.busy else limit],
        )
    return NeedMet(
        min_rsrp_dbm=common(need.min_rsrp_dbm),
        min_rate_mbps=common(need.min_rate_mbps),
        active_users=need.active_users,
        crowd=need.crowd,
        coverage=wanted,
        met=None if wanted is None else share >= wanted,
        short_of=short_of,
        with_20_db_wall=walled,
        min_uplink_mbps=common(need.min_uplink_mbps),
        traffic_mbps=downlink.demand.traffic_mbps,
    )


def warn_of_losses(comparisons: list[Comparison]) -> None:
    plan, *others = comparisons
    for other in others:
        ours, theirs = plan.figures.model_dump(), other.figures.model_dump()
        watched = WATCHED | {"covered_share": "covered share"}
        if plan.figures.carried_share is not None:
            watched["carried_share"] = "carried share"
        if (plan.figures.busiest_utilisation or 0) > 1:
            # An idle sector would then count for more than a full one.
            del watched["covered_share"]
        if other.name == "before" and ours["sites"] < theirs["sites"]:
            continue  # that was asked for, and the removals give the cost
        if ours["sites"] != theirs["sites"]:
            del watched["shared_rate_mbps"]  # it is a figure for each mast
            watched["user_rate_mbps"] = "rate that a user gets"
        losses = ", ".join(
            f"{words} {ours[key] / theirs[key] - 1:+.0%}"
            for key, words in watched.items()
            if ours[key] < (1 - NOISE) * theirs[key]
        )
        if losses and other.name == "before":
            what = "new sites lower" if ours["sites"] != theirs["sites"] else "changes lower"
            log.warning("The %s a headline figure of the existing network: %s.", what, losses)
        elif losses:
            log.warning("This network trails %s: %s.", BASELINE_WORDS[other.name], losses)


def site_checks(network: Network, new: int, limit: Limit | None) -> list[Exposure]:
    """Each mast's worst place. Blocked beams and a broken limit are told."""
    masts = network.masts
    blocked = [fault for mast in masts for fault in BlockedBeams().faults(mast, network)]
    new_ids = {mast.site_id for mast in masts[len(masts) - new :]}
    for is_new, tell in ((True, log.warning), (False, log.info)):
        if ids := [str(f.sector_id) for f in blocked if (f.site_id in new_ids) == is_new]:
            tell(
                "%d %s sector(s) point into their own roof or a building close by: %s.",
                len(ids),
                "new" if is_new else "existing",
                _some(ids),
            )
    places = on_all_cores(lambda m: worst_place(network.city, m, masts, limit or "icnirp"), masts)
    found = [Exposure(site_id=m.site_id, **asdict(p)) for m, p in zip(masts, places, strict=True)]
    if limit and (over := [each for each in found if each.share > 1]):
        log.warning(
            f"The field exceeds {setting('exposure_limit', limit)} around mast(s) %s, with up to "
            "%.1f V/m where people can be. Check their heights, powers and aims.",
            _some([str(each.site_id) for each in over]),
            max(each.field_v_m for each in over),
        )
    return found


def _some(ids: list[str]) -> str:
    return ", ".join(ids[:12]) + ", …" * (len(ids) > 12)


def moves(full: Figures, quarter: Figures) -> dict[str, float]:
    """Each figure's relative move with a quarter of the rays."""
    found = {}
    for name in Figures.model_fields:
        exact, rough = getattr(full, name), getattr(quarter, name)
        if name not in ("sites", "sectors") and exact is not None and rough is not None:
            found[name] = (rough - exact) / abs(exact or rough or 1)
    large = [
        f"{words} {found[name]:+.0%}"
        for name, words in WATCHED.items()
        if abs(found[name]) > LARGE_MOVE
    ]
    log.info(
        "With a quarter of the rays the mean rate moves by %+.1f%%, the edge rate by %+.1f%% and "
        "the shared rate by %+.1f%%.",
        *(100 * found[name] for name in WATCHED),
    )
    if large:
        log.warning(
            "The figures have not converged: a quarter of the rays gives %s. Use a higher "
            f"{setting('quality')} or more {setting('evaluation_rays')} before you rely on them.",
            ", ".join(large),
        )
    return found
