"""Whether a finished plan keeps its advantage under fading and changes to the scene."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from pydantic import BaseModel, computed_field

from geoiaspa.calibration.corrections import Corrections
from geoiaspa.errors import InputError
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.fading import faded_rates
from geoiaspa.metrics.received import ReceivedPower
from geoiaspa.optimise.strategy import Size
from geoiaspa.outputs.folder import Folder
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.records.report import BASELINES, FORMAT_VERSION, Comparison
from geoiaspa.runtime.progress import Progress, silent
from geoiaspa.settings import Settings
from geoiaspa.workflows import perturbations, setup
from geoiaspa.workflows.snapshot import Snapshot, load_snapshot
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_FIGURES = ("mean_rate_mbps", "edge_rate_mbps", "shared_rate_mbps")
_FADING = {"Rayleigh": 0.0, "Rician K = 10 dB": 10.0}
_FILE = "robustness.json"


class Case(BaseModel):
    """Both networks' mean, edge and shared rate under one change."""

    label: str
    plan: dict[str, float]
    rival: dict[str, float]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def holds(self) -> bool:
        """Whether the plan leads in mean and shared rate and does not trail at the edge."""
        mean, edge, shared = (self.plan[name] - self.rival[name] for name in _FIGURES)
        return mean > 0 and edge >= 0 and shared > 0


class Robustness(BaseModel):
    """The contents of robustness.json. The first case is the unchanged scene."""

    format_version: int = FORMAT_VERSION
    rival: str
    rays: int
    draws: int
    cases: list[Case]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> str:
        nominal, *changed = self.cases
        held = sum(case.holds for case in changed)
        if not nominal.holds:
            return (
                "The plan does not lead on all three figures even in the unchanged scene; it does "
                f"in {held} of {len(changed)} changed cases."
            )
        return f"The advantage holds in {held} of {len(changed)} cases."


def robustness(
    folder: str | Path,
    *,
    draws: int = 1000,
    device: str = "auto",
    scheduler: str | None = None,
    progress: Progress = silent,
    propagation: object = None,
) -> Robustness:
    """Stress a finished plan beside its reference, and write robustness.json into its folder.

    Without a reference, the baseline is the network before the new sites, or else the even
    layout. No site moves.

    Parameters
    ----------
    folder : str or Path
        A results folder.
    draws : int
        Of small-scale fading, for each case.
    device : {"auto", "cpu", "cuda"}
    scheduler : str, optional
        The address of a Dask scheduler to trace on.
    progress : callable, optional
    propagation : object, optional
        Your own model, if the folder was made with one.

    Returns
    -------
    Robustness
        The contents of robustness.json: ``cases`` and a ``verdict``.
    """
    if draws < 1:
        raise InputError(f"draws is {draws}. It must be at least 1.")
    results = Folder(Path(folder))
    snapshot = load_snapshot(results.path, propagation)
    settings = snapshot.settings.replace(device=device, scheduler=scheduler)
    if settings.has_homes:
        raise InputError(
            f"{folder} serves dishes on clear paths, which neither fade nor depend on materials. "
            f"To stress it, `evaluate` its masts with a lower {setting('max_pole_m')}."
        )
    by_name = {comparison.name: comparison for comparison in snapshot.report.comparisons}
    baseline = next((by_name[name] for name in BASELINES if name in by_name), None)
    if baseline is None:
        raise InputError(
            f"{folder} holds no network to compare with. Run it again with "
            f"{setting('reference', 'FILE')}."
        )
    pair = (by_name["plan"], baseline)
    results.check([_FILE])
    with results.locked():
        nominal = setup.environment_of(snapshot, settings)
        model = setup.model_of(settings)
        if snapshot.calibration:
            model = Corrections(
                snapshot.calibration, snapshot.city, nominal.frequency_hz, nominal.rx_heights_m
            ).model
        networks = _networks(nominal, pair, snapshot, settings, model)
        cases = [_case("Unchanged", networks), *_fading(networks, draws, settings.seed, progress)]
        antennas_xy = np.array([site[:2] for each in pair for site in each.sites])
        changes = perturbations.perturbations(
            nominal, snapshot.city, snapshot.weights, antennas_xy, settings.seed
        )
        progress("perturb", 0, perturbations.COUNT)
        for done, (label, environment) in enumerate(changes, 1):
            cases.append(_case(label, _networks(environment, pair, snapshot, settings, model)))
            progress("perturb", done, perturbations.COUNT)
        found = Robustness(
            rival=baseline.label, rays=settings.rays.evaluate, draws=draws, cases=cases
        )
        with results.staged(replace_all=False) as staging:
            (staging / _FILE).write_text(found.model_dump_json(indent=1), encoding="utf-8")
    return found


def _networks(
    environment: Environment,
    pair: tuple[Comparison, ...],
    snapshot: Snapshot,
    settings: Settings,
    model: Model,
) -> list[Downlink]:
    """Every case launches the same rays, so that a difference comes from the change."""
    layouts = [snapshot.layout(comparison) for comparison in pair]
    demand = setup.demand_of(snapshot, snapshot.report.area_km2, settings)
    config = setup.strategy_of(settings, model, Size(0, 0, 0)).report  # no size changes this one
    with MapSource(environment, device=settings.device, scheduler=settings.scheduler) as source:
        received = ReceivedPower(source, config, layouts[0] + layouts[1], demand, model)
    return [received.downlink(layout) for layout in layouts]


def _case(label: str, networks: list[Downlink]) -> Case:
    plan, rival = (downlink.headline for downlink in networks)
    return Case(label=label, plan=plan, rival=rival)


def _fading(networks: list[Downlink], draws: int, seed: int, progress: Progress) -> list[Case]:
    cases = []
    for done, (model, k_factor) in enumerate(_FADING.items()):
        progress("fading", done, len(_FADING))
        plan, rival = (faded_rates(downlink, k_factor, draws, seed) for downlink in networks)
        cases += [
            Case(label=f"{model}, L = {count}", plan=plan[count], rival=rival[count])
            for count in plan
        ]
    return cases
