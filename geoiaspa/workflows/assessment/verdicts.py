"""Whether a network is better: under other models, against its baselines, and with fewer rays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from geoiaspa.metrics.scoring import Signals
from geoiaspa.network.masts import Layout
from geoiaspa.optimise.task import Run
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.models import BLENDED, FORMULAS, HYBRID
from geoiaspa.radiomaps.config import TraceConfigs
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.results import Comparison, Figures, Lead, NetworkName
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


def leads(
    run: Run, signals: Signals, plan: Layout, baselines: Mapping[NetworkName, Layout]
) -> list[Lead]:
    """The plan over each rival under three models. The first rival's leads are told."""
    if not baselines:
        return []
    if run.settings.propagation == "rays":
        signals = _with_roofs(
            run, [mast for layout in (plan, *baselines.values()) for mast in layout]
        )
    found, models = [], {run.model: "the calibration"} | _MODELS if run.corrections else _MODELS
    for model in models:
        ours = signals.network(plan, model).headline
        for name, layout in baselines.items():
            theirs = ours if set(layout) == set(plan) else signals.network(layout, model).headline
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


def _with_roofs(run: Run, masts: Layout) -> Signals:
    """A plain run's maps cannot be turned into the others', so coarse ones are traced for it."""
    settings = run.settings.replace(propagation="hybrid", plain_rays=False, diffraction=False)
    config = replace(TraceConfigs.of(settings).shortlist, name="check")
    environment = Environment.of(run.study, settings)
    with MapSource(environment, device=settings.device, scheduler=settings.scheduler) as source:
        return Signals(source, config, run.positions, masts, run.demand(config), HYBRID)


def warn_of_losses(comparisons: list[Comparison]) -> None:
    plan, *others = comparisons
    for other in others:
        ours, theirs = plan.figures.model_dump(), other.figures.model_dump()
        watched = _WATCHED | {"covered_share": "covered share"}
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
