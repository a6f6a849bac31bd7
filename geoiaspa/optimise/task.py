"""A study joined to its radio maps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geoiaspa.calibration.corrections import Corrections
from geoiaspa.inputs.study import Study
from geoiaspa.journal import Journal
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.scoring import Emitters, Signals, audience_of
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.masts import Layout, Mast, Sector
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.progress import Progress, silent
from geoiaspa.propagation.environment import TraceConfig, millimetres
from geoiaspa.propagation.models import BLENDED, HYBRID, MODELS, Model
from geoiaspa.radiomaps.config import TraceConfigs
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.results import Figures
from geoiaspa.settings import Settings


def positions_of(sites: gpd.GeoDataFrame) -> np.ndarray:
    return np.column_stack([sites.geometry.x, sites.geometry.y, sites["z_m"]]).astype(float)


@dataclass(frozen=True)
class Maps:
    """What IA-SPA sees: a map for each mast. The problem's rows are these sites, in this order."""

    sites: list[int]
    problem: Problem

    def rows(self, sites: Sequence[int]) -> list[int]:
        row_of = {site: row for row, site in enumerate(self.sites)}
        return [row_of[site] for site in sites]

    def sites_of(self, rows: Sequence[int] | set[int]) -> list[int]:
        return [self.sites[row] for row in rows]


class Run:
    """A site is a row number in ``table``: candidates, then existing, then reference sites."""

    def __init__(
        self,
        study: Study,
        settings: Settings,
        source: MapSource,
        journal: Journal,
        progress: Progress = silent,
        reach_m: float | None = None,
        corrections: Corrections | None = None,
    ) -> None:
        self.study, self.settings, self.source = study, settings, source
        self.journal, self.progress = journal, progress
        self.configs = TraceConfigs.of(settings, reach_m)
        self.corrections = corrections
        self.model = corrections.model if corrections else MODELS[settings.propagation]
        tables = (study.candidates, study.existing, study.reference)
        ends = np.cumsum([0, *map(len, tables)]).tolist()
        self.candidates, self.existing, self.reference = (
            list(range(ends[part], ends[part + 1])) for part in range(3)
        )
        self.mandatory: list[int] = np.flatnonzero(study.candidates["mandatory"]).tolist()
        table = pd.concat([table for table in tables if len(table)], ignore_index=True)
        # Rays go by the millimetre. A site that stands on one survives being written and read.
        self.positions = millimetres(positions_of(table)) / 1000
        x, y, z = self.positions.T
        self.table = table.assign(height_m=(table["height_m"] + z - table["z_m"]).round(9), z_m=z)
        self.table.geometry = gpd.points_from_xy(x, y, crs=table.crs)
        self.costs = np.zeros(len(table))
        self.costs[self.candidates] = study.candidates["cost"]
        self._powers_dbm = table["power_dbm"].to_numpy(float)
        self._standing = _masts(self.existing, study.existing_sectors) | _masts(
            self.reference, study.reference_sectors
        )

    @property
    def search_models(self) -> list[Model]:
        """Those whose mean score a refinement maximises, the run's own first."""
        if self.settings.propagation == "rays":
            return [self.model]
        return [self.model, BLENDED if self.model == HYBRID else HYBRID]

    def masts(self, sites: Iterable[int]) -> list[Mast]:
        """Standing masts as they are, and new ones with evenly spaced sectors from north."""
        study = self.study
        azimuths = [360 * n / study.sectors_a_mast for n in range(study.sectors_a_mast)]

        def new(site: int) -> Mast:
            power_dbm = float(self._powers_dbm[site])
            return Mast(
                site,
                tuple(Sector(study.antenna, each, study.tilt_deg, power_dbm) for each in azimuths),
            )

        return [self._standing.get(site) or new(site) for site in sites]

    def moved(self, mast: Mast, site: int) -> Mast:
        """The same aims at another candidate, with that one's power."""
        power_dbm = float(self._powers_dbm[site])
        return Mast(site, tuple(replace(each, power_dbm=power_dbm) for each in mast.sectors))

    @cached_property
    def envelope(self) -> OrientedAntenna:
        """A new mast's strongest sector in each direction."""
        return OrientedAntenna(
            self.study.antenna, 0, self.study.tilt_deg, self.study.sectors_a_mast
        )

    def demand(self, config: TraceConfig) -> Demand:
        return audience_of(self.study.weights, self.settings, config, self.study.area.area / 1e6)

    def signals(self, masts: Iterable[Mast], config: TraceConfig) -> Signals:
        with self.journal.timing(config.name):
            return Signals(
                self.source, config, self.positions, masts, self.demand(config), self.model
            )

    def figures(self, layout: Layout, config: TraceConfig) -> Figures:
        """The figures of a network of just these masts, on one config's maps."""
        return self.signals(layout, config).network(layout).figures

    def maps(
        self, candidates: Sequence[int], config: TraceConfig, existing_stage: TraceConfig
    ) -> Maps:
        """These candidates' and the existing sites' maps. Existing and mandatory ones are fixed."""
        settings, new = self.settings, list(dict.fromkeys(candidates))
        with self.journal.timing(config.name):
            beams, powers_dbm = [self.envelope] * len(new), self._powers_dbm[new]
            snr = Emitters(
                self.source, config, self.positions[new], beams, powers_dbm, settings.noise_w
            ).under(self.model)
        if standing := self.masts(self.existing):
            snr = sparse.vstack(
                [
                    snr,
                    self.signals(standing, existing_stage).by_mast(
                        standing, summed=settings.aggregation == "sum"
                    ),
                ],
                "csr",
            )
        sites, fixed, demand = (
            new + self.existing,
            {*self.existing, *self.mandatory},
            self.demand(config),
        )
        problem = Problem(
            snr,
            demand.weights.ravel(),
            demand.objective,
            tuple(row for row, site in enumerate(sites) if site in fixed),
            costs=self.costs[sites],
            budget=settings.budget and settings.budget - self.costs[self.mandatory].sum(),
            xy=self.positions[sites, :2],
            min_distance_m=settings.min_distance_m,
        )
        return Maps(sites, problem)


def _masts(sites: list[int], table: pd.DataFrame) -> dict[int, Mast]:
    masts = {}
    for row, own in table.groupby("mast"):
        top_mm = round(own["z_m"].max() * 1000)
        sectors = (
            Sector(
                s.pattern,
                s.azimuth_deg,
                s.tilt_deg,
                s.power_dbm,
                (top_mm - round(s.z_m * 1000)) / 1000,
                s.locked,
            )
            for s in own.itertuples()
        )
        masts[sites[row]] = Mast(sites[row], tuple(sectors))
    return masts
