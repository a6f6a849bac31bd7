"""Some masts' sectors traced at one config, and the networks that can be made of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from geoiaspa.grid import block_sums
from geoiaspa.metrics.demand import CoverageRequirement, Demand
from geoiaspa.metrics.downlink import Network
from geoiaspa.metrics.link import Link
from geoiaspa.metrics.objective import Objective
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.masts import Layout, Mast, Sector
from geoiaspa.propagation.environment import TraceConfig
from geoiaspa.propagation.models import MODELS, Model
from geoiaspa.radiomaps.received import remodel
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from geoiaspa.settings.needs import DEFAULT_RSRP_DBM

_USERS_A_KM2, _FEWEST_USERS = 100, 10  # on air at once, where --active-users does not say


def audience_of(
    weights: np.ndarray, settings: Settings, config: TraceConfig, area_km2: float
) -> Demand:
    rsrp_dbm, rate_mbps = settings.min_rsrp_dbm, settings.min_rate_mbps
    crowd = settings.active_users or max(_FEWEST_USERS, round(_USERS_A_KM2 * area_km2, -1))
    if rsrp_dbm is None and rate_mbps is None:
        rsrp_dbm = DEFAULT_RSRP_DBM
    return Demand(
        block_sums(weights, config.factor).reshape(len(weights), -1),
        settings.noise_w,
        Link(settings.link, settings.bandwidth_hz),
        Objective(
            settings.aggregation, settings.utility, settings.utility_c, settings.bandwidth_hz
        ),
        CoverageRequirement(rsrp_dbm, rate_mbps, settings.active_users, int(crowd)),
    )


class Emitters:
    """Antennas, and their received power over the noise under any model."""

    def __init__(
        self,
        source: MapSource,
        config: TraceConfig,
        positions: np.ndarray,
        beams: Sequence[OrientedAntenna],
        powers_dbm: Sequence[float] | np.ndarray,
        noise_w: float,
    ) -> None:
        self._environment, self._config = source.environment, config
        self._positions, self._beams = positions, beams
        self._scales = 10 ** ((np.array(powers_dbm, float) - 30) / 10) / noise_w
        self.traced = source.maps(positions, config, beams)
        for row, scale in enumerate(self._scales):
            self.traced.data[self.traced.indptr[row] : self.traced.indptr[row + 1]] *= scale

    def under(self, model: Model, rows: Sequence[int] | None = None) -> sparse.csr_array:
        """All rows, or some. The traced model's whole matrix is not copied."""
        if rows is None and model == MODELS[self._environment.propagation]:
            return self.traced
        rows = list(range(len(self._beams)) if rows is None else rows)
        snr, beams = self.traced[rows], [self._beams[row] for row in rows]
        remodel(
            snr,
            self._positions[rows],
            beams,
            self._scales[rows],
            self._environment,
            self._config,
            model,
        )
        return snr


class Signals:
    def __init__(
        self,
        source: MapSource,
        config: TraceConfig,
        positions: np.ndarray,
        masts: Iterable[Mast],
        demand: Demand,
        model: Model,
    ) -> None:
        """``positions`` holds the top of each site that ``masts`` name."""
        self.demand, self.model = demand, model
        self._row: dict[tuple[int, Sector], int] = {}
        for mast in masts:
            for sector in mast.sectors:
                self._row.setdefault((mast.site, sector), len(self._row))
        places = positions[[site for site, _ in self._row]].copy()
        sectors = [sector for _, sector in self._row]
        places[:, 2] -= [sector.drop_m for sector in sectors]
        beams = [OrientedAntenna(each.pattern, each.azimuth_deg, each.tilt_deg) for each in sectors]
        # Where a mast's sectors tie, the one nearest to north wins, whatever their order.
        powers_dbm = [sector.power_dbm - 5e-6 * sector.azimuth_deg for sector in sectors]
        self._emitters = Emitters(source, config, places, beams, powers_dbm, demand.noise_w)
        self.snr = self._emitters.under(model)

    def rows(self, layout: Layout) -> list[int]:
        return [self._row[mast.site, sector] for mast in layout for sector in mast.sectors]

    def network(self, layout: Layout, model: Model | None = None) -> Network:
        """Under the run's own model, or another."""
        rows = self.rows(layout)
        masts = [place for place, mast in enumerate(layout) for _ in mast.sectors]
        if model in (None, self.model):
            return Network(self.snr, rows, self.demand, masts)
        assert model is not None
        return Network(self._emitters.under(model, rows), range(len(rows)), self.demand, masts)

    def by_mast(self, layout: Layout, *, summed: bool) -> sparse.csr_array:
        """A row for each mast: its strongest sector, or the sum of them."""
        strongest = []
        for mast in layout:
            rows = [self.snr[[row]] for row in self.rows([mast])]
            strongest.append(
                reduce(lambda one, other: one + other if summed else one.maximum(other), rows)
            )
        return sparse.vstack(strongest, "csr") if strongest else self.snr[[]]
