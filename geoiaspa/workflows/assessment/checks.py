"""What a report warns of: a loss, a broken rule, and too few rays."""

from __future__ import annotations

import math
from dataclasses import asdict, replace

import numpy as np

from geoiaspa.inputs.buildable import buildings_at, roof_faults
from geoiaspa.metrics.exposure import Limit, worst_places
from geoiaspa.network.masts import Layout
from geoiaspa.network.network import Network
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.constraints.beams import BlockedBeams
from geoiaspa.records.report import Comparison, Exposure, Figures
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.setup import place_rules
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

LARGE_MOVE = 0.15  # of a figure, between a quarter of the rays and all of them
WATCHED = {
    "mean_rate_mbps": "mean rate",
    "edge_rate_mbps": "edge rate",
    "shared_rate_mbps": "shared rate",
}
_HEADLINE = {
    "covered_share": "covered share",
    "user_rate_mbps": "typical user's rate",
    "user_edge_mbps": "rate of the slowest 5%",
}
_SAME_PLACE_M = 1
NOISE = 0.01  # a figure that falls by less than this share has not fallen
BASELINE_WORDS = {
    "even": "the even layout",
    "iaspa": "plain IA-SPA",
    "random": "random placements",
    "reference": "the reference",
    "before": "the network as it stands",
}


def warn_of_losses(comparisons: list[Comparison]) -> None:
    plan, *others = comparisons
    for other in others:
        ours, theirs = plan.figures.model_dump(), other.figures.model_dump()
        watched = dict(_HEADLINE)
        if plan.figures.carried_share is not None:
            watched["carried_share"] = "carried share"
        if (plan.figures.busiest_utilisation or 0) > 1:
            # An idle sector would then count for more than a full one.
            del watched["covered_share"]
        if other.name == "before" and ours["sites"] < theirs["sites"]:
            continue  # that was asked for, and the removals give the cost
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


def warn_of_cost(cost: float, budget: float | None) -> None:
    if budget and cost > budget * (1 + 1e-9):
        log.warning(
            f"The masts and routes cost {cost:g}, which exceeds {setting('budget', budget)}, "
            "because some carry more traffic than was allowed for. Plan again with a lower one."
        )


def warn_of_places(job: Job, network: Network, proposed: Layout) -> None:
    """Warn of each proposed mast that stands where a plan would have put none."""
    rules = Constraints(*place_rules(job.study, job.given))
    sites, unfit = replace(network, masts=tuple(proposed)).sites, np.full(len(proposed), "")
    if job.given.is_buildable and job.given.rooftops:
        faults = roof_faults(network.city).to_numpy()[buildings_at(sites, network.city)]
        unfit = np.where(sites["on_roof"], faults, "no roof, so it needs a tower of its own")
    for mast, roof in zip(proposed, unfit, strict=True):
        for fault in rules.faults(mast, network):
            log.warning("%s", fault.text)
        if roof:
            log.warning("Mast %s stands on %s.", mast.label, roof)
        for other in network.masts[: len(network) - len(proposed)]:
            if math.dist(mast.position[:2], other.position[:2]) <= _SAME_PLACE_M:
                log.warning(
                    "Mast %s stands where the existing mast %s does, and both send. If they are "
                    "one mast, keep it in only one of the lists.",
                    *(mast.label, other.label),
                )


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
    places = worst_places(network.city, masts, limit or "icnirp")
    found = [Exposure(site_id=m.site_id, **asdict(p)) for m, p in zip(masts, places, strict=True)]
    if limit and (over := {m.label: e for m, e in zip(masts, found, strict=True) if e.share > 1}):
        log.warning(
            f"The field exceeds {setting('exposure_limit', limit)} around mast(s) %s, with up to "
            "%.1f V/m where people can be. Check their heights, powers and aims.",
            _some(list(over)),
            max(each.field_v_m for each in over.values()),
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
