"""Whether a network's lead over its baselines holds under other propagation models."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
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


def models(job: Job) -> list[Model]:
    """Those that can read the run's maps. Plain rays have no roof paths, which the others need."""
    return [] if job.model == RAYS else list(dict.fromkeys([job.model, *_JUDGES]))


def leads(
    job: Job,
    scored: Mapping[NetworkName, Scored],
    layouts: Mapping[NetworkName, Layout],
    received: ReceivedPower,
) -> list[Lead]:
    """The plan over each baseline under each model. ``received`` has the report's maps."""
    names = [name for name in _AGAINST if name in layouts]
    if not names:
        return []
    judges = models(job) or _JUDGES
    others = [model for model in judges if model != job.model]

    def judged(name: NetworkName) -> dict[Model, dict[str, float]]:
        """One network's rates under each model. A region has room for only one network's maps."""
        maps, layout = received, layouts[name]
        if job.model == RAYS:
            maps = with_roof_paths()
        elif job.strategy.leads != job.strategy.report:
            maps = replace(job.scorer, model=others[0]).received(layout, job.strategy.leads, others)
        with job.journal.timing("figures"):
            found = {model: maps.downlink(layout, model).headline for model in others}
        return found | {job.model: scored[name].figures.model_dump(include=set(WATCHED))}

    masts = [mast for layout in layouts.values() for mast in layout]
    with_roof_paths = cache(partial(_with_roof_paths, job, masts))
    rates, found = {name: judged(name) for name in ("plan", *names)}, []
    for model, name in product(judges, names):
        ours, theirs = rates["plan"][model], rates[name][model]
        mean, edge, shared = (ours[k] / theirs[k] if theirs[k] else None for k in WATCHED)
        found.append(Lead(model=model.name, against=name, shared=shared or 1, edge=edge, mean=mean))
    # The shared rate is a figure for each mast, so more masts lower it even where they help.
    if len(layouts["plan"]) == len(layouts[names[0]]):
        _tell([lead for lead in found if lead.against == names[0]])
    return found


def _tell(leads: list[Lead]) -> None:
    other = BASELINE_WORDS[leads[0].against]
    by_model = {_WORDS.get(lead.model, lead.model): lead.shared for lead in leads}
    ratios = ", ".join(f"{ratio:.2f} under {model}" for model, ratio in by_model.items())
    log.info("Shared rate over that of %s: %s.", other, ratios)
    if lost := [model for model, ratio in by_model.items() if ratio < 1 - NOISE]:
        log.warning(
            "The lead over %s does not hold under %s. Do not count on it without measurements.",
            other,
            " or ".join(lost),
        )


def _with_roof_paths(job: Job, masts: Layout) -> ReceivedPower:
    settings = job.settings.replace(propagation="hybrid", plain_rays=False, diffraction=False)
    config = replace(setup.strategy_of(settings, HYBRID, job.strategy.size).shortlist, reach_m=None)
    config = replace(config, name="check")
    with job.source.passing(setup.environment_of(job.study, settings)) as source:
        return Scorer(source, HYBRID, config, job.demand).received(masts, config, _JUDGES)
