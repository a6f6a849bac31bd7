"""A finished network and its baselines, scored on rays that the optimiser never saw."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path

import geopandas as gpd
import numpy as np
import xarray as xr

from geoiaspa.calibration import applying as calibrated
from geoiaspa.compiled import on_all_cores
from geoiaspa.metrics.downlink import Network, mean_figures
from geoiaspa.metrics.scoring import Signals
from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.alternatives import search_areas
from geoiaspa.optimise.baselines import random_masts, reference_masts
from geoiaspa.optimise.fewest import need_met
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.planner import Choice
from geoiaspa.optimise.task import Run
from geoiaspa.results import (
    BASELINES,
    Alternative,
    Antenna,
    Command,
    Comparison,
    CurvePoint,
    NetworkName,
    Report,
    Result,
)
from geoiaspa.workflows.assessment import tables as site_tables
from geoiaspa.workflows.assessment import verdicts
from geoiaspa.workflows.assessment.rasters import rasters, site_map
from geoiaspa.workflows.tune import Tuning, changes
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
}
_LEADS_AGAINST: tuple[NetworkName, ...] = ("even", "reference", "before", "iaspa")


def assess(run: Run, outcome: Choice | Tuning | None, source: str | None, folder: Path) -> Result:
    """Score a plan, a tuning or, with neither, the existing sites."""
    study, settings, standing = run.study, run.settings, len(run.existing)
    choice = outcome if isinstance(outcome, Choice) else None
    command: Command = "plan" if choice else "tune" if outcome else "evaluate"
    layouts = _layouts(run, outcome)
    signals = run.signals(
        (mast for layout in layouts.values() for mast in layout), run.configs.evaluate
    )
    with run.journal.timing("figures"):
        own, gains = _ranked(run, signals, layouts["plan"])
        layouts["plan"], new = own, own[standing:]
        network = signals.network(own)
        labels = _LABELS | _OTHER_LABELS.get(command, {})
        comparisons = [
            _comparison(
                run,
                name,
                labels[name],
                [network if name == "plan" else signals.network(layout)],
                layout,
            )
            for name, layout in layouts.items()
        ]
    if choice and "even" in layouts:
        comparisons.insert(3, _random(run, choice))
    quarter = run.figures(own, run.configs.check)
    areas: gpd.GeoDataFrame = gpd.GeoDataFrame()
    alternatives: list[Alternative] = []
    if choice and new:
        areas, alternatives = search_areas(run, choice.refiner, new, network.figures)

    with run.journal.timing("figures"):
        rival = next((name for name in BASELINES if name in layouts), None)
        sites, existing = site_tables.mast_tables(run, own, network, gains)
        sectors = site_tables.sector_table(run, own, network)
        site_ids = site_tables.site_ids(run, own)

        def rasters_of(layout: Layout, shown: Network, other: Network | None) -> xr.Dataset:
            error_db = calibrated.errors_db(run, layout, shown)
            sector_ids = sectors["sector_id"].to_numpy()
            return rasters(
                shown, other, site_ids, sector_ids, error_db, study, settings.rx_heights_m
            )

        layers = rasters_of(own, network, signals.network(layouts[rival]) if rival else None)
        was = layouts["before"] if isinstance(outcome, Tuning) else None
        before = rasters_of(was, signals.network(was), None) if was else None
        changed = changes(run, outcome, signals, sectors) if isinstance(outcome, Tuning) else []
        curve = _curve(signals, own, standing)
        baselines = {name: layouts[name] for name in _LEADS_AGAINST if name in layouts}
        leads = verdicts.leads(run, signals, own, baselines)
    verdicts.warn_of_losses(comparisons)

    stages = [run.configs.screen, run.configs.shortlist] if choice else []
    stages += [run.configs.check, run.configs.evaluate]
    costed = settings.budget is not None or (study.candidates["cost"] != 1).any()
    moves, need = verdicts.moves(network.figures, quarter), need_met(run, network)
    report = Report(
        command=command,
        city=study.city.name,
        source=source,
        crs=study.grid.crs.to_string(),
        area_km2=study.area.area / 1e6,
        device=run.source.backend.device,
        versions=versions(),
        settings=settings.model_dump(mode="json"),
        rays={config.name: config.rays for config in stages},
        candidates=len(run.candidates),
        new_sites=len(new),
        figures=network.figures,
        comparisons=comparisons,
        curve=curve,
        quarter_rays_change=moves,
        bound=choice.bound if choice else None,
        refinement=choice.refinement if choice else "off",
        target_reached=(
            network.figures.objective >= settings.target if choice and settings.target else None
        ),
        total_cost=run.costs[[mast.site for mast in new]].sum() if choice and costed else None,
        gain_against=labels[rival] if rival else None,
        maps_traced=run.source.traced,
        maps_reused=run.source.reused,
        seconds=run.journal.seconds,
        notes=run.journal.notes,
        warnings=run.journal.warnings,
        credits=list(study.credits),
        date=date.today().isoformat(),
        propagation=settings.propagation,
        error_db=calibrated.error_db(run),
        antennas=[
            Antenna(name=p.name, gain_dbi=p.gain_dbi, electrical_tilt_deg=p.tilt_deg)
            for p in study.patterns
        ],
        leads=leads,
        need=need,
        alternatives=alternatives,
        changes=changed,
        calibration=run.corrections.calibration.figures if run.corrections else None,
    )
    snr, noise_w = signals.snr[network.rows], settings.noise_w  # not the baselines' maps too
    sector_sites = sectors["site_id"].to_numpy()
    return Result(
        sites=sites,
        existing=existing,
        rasters=layers,
        report=report,
        site_map=lambda site_id: site_map(
            snr, np.flatnonzero(sector_sites == site_id).tolist(), noise_w, study
        ),
        study=study,
        settings=settings,
        folder=folder,
        sectors=sectors.sort_values("sector_id", ignore_index=True),
        search_areas=areas,
        rasters_before=before,
    )


def _layouts(run: Run, outcome: Choice | Tuning | None) -> dict[NetworkName, list[Mast]]:
    """Each network to table, the existing masts first."""
    standing = run.masts(run.existing)
    layouts: dict[NetworkName, list[Mast]] = {"plan": standing}
    if isinstance(outcome, Choice):
        layouts = {"plan": standing + outcome.plan, "iaspa": standing + outcome.iaspa}
        if run.settings.baselines and len(outcome.plan) > len(run.mandatory):
            layouts["even"] = standing + outcome.even
    elif outcome:
        layouts["plan"] = outcome.after
    if outcome and standing:
        layouts["before"] = standing
    if run.reference:
        is_plan = isinstance(outcome, Choice)
        layouts["reference"] = (
            standing + reference_masts(run) if is_plan else run.masts(run.reference)
        )
    return layouts


def _ranked(run: Run, signals: Signals, layout: list[Mast]) -> tuple[list[Mast], list[float]]:
    """The layout with its new masts in the order to build them, and each one's gain in S(T)."""
    standing, fixed = len(run.existing), len(run.existing) + len(run.mandatory)
    if len(layout) == standing:
        return layout, []
    demand = signals.demand
    snr = signals.by_mast(layout, summed=demand.objective.aggregation == "sum")
    problem = Problem(snr, demand.weights.ravel(), demand.objective, tuple(range(fixed)))
    order = [*range(fixed), *greedy(problem, count=len(layout) - fixed, bound=False).indices]
    return [layout[place] for place in order], problem.gains_in_order(order)[standing:]


def _random(run: Run, choice: Choice) -> Comparison:
    """Random draws take many maps and are only a rough yardstick, so they get coarse ones."""
    standing, count = run.masts(run.existing), len(choice.plan) - len(run.mandatory)
    layouts = [standing + masts for masts in random_masts(run, choice.refiner.rough, count)]
    is_plain = run.settings.propagation == "rays"  # whose coarse pixels flatter the rates
    config = (
        run.configs.check if is_plain else replace(run.configs.compare, name="random", reach_m=None)
    )
    log.info(
        "Random placements get fewer rays (%s a site), which overstates their mean rate a little.",
        f"{config.rays:,}",
    )
    signals = run.signals((mast for layout in layouts for mast in layout), config)
    with run.journal.timing("figures"):
        return _comparison(run, "random", _LABELS["random"], map(signals.network, layouts), [])


def _comparison(
    run: Run, name: NetworkName, label: str, networks: Iterable[Network], layout: Layout
) -> Comparison:
    figures, percentiles = zip(*((n.figures, n.percentiles_mbps()) for n in networks), strict=True)
    sites = np.column_stack([run.positions, run.table["power_dbm"]])[[mast.site for mast in layout]]
    return Comparison(
        name=name,
        label=label,
        figures=mean_figures(figures),
        rate_percentiles_mbps=np.mean(percentiles, axis=0).tolist(),
        sites=sites.tolist(),
        sectors=[
            (
                row,
                s.drop_m,
                s.azimuth_deg,
                s.tilt_deg,
                s.power_dbm,
                run.study.patterns.index(s.pattern),
            )
            for row, mast in enumerate(layout)
            for s in mast.sectors
        ],
    )


def _curve(signals: Signals, layout: list[Mast], standing: int) -> list[CurvePoint]:
    if len(layout) == standing:
        return []
    counts = np.linspace(0 if standing else 1, len(layout) - standing, _CURVE_POINTS).round()
    return on_all_cores(
        lambda count: CurvePoint(
            new_sites=count, figures=signals.network(layout[: standing + count]).figures
        ),
        np.unique(counts).astype(int).tolist(),
    )
