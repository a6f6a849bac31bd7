"""Whether a network's lead over its baselines holds under other propagation models."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from geoiaspa.metrics.received import ReceivedPower, Scorer
from geoiaspa.network.masts import Layout
from geoiaspa.propagation.fitted import FITTED
from geoiaspa.propagation.models import BLENDED, FORMULAS, HYBRID, RAYS, Model
from geoiaspa.propagation.physical import PHYSICAL
from geoiaspa.records.report import Lead, NetworkName
from geoiaspa.workflows import setup
from geoiaspa.workflows.assessment.checks import BASELINE_WORDS, NOISE, WATCHED
from geoiaspa.workflows.assessment.comparisons import Scored
from geoiaspa.workflows.job import Job
from scene_builder.notes import Notes

log = Notes(__name__)

_JUDGES = (PHYSICAL, FITTED, HYBRID, BLENDED, FORMULAS)
_WORDS = {FORMULAS.name: "3GPP's formulas", "calibrated": "the calibration"}
# The first of these that a run has is the one that the notes tell of.
_AGAINST: tuple[NetworkName, ...] = ("even", "reference", "before", "iaspa")

Rates = dict[str, float]  # the mean, edge and shared rate


def models(job: Job) -> list[Model]:
    """Those that can read the run's maps. Plain rays have no roof paths, which the others need."""
    return [] if job.model == RAYS else list(dict.fromkeys([job.model, *_JUDGES]))


def under_other_models(
    job: Job, layouts: Mapping[NetworkName, Layout], received: ReceivedPower
) -> dict[NetworkName, dict[Model, Rates]]:
    """The rates of a plan and its baselines, if any. ``received`` has the report's maps."""
    names = [name for name in _AGAINST if name in layouts]
    others = [model for model in models(job) or _JUDGES if model != job.model]
    masts = [mast for layout in layouts.values() for mast in layout]
    if names and job.model == RAYS:
        received = _with_roof_paths(job, masts)

    def judged(layout: Layout) -> dict[Model, Rates]:
        """A region has room for only one network's maps at a time."""
        maps, config = received, job.strategy.leads
        if job.model != RAYS and config != job.strategy.report:
            job.make_room()
            maps = replace(job.scorer, model=others[0]).received(layout, config, others)
        with job.journal.timing("figures"):
            return {model: maps.downlink(layout, model).headline for model in others}

    compared: list[NetworkName] = ["plan", *names] if names else []
    return {name: judged(layouts[name]) for name in compared}


def leads(
    job: Job,
    scored: Mapping[NetworkName, Scored],
    under_others: Mapping[NetworkName, Mapping[Model, Rates]],
) -> list[Lead]:
    """The plan over each baseline under each model."""

    def rates(name: NetworkName, model: Model) -> Rates:
        own = scored[name].figures.model_dump(include=set(WATCHED))
        return own if model == job.model else under_others[name][model]

    names, found = list(under_others)[1:], []
    judges = [job.model] * (job.model != RAYS) + list(under_others.get("plan", ()))
    for model, name in product(judges, names):
        ours, theirs = rates("plan", model), rates(name, model)
        mean, edge, shared = (ours[k] / theirs[k] if theirs[k] else None for k in WATCHED)
        found.append(Lead(model=model.name, against=name, shared=shared or 1, edge=edge, mean=mean))
    # The shared rate is a figure for each mast, so more masts lower it even where they help.
    if names and scored["plan"].figures.sites == scored[names[0]].figures.sites:
        _tell([lead for lead in found if lead.against == names[0]])
    return found


def _tell(leads: list[Lead]) -> None:
    other = BASELINE_WORDS[leads[0].against]
    by_model = {_WORDS.get(lead.model, lead.model): lead.shared for lead in leads}
    ratios = ", ".join(f"{ratio:.2f} under {model}" for model, ratio in by_model.items())
    log.info("Shared rate over that of %s: %s.", other, ratios)
    if lost := [model for model, ratio in by_model.items() if ratio < 1 - NOISE]:
        log.warning(
            "The shared rate is lower than that of %s under %s. Do not count on a lead without "
            "measurements.",
            other,
            " or ".join(lost),
        )


def _with_roof_paths(job: Job, masts: Layout) -> ReceivedPower:
    settings = job.settings.replace(propagation="hybrid", plain_rays=False, diffraction=False)
    config = replace(setup.strategy_of(settings, HYBRID, job.strategy.size).shortlist, reach_m=None)
    config = replace(config, name="check")
    with job.source.passing(setup.environment_of(job.study, settings)) as source:
        return Scorer(source, HYBRID, config, job.demand).received(masts, config, _JUDGES)
