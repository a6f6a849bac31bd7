"""What a plan's result has beyond an evaluation's: ranks, a curve, search areas and baselines.

A proposal is a plan whose masts the user has placed. It has no candidates, and so no search areas.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.inputs.costs import price_masts
from geoiaspa.inputs.sites.listed import LISTED
from geoiaspa.network.joining import joined
from geoiaspa.network.masts import Layout, Listing, Mast
from geoiaspa.network.network import Network, numbered
from geoiaspa.optimise import baselines
from geoiaspa.optimise.alternatives import leeways
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.plan import Choice
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.warm import in_last_order
from geoiaspa.records.report import Comparison, CurvePoint, NetworkName, Report
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment import checks
from geoiaspa.workflows.assessment.assess import Assessment
from geoiaspa.workflows.assessment.comparisons import mean_of_random
from geoiaspa.workflows.assessment.search_areas import search_areas
from geoiaspa.workflows.job import Job
from scene_builder.notes import Notes

log = Notes(__name__)

_CURVE_POINTS, _CURVE_POINTS_OF_A_REGION = 20, 6


def assess_plan(job: Job, task: Task, choice: Choice, last: Report | None = None) -> Result:
    """``last`` is the report of the plan that this one started from."""
    study, settings, standing = job.study, job.settings, task.standing
    layouts = _baselines(job, task, choice)
    # These compare networks on the task's own maps, so they come before the report's range is set.
    leeway = dict(
        zip(choice.plan, leeways(task, choice.links, choice.plan, choice.gap), strict=True)
    )
    match, random = None, []
    if "even" in layouts:
        tilt_deg = baselines.common_tilt_deg(choice.even)
        match = baselines.even_match(task, choice.plan, tilt_deg)
        draws = baselines.random_plans(task, len(choice.plan), tilt_deg)
        job = job.for_network(standing + choice.plan)
        random = _random(job, [standing + draw for draw in draws])

    assessment = Assessment(job, standing + choice.plan, layouts)
    with job.journal.timing("figures"):
        ahead = [*range(len(task.candidates.mandatory))]
        ahead += in_last_order(last, choice.plan) if last and choice.plan else []
        new, gains = _ranked(assessment, standing, choice.plan, ahead)
        curve = _curve(assessment, standing, new)
    chosen = study.candidates.iloc[rows_of(new)]
    network = as_network(study.network, new, study.candidates)
    site_ids = [mast.site_id for mast in network.masts[len(standing) :]]
    areas, alternatives = search_areas(job, task, new, site_ids, [leeway[mast] for mast in new])
    has_costs = settings.budget is not None or (study.candidates["cost"] != 1).any()
    has_costs |= study.fibre is not None
    stages = task.strategy.planning(
        len(standing), len(new), refine=choice.is_searched, has_need=task.criterion.has_need
    ) + task.strategy.comparing(len(standing), len(new), baselines="even" in layouts)
    result = assessment.result(
        "plan",
        network,
        stages,
        random,
        new_sites=len(new),
        curve=curve,
        bound=choice.bound,
        refinement=choice.refinement,
        total_cost=chosen["cost"].sum() if has_costs else None,
        alternatives=alternatives,
        even_match=match,
    )
    if settings.target:
        result.report.target_reached = result.report.figures.objective >= settings.target
    sites = result.sites.assign(
        cost=chosen["cost"].to_numpy(float),
        mandatory=chosen["mandatory"].to_numpy(bool),
        gain=np.array(gains, float),
    )
    return replace(result, sites=sites, search_areas=areas)


def assess_proposal(job: Job, network: Network, new_sites: int) -> Result:
    """A network whose last masts are proposed, beside the study's network as it stands."""
    standing, new = network.masts[: len(network) - new_sites], network.masts[-new_sites:]
    checks.warn_of_places(job, network, new)
    layouts: dict[NetworkName, Layout] = {
        "before": job.study.network.masts,
        "reference": _with_reference(job, standing),
    }
    assessment = Assessment(job, network.masts, layouts)
    with job.journal.timing("figures"):
        ranked, gains = _ranked(assessment, standing, new)
        curve = _curve(assessment, standing, ranked)
    network = replace(network, masts=(*standing, *ranked))
    costs = _costs(job, replace(network, masts=tuple(ranked)))
    result = assessment.result(
        "evaluate", network, new_sites=new_sites, curve=curve, total_cost=costs and sum(costs)
    )
    sites = result.sites.assign(gain=np.array(gains, float), cost=costs or np.nan)
    return replace(result, sites=sites)


def _costs(job: Job, proposed: Network) -> list[float] | None:
    """Of proposed masts, where their list or the settings give any."""
    try:
        costs = price_masts(proposed, job.settings)
    except InputError as error:  # The file of an opened folder's costs may be gone.
        log.warning("The proposal has no cost. %s", error.text)
        return None
    return costs if any(cost != 1 for cost in costs) else None


def as_network(standing: Network, new: Layout, candidates: gpd.GeoDataFrame) -> Network:
    """The new masts have their candidates' names and own columns, and are numbered by rank."""
    masts, places = [], candidates.iloc[rows_of(new)].to_dict("records")
    for rank, (mast, place) in enumerate(zip(new, places, strict=True), 1):
        cells = json.loads(place[LISTED]) if isinstance(place.get(LISTED), str) else []
        listing = Listing(row=tuple((header, text) for header, text in cells))
        own = tuple(replace(sector, listing=listing) for sector in mast.sectors)
        masts.append(replace(mast, sectors=own, site_id=rank, name=place["name"], candidate=None))
    return joined(standing, Network(tuple(numbered(masts)), standing.city))


def _baselines(job: Job, task: Task, choice: Choice) -> dict[NetworkName, list[Mast]]:
    """Each whole network that the plan is tabled beside."""
    standing, found = task.standing, dict[NetworkName, list[Mast]]()
    found["iaspa"], found["before"] = standing + choice.iaspa, standing
    if task.options.baselines and choice.even and len(choice.plan) > len(task.candidates.mandatory):
        found["even"] = standing + choice.even
    found["reference"] = _with_reference(job, standing)
    return found


def _with_reference(job: Job, standing: Layout) -> list[Mast]:
    """The reference stands in for the new masts. A mast that is in both files counts once."""
    reference, taken = job.study.reference_network.masts, {m.position[:2] for m in standing}
    return [*standing, *(m for m in reference if m.position[:2] not in taken)] if reference else []


def _random(job: Job, layouts: list[list[Mast]]) -> list[Comparison]:
    if not layouts:
        return []
    config = job.strategy.random
    log.info(
        "Random placements get fewer rays (%s a site), which overstates their mean rate a little.",
        f"{config.rays:,}",
    )
    received = job.read((mast for layout in layouts for mast in layout), config)
    with job.journal.timing("figures"):
        return [mean_of_random(map(received.downlink, layouts))]


def _ranked(
    assessment: Assessment, standing: Layout, new: Layout, ahead: Sequence[int] = ()
) -> tuple[list[Mast], list[float]]:
    """The new masts in the order to build them, and each one's gain in S(T).

    Those at the places ``ahead`` come first, and the others follow by their gains. IA-SPA
    goes through the maps many times, so in a large area it gets a sample of the users.
    """
    if not new:
        return [], []
    layout, job, received = [*standing, *new], assessment.job, assessment.received
    if job.strategy.is_large:
        received = job.read(layout, job.strategy.sample)
    first, demand = len(standing), received.demand
    fixed = [*range(first), *(first + place for place in dict.fromkeys(ahead))]
    snr = received.by_mast(layout, summed=demand.objective.aggregation == "sum")
    problem = Problem(snr, demand.weights.ravel(), demand.objective, tuple(fixed))
    order = [*fixed, *greedy(problem, count=len(layout) - len(fixed), bound=False).indices]
    return [layout[place] for place in order[first:]], problem.gains_in_order(order)[first:]


def _curve(assessment: Assessment, standing: Layout, new: Layout) -> list[CurvePoint]:
    """The figures as the new masts are built one after another."""
    if not new:
        return []
    points = _CURVE_POINTS_OF_A_REGION if assessment.job.strategy.is_large else _CURVE_POINTS
    counts = np.linspace(0 if standing else 1, len(new), points).round()
    counts = np.unique(counts).astype(int)
    assessment.job.make_room()
    networks = assessment.received.stepwise([*standing, *new[:count]] for count in counts)
    return [CurvePoint(new_sites=count, figures=next(networks).figures) for count in counts]
