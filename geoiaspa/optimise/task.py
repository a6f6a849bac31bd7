"""What a search is asked to do."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geoiaspa.metrics.received import Scorer
from geoiaspa.network.masts import Mast, xy_of
from geoiaspa.optimise.candidates import Candidates
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.propagation.choice import search_models
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.config import TraceConfig, TraceConfigs
from geoiaspa.radiomaps.reading import RadioMaps
from geoiaspa.runtime.progress import Progress, silent


@dataclass(frozen=True)
class SearchOptions:
    """The settings of these names."""

    target: float | None = None
    budget: float | None = None
    coverage: float | None = None
    min_distance_m: float = 0
    epsilon: float = 0
    seed: int = 0
    quality: str = "standard"
    refine: bool = True
    baselines: bool = True
    tilt_deg: float | None = None


@dataclass(frozen=True)
class Shortlist:
    """What IA-SPA sees. The problem's rows are these candidates, then the standing masts."""

    candidates: list[int]
    problem: Problem

    def at(self, rows: Iterable[int]) -> list[int]:
        return [self.candidates[row] for row in rows]


@dataclass(frozen=True)
class Task:
    """Add masts at some of the candidates to the standing ones, or re-aim those."""

    scorer: Scorer
    standing: list[Mast]
    candidates: Candidates
    area_m2: float
    options: SearchOptions = SearchOptions()
    progress: Progress = silent

    @property
    def configs(self) -> TraceConfigs:
        return self.scorer.configs

    @property
    def models(self) -> list[Model]:
        """Those whose mean score a refinement maximises, the scorer's first."""
        return search_models(self.scorer.model)

    def shortlist(
        self,
        rows: Sequence[int],
        config: TraceConfig,
        standing_config: TraceConfig,
        mapped: np.ndarray | None = None,
    ) -> Shortlist:
        """A map for each, or for these rising places. Standing and mandatory masts are fixed."""
        scorer, candidates, rows = self.scorer, self.candidates, list(dict.fromkeys(rows))
        demand, standing = scorer.demand_at(config), self.standing
        with scorer.journal.timing(config.name):
            own = np.array(rows, int)[slice(None) if mapped is None else mapped]
            antennas = [candidates.design.envelope] * len(own)
            scales = demand.over_noise(candidates.powers_dbm[own])
            maps = RadioMaps(scorer.source, config, candidates.positions[own], antennas, scales)
            snr = maps.under(scorer.model)
        has_map = np.isin(rows, own)
        starts = snr.indptr[np.append(0, np.cumsum(has_map))]
        snr = sparse.csr_array((snr.data, snr.indices, starts), (len(rows), snr.shape[1]))
        if standing:
            received = scorer.received(standing, standing_config)
            summed = demand.objective.aggregation == "sum"
            snr = sparse.vstack([snr, received.by_mast(standing, summed=summed)], "csr")
        is_fixed = np.append(np.isin(rows, candidates.mandatory), [True] * len(standing))
        budget = self.options.budget
        problem = Problem(
            snr,
            demand.weights.ravel(),
            demand.objective,
            tuple(np.flatnonzero(is_fixed).tolist()),
            costs=np.append(candidates.costs[rows], np.zeros(len(standing))),
            budget=budget and budget - candidates.costs[candidates.mandatory].sum(),
            xy=np.vstack([candidates.xy[rows], xy_of(standing)]),
            min_distance_m=self.options.min_distance_m,
            unmapped=np.flatnonzero(~has_map),
        )
        return Shortlist(rows, problem)
