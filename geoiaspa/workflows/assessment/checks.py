"""Whether a network is better: under other models, against its baselines, and with fewer rays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace

from geoiaspa.metrics.coverage import shortfalls
from geoiaspa.metrics.demand import common
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.exposure import Limit, worst_place
from geoiaspa.metrics.received import ReceivedPower, Scorer
from geoiaspa.metrics.site_checks import site_faults
from geoiaspa.network.masts import Layout
from geoiaspa.network.network import Network
from geoiaspa.optimise.acceptance import is_overloaded
from geoiaspa.optimise.fewest import covered_share
from geoiaspa.propagation.models import BLENDED, FORMULAS, HYBRID, RAYS, Model
from geoiaspa.records.report import Comparison, Exposure, Figures, Lead, NeedMet, NetworkName
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.setup import environment_of, trace_configs
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

LARGE_MOVE = 0.15  # of a figure, between a quarter of the rays and all of them
_WATCHED = {
    "mean_rate_mbps": "mean rate",
    "edge_rate_mbps": "edge rate",
    "shared_rate_mbps": "shared rate",
}
_NOISE = 0.01  # a figure that falls by less than this share has not fallen
_MODELS = {HYBRID: "hybrid", BLENDED: "blended", FORMULAS: "3GPP's formulas"}
_BASELINES = {
    "even": "the even layout",
    "iaspa": "plain IA-SPA",
    "random": "random placements",
    "reference": "the reference",
    "before": "the network as it stands",
}


def relative_gains(
    job: Job,
    compared: Mapping[NetworkName, Downlink],
    received: ReceivedPower,
    plan: Layout,
    baselines: Mapping[NetworkName, Layout],
) -> list[Lead]:
    """The plan over each baseline under several models. The gain over the first is told.

    ``compared`` has them under the run's own model, and ``received`` serves the others.
    """
    if not baselines:
        return []
    own = {} if job.model in (RAYS, *_MODELS) else {job.model: job.model.name}
    models = own | _MODELS | ({job.model: "the calibration"} if job.corrections else {})
    if job.model == RAYS:
        received = _with_roofs(job, [m for layout in (plan, *baselines.values()) for m in layout])

    def headline(name: NetworkName, layout: Layout, model: Model) -> dict[str, float]:
        return (compared[name] if model == job.model else received.downlink(layout, model)).headline

    found = []
    for model in models:
        ours = headline("plan", plan, model)
        for name, layout in baselines.items():
            theirs = ours if set(layout) == set(plan) else headline(name, layout, model)
            mean, edge, shared = (
                ours[key] / theirs[key] if theirs[key] else None for key in _WATCHED
            )
            found.append(
                Lead(model=model.name, against=name, shared=shared or 1, edge=edge, mean=mean)
            )
    first = next(iter(baselines))
    told = dict(
        zip(models.values(), (lead for lead in found if lead.against == first), strict=True)
    )
    ratios = ", ".join(f"{lead.shared:.2f} under {model}" for model, lead in told.items())
    log.info("Shared rate over that of %s: %s.", _BASELINES[first], ratios)
    lost = [model for model, lead in told.items() if lead.shared < 1 - _NOISE]
    # New masts lower the rate for each mast even where they help, so that is no lead to hold.
    if lost and len(plan) == len(baselines[first]):
        log.warning(
            "The lead over %s does not hold under %s. Do not count on it without measurements.",
            _BASELINES[first],
            " or ".join(lost),
        )
    return found


def _with_roofs(job: Job, masts: Layout) -> ReceivedPower:
    """A plain run's maps serve no other model, so coarse ones are traced for it."""
    settings = job.settings.replace(propagation="hybrid", plain_rays=False, diffraction=False)
    configs = trace_configs(settings)
    with job.source.passing(environment_of(job.study, settings)) as source:
        scorer = Scorer(source, HYBRID, configs, job.demand)
        return scorer.received(masts, replace(configs.shortlist, name="check"))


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


def need_met(downlink: Downlink, wanted: float | None) -> NeedMet:
    """What the report says of the need. One that is missed gets a warning."""
    need, short_of = downlink.demand.need, shortfalls(downlink)
    share = covered_share(downlink)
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
        min_uplink_mbps=common(need.min_uplink_mbps),
        traffic_mbps=downlink.demand.traffic_mbps,
    )


def warn_of_losses(comparisons: list[Comparison]) -> None:
    plan, *others = comparisons
    for other in others:
        ours, theirs = plan.figures.model_dump(), other.figures.model_dump()
        watched = _WATCHED | {"covered_share": "covered share"}
        if plan.figures.carried_share is not None:
            watched["carried_share"] = "carried share"
        if is_overloaded(plan.figures):  # an idle sector would then count for more than a full one
            del watched["covered_share"]
        if other.name == "before" and ours["sites"] < theirs["sites"]:
            continue  # that was asked for, and the removals give the cost
        if other.name == "before" and ours["sites"] != theirs["sites"]:
            del watched["shared_rate_mbps"]  # it is for each mast
            watched["user_rate_mbps"] = "rate that a user gets"
        losses = ", ".join(
            f"{words} {ours[key] / theirs[key] - 1:+.0%}"
            for key, words in watched.items()
            if ours[key] < (1 - _NOISE) * theirs[key]
        )
        if losses and other.name == "before":
            what = "new sites lower" if ours["sites"] != theirs["sites"] else "changes lower"
            log.warning("The %s a headline figure of the existing network: %s.", what, losses)
        elif losses:
            log.warning("This network trails %s: %s.", _BASELINES[other.name], losses)


def site_checks(network: Network, new: int, limit: Limit | None) -> list[Exposure]:
    """Each mast's worst place. Blocked beams and a broken limit are told."""
    masts = network.masts
    blocked = site_faults(network, exposure_limit=None)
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
            f"The field passes {setting('exposure_limit', limit)} around mast(s) %s, with up to "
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
        for name, words in _WATCHED.items()
        if abs(found[name]) > LARGE_MOVE
    ]
    log.info(
        "With a quarter of the rays the mean rate moves by %+.1f%%, the edge rate by %+.1f%% and "
        "the shared rate by %+.1f%%.",
        *(100 * found[name] for name in _WATCHED),
    )
    if large:
        log.warning(
            "The figures have not converged: a quarter of the rays gives %s. Use a higher "
            f"{setting('quality')} or more {setting('evaluation_rays')} before you rely on them.",
            ", ".join(large),
        )
    return found
