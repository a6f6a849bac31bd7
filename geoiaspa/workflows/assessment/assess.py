"""A finished network and its baselines, scored on rays that the optimiser never saw."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import xarray as xr

from geoiaspa.calibration import applying
from geoiaspa.metrics.coverage import share_behind_walls
from geoiaspa.metrics.downlink import Downlink, mean_figures
from geoiaspa.metrics.received import ReceivedPower, Scorer
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.masts import Layout, Mast, sectors_of
from geoiaspa.optimise.baselines import common_tilt_deg, random_masts
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.planner import Choice
from geoiaspa.optimise.reaiming import Tuning
from geoiaspa.optimise.task import Task
from geoiaspa.propagation.models import HYBRID
from geoiaspa.propagation.walls import FLAT_WALL_DB, wall_spread_db
from geoiaspa.records.report import (
    BASELINES,
    Alternative,
    Antenna,
    Command,
    Comparison,
    CurvePoint,
    NetworkName,
    Report,
)
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment import capacity, checks, left_out, tables
from geoiaspa.workflows.assessment.even_match import even_match
from geoiaspa.workflows.assessment.rasters import rasters, site_map
from geoiaspa.workflows.assessment.search_areas import search_areas
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.versions import versions
from scene_builder.notes import Notes

log = Notes(__name__)

_CURVE_POINTS = 20
_LABELS = {
    "plan": "This plan",
    "iaspa": "Plain IA-SPA",
    "even": "Even layout",
    "random": "Random, mean of 10",
    "before": "Before the new sites",
    "reference": "Reference",
}
_OTHER_LABELS = {
    "evaluate": {"plan": "Existing sites"},
    "tune": {"plan": "After the changes", "before": "Before the changes"},
    "prune": {"plan": "Without those masts", "before": "With all masts"},
}
_GAINS_AGAINST: tuple[NetworkName, ...] = ("even", "reference", "before", "iaspa")


def assess(job: Job, task: Task, outcome: Choice | Tuning | None, removed: Layout = ()) -> Result:
    """Score a plan, a tuning or, with neither, the masts that stand once ``removed`` are gone."""
    study, settings, scorer, configs = job.study, job.settings, task.scorer, task.configs
    choice = outcome if isinstance(outcome, Choice) else None
    tuning = outcome if isinstance(outcome, Tuning) else None
    command: Command = "plan" if choice else "tune" if tuning else "evaluate"
    command = "prune" if removed else command
    labels, layouts = _LABELS | _OTHER_LABELS.get(command, {}), _layouts(job, task, outcome)
    masts = [mast for layout in layouts.values() for mast in layout]
    is_compared = len(layouts) > 1 and settings.has_roof_paths
    is_sampled = configs.accept == configs.compare
    received = scorer.received(
        masts, configs.baselines, [HYBRID] * (is_compared and not is_sampled)
    )
    with job.journal.timing("figures"):
        own, gains = _ranked(task, received, layouts["plan"])
        layouts["plan"], new = own, own[len(task.standing) :]
        compared = {name: received.downlink(layout) for name, layout in layouts.items()}
        comparisons = [
            _comparison(job, name, labels[name], [each], layouts[name])
            for name, each in compared.items()
            if name != "plan"
        ]
        baseline, gain = next((name for name in BASELINES if name in layouts), None), None
        if baseline:
            gain = compared["plan"].rate_mbps - compared[baseline].rate_mbps
            gain = gain[:, study.cells.blocks(configs.baselines.factor)[1]]
        curve = _curve(received, own, len(task.standing))
        removals = tables.removals(study.network, removed, received)
        changed = tables.changes(task.standing, tuning, received) if tuning else []
    others = received
    if is_compared and is_sampled:
        others = scorer.received(masts, configs.accept, [HYBRID])
    with job.journal.timing("figures"):
        baselines = {name: layouts[name] for name in _GAINS_AGAINST if name in layouts}
        relative_gains = checks.relative_gains(job, compared, others, own, baselines)
    del others
    match = None
    if choice and "even" in layouts:
        match = even_match(task, choice)
        comparisons.insert(2, _random(job, task, choice))
    moves = checks.moves(compared["plan"].figures, scorer.downlink(own, configs.check).figures)
    areas: gpd.GeoDataFrame = gpd.GeoDataFrame()
    alternatives: list[Alternative] = []
    if choice and new:
        areas, alternatives = search_areas(job, task, new, [choice.leeways[mast] for mast in new])

    downlink = compared["plan"]
    if configs.baselines != configs.evaluate:
        del received, compared, downlink
        job.source.make_room()
        received = scorer.received(own + (layouts["before"] if tuning else []), configs.evaluate)
        job.source.make_room()
        downlink = received.downlink(own)
        if len(layouts) > 1:
            log.info("In an area this large, networks are compared on a sample of the users.")
    with job.journal.timing("figures"):
        network = tables.delivered(study.network, own, study.candidates)
        comparisons.insert(0, _comparison(job, "plan", labels["plan"], [downlink], own))
        comparisons[0].site_ids = [mast.site_id for mast in network.masts]
        comparisons[0].sector_ids = [s.sector_id for s in sectors_of(network.masts)]
        chosen = study.candidates.iloc[rows_of(new)]
        sites, existing = tables.mast_tables(network, downlink, chosen, gains)
        sectors = tables.sector_table(network, downlink, task.standing)
        indoors = study.cells.picked(study.indoors)
        error_db = applying.error_db(job.model, job.corrections, study)

        wall_db = wall_spread_db(settings.wall_loss_db) if job.source.environment.wall_db else 0

        def rasters_of(layout: Layout, shown: Downlink, gain: np.ndarray | None) -> xr.Dataset:
            errors_db = applying.errors_db(job.corrections, study, layout, shown, error_db)
            errors_db = np.hypot(errors_db, indoors.reshape(shown.weights.shape) * wall_db)
            masts = network.masts if layout is own else layout
            ids = [m.site_id for m in masts], [s.sector_id for s in sectors_of(masts)]
            return rasters(
                shown,
                gain,
                np.array(ids[0]),
                np.array(ids[1]),
                errors_db,
                study,
                settings.rx_heights_m,
            )

        layers, before = rasters_of(own, downlink, gain), None
        if tuning:
            before = rasters_of(layouts["before"], received.downlink(layouts["before"]), None)
    checks.warn_of_losses(comparisons)
    capacity.warn_of_overload(downlink)
    exposure = checks.site_checks(network, len(new), settings.exposure)

    traced = [
        *([configs.screen, configs.shortlist] if choice else []),
        configs.baselines,
        configs.check,
        configs.evaluate,
    ]
    costed = settings.budget is not None or (study.candidates["cost"] != 1).any()
    need = checks.need_met(downlink, settings.coverage)
    if settings.coverage and (own_wall_db := job.source.environment.wall_db):
        need.with_20_db_wall = share_behind_walls(downlink, indoors, FLAT_WALL_DB - own_wall_db)
    calibration = job.corrections.calibration if job.corrections else None
    report = Report(
        command=command,
        city=study.city.name,
        source=job.city_path,
        crs=study.grid.crs.to_string(),
        area_km2=study.area.area / 1e6,
        device=job.source.backend.device,
        versions=versions(),
        settings=settings.model_dump(mode="json"),
        rays={config.name: config.rays for config in traced},
        candidates=len(task.candidates),
        new_sites=len(new),
        figures=capacity.with_capacity(downlink),
        comparisons=comparisons,
        curve=curve,
        quarter_rays_change=moves,
        bound=choice.bound if choice else None,
        refinement=choice.refinement if choice else "off",
        target_reached=(
            downlink.figures.objective >= settings.target if choice and settings.target else None
        ),
        total_cost=chosen["cost"].sum() if choice and costed else None,
        gain_against=labels[baseline] if baseline else None,
        maps_traced=job.source.traced,
        maps_reused=job.source.reused,
        seconds=job.journal.seconds,
        notes=job.journal.notes,
        warnings=job.journal.warnings,
        inputs=job.journal.inputs,
        credits=list(study.credits),
        date=date.today().isoformat(),
        propagation=str(settings.propagation),
        error_db=error_db,
        indoor_error_db=math.hypot(error_db, wall_db) if wall_db else None,
        antennas=[
            Antenna(name=p.name, gain_dbi=p.gain_dbi, electrical_tilt_deg=p.tilt_deg)
            for p in study.patterns
        ],
        leads=relative_gains,
        need=need,
        alternatives=alternatives,
        carriers=capacity.carrier_figures(downlink, study),
        changes=changed,
        even_match=match,
        removals=removals,
        exposure=exposure,
        calibration=calibration.figures if calibration else None,
    )
    snr, rows, noise_w = received.snr, np.array(downlink.rows, int), settings.noise_w
    if len(set(downlink.rows)) < snr.shape[0] / 2:  # a result need not hold its baselines' maps
        snr, rows = snr[downlink.rows], np.arange(len(rows))
    sector_sites = sectors["site_id"].to_numpy()
    return Result(
        sites=sites,
        existing=existing,
        rasters=layers,
        report=report,
        site_map=lambda site_id: site_map(snr, rows[sector_sites == site_id], noise_w, study),
        study=study,
        settings=settings,
        folder=None,
        sectors=sectors.sort_values("sector_id", ignore_index=True),
        search_areas=areas,
        rasters_before=before,
        network=network,
        buildings=left_out.buildings(study, downlink),
        addresses=left_out.addresses(study, downlink, network.masts, layers),
        _calibration=calibration,
        _copy_maps=partial(_copy_maps, scorer, own),
    )


def _copy_maps(scorer: Scorer, layout: Layout, store: Path) -> None:
    """The maps behind the figures: each sector's own, or its position's, as the model needed."""
    sectors = sectors_of(layout)
    positions = np.array([sector.position for sector in sectors] * 2)
    antennas = [sector.antenna for sector in sectors] + [OrientedAntenna()] * len(sectors)
    scorer.source.copy(store, scorer.configs.evaluate, positions, antennas)


def _layouts(
    job: Job, task: Task, outcome: Choice | Tuning | None
) -> dict[NetworkName, list[Mast]]:
    """Each network to table, the standing masts first."""
    standing, reference = task.standing, list(job.study.reference_network.masts)
    layouts: dict[NetworkName, list[Mast]] = {"plan": standing}
    if isinstance(outcome, Choice):
        layouts = {"plan": standing + outcome.plan, "iaspa": standing + outcome.iaspa}
        has_own = len(outcome.plan) > len(task.candidates.mandatory)
        if task.options.baselines and outcome.even and has_own:
            layouts["even"] = standing + outcome.even
    elif outcome:
        layouts["plan"] = outcome.after
    if outcome and standing:
        layouts["before"] = list(job.study.network.masts)
    if reference and isinstance(outcome, Choice):
        # It stands in for the new sites. A mast that is in both files counts once.
        taken = {mast.position[:2] for mast in standing}
        layouts["reference"] = standing + [m for m in reference if m.position[:2] not in taken]
    elif reference:
        layouts["reference"] = reference
    return layouts


def _ranked(
    task: Task, received: ReceivedPower, layout: list[Mast]
) -> tuple[list[Mast], list[float]]:
    """The layout with its new masts in the order to build them, and each one's gain in S(T)."""
    standing, demand = len(task.standing), received.demand
    if len(layout) == standing:
        return layout, []
    fixed = standing + len(task.candidates.mandatory)
    snr = received.by_mast(layout, summed=demand.objective.aggregation == "sum")
    problem = Problem(snr, demand.weights.ravel(), demand.objective, tuple(range(fixed)))
    order = [*range(fixed), *greedy(problem, count=len(layout) - fixed, bound=False).indices]
    return [layout[place] for place in order], problem.gains_in_order(order)[standing:]


def _random(job: Job, task: Task, choice: Choice) -> Comparison:
    """Random draws take many maps and are only a rough yardstick, so they get cheap ones."""
    count = len(choice.plan) - len(task.candidates.mandatory)
    drawn = random_masts(task, count, common_tilt_deg(choice.even))
    layouts = [task.standing + masts for masts in drawn]
    config = replace(task.configs.accept, name="random", reach_m=None)
    log.info(
        "Random placements get fewer rays (%s a site), which overstates their mean rate a little.",
        f"{config.rays:,}",
    )
    received = task.scorer.received((mast for layout in layouts for mast in layout), config)
    with job.journal.timing("figures"):
        return _comparison(job, "random", _LABELS["random"], map(received.downlink, layouts), [])


def _comparison(
    job: Job, name: NetworkName, label: str, downlinks: Iterable[Downlink], layout: Layout
) -> Comparison:
    scored = ((capacity.with_capacity(each), each.percentiles_mbps()) for each in downlinks)
    figures, percentiles = zip(*scored, strict=True)
    mounted = [(row, mast, sector) for row, mast in enumerate(layout) for sector in mast.sectors]
    carriers = [job.demand.channel_of(sector.carrier) for *_, sector in mounted]
    is_offset = any(s.position[:2] != mast.position[:2] for _, mast, s in mounted)
    return Comparison(
        name=name,
        label=label,
        figures=mean_figures(figures),
        rate_percentiles_mbps=np.mean(percentiles, axis=0).tolist(),
        sites=[(*mast.position, mast.power_dbm) for mast in layout],
        sectors=[
            (
                row,
                round(mast.position.z - s.position.z, 3),
                s.azimuth_deg,
                s.tilt_deg,
                s.power_dbm,
                job.study.patterns.index(s.pattern),
            )
            for row, mast, s in mounted
        ],
        sector_xy=[s.position[:2] for *_, s in mounted] if is_offset else [],
        sector_carriers=carriers if any(carriers) else [],
    )


def _curve(received: ReceivedPower, layout: list[Mast], standing: int) -> list[CurvePoint]:
    if len(layout) == standing:
        return []
    counts = np.linspace(0 if standing else 1, len(layout) - standing, _CURVE_POINTS).round()
    counts = np.unique(counts).astype(int)
    points = zip(counts.tolist(), received.growth(layout, standing + counts), strict=True)
    return [CurvePoint(new_sites=count, figures=figures) for count, figures in points]
