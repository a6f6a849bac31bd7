"""The power that users receive from some masts, and the networks that can be made of those."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.sinr import Served, at_pixels
from geoiaspa.network.masts import Layout, Mast, Sector, sectors_of
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.config import TraceConfig, TraceConfigs
from geoiaspa.radiomaps.reading import RadioMaps
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.records.report import Figures
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.runtime.journal import Journal


def _key(sector: Sector) -> tuple[object, ...]:
    """All that its map depends on."""
    aim = sector.pattern, sector.azimuth_deg, sector.tilt_deg
    return sector.position, *aim, sector.power_dbm, sector.carrier


class ReceivedPower:
    """From each sector of some masts, over the noise. Any of them can be put on air together."""

    def __init__(
        self,
        source: MapSource,
        config: TraceConfig,
        masts: Iterable[Mast],
        demand: Demand,
        model: Model,
        others: Sequence[Model] = (),
    ) -> None:
        """``others`` are the models that it will be read under too, so that one tracing serves."""
        self.demand, self.model = demand, model
        distinct = {_key(sector): sector for sector in sectors_of(masts)}
        self._row = {key: row for row, key in enumerate(distinct)}
        sectors = distinct.values()
        # Where a mast's sectors tie, the one nearest to north wins, whatever their order.
        powers_dbm = np.array([sector.power_dbm - 5e-6 * sector.azimuth_deg for sector in sectors])
        positions = np.array([sector.position for sector in sectors])
        antennas = [sector.antenna for sector in sectors]
        bands = [demand.channels[demand.channel_of(sector.carrier)].band for sector in sectors]
        scales = demand.over_noise(powers_dbm)
        self._maps = RadioMaps(source, config, positions, antennas, scales, bands)
        if others:
            self._maps.fetch([model, *others])
        self.snr = self._maps.under(model)

    def rows(self, layout: Layout) -> list[int]:
        return [self._row[_key(sector)] for sector in sectors_of(layout)]

    def downlink(
        self, layout: Layout, model: Model | None = None, served: Served | None = None
    ) -> Downlink:
        """Of just these masts, under the run's own model, which may be ``served``, or another."""
        rows = self.rows(layout)
        if model is None or model == self.model:
            return Downlink.of(layout, self.snr, rows, self.demand, served)
        return Downlink.of(layout, self._maps.under(model, rows), range(len(rows)), self.demand)

    def growth(self, layout: Layout, counts: Iterable[int]) -> list[Figures]:
        """Of the layout's first so many masts, for each count."""
        weights = self.demand.weights
        is_used = weights.any(axis=0)  # most pixels of the upper floors hold nobody
        chosen = np.flatnonzero(np.broadcast_to(is_used, weights.shape))
        snr = at_pixels(self.snr, np.array(self.rows(layout), np.int64), chosen)
        demand = replace(self.demand, weights=weights[:, is_used])

        def figures(masts: Layout) -> Figures:
            return Downlink.of(masts, snr, range(len(sectors_of(masts))), demand).figures

        return on_all_cores(figures, [layout[:count] for count in counts])

    def by_mast(self, layout: Layout, *, summed: bool) -> sparse.csr_array:
        """A row for each mast: its strongest sector on the traced carrier, or their sum."""
        strongest = []
        for mast in layout:
            traced = [s for s in mast.sectors if not self.demand.channel_of(s.carrier)]
            rows = [self.snr[[self._row[_key(sector)]]] for sector in traced]
            rows = rows or [sparse.csr_array((1, self.snr.shape[1]), dtype=self.snr.dtype)]
            strongest.append(
                reduce(lambda one, other: one + other if summed else one.maximum(other), rows)
            )
        return sparse.vstack(strongest, "csr") if strongest else self.snr[[]]


@dataclass(frozen=True)
class Scorer:
    """Scores any masts: a city's maps, read under one model, for one demand."""

    source: MapSource
    model: Model
    configs: TraceConfigs
    demand: Demand  # on the output's pixels
    journal: Journal = field(default_factory=Journal)

    def demand_at(self, config: TraceConfig) -> Demand:
        """On that config's pixels."""
        if config.factor == 1:
            return self.demand
        if config.factor not in self._coarse:
            sums = self.source.environment.cells.block_sums(self.demand.weights, config.factor)
            weights = sums.reshape(len(self.demand.weights), -1)
            self._coarse[config.factor] = replace(self.demand, weights=weights)
        return self._coarse[config.factor]

    @cached_property
    def _coarse(self) -> dict[int, Demand]:
        return {}

    def received(
        self, masts: Iterable[Mast], config: TraceConfig, others: Sequence[Model] = ()
    ) -> ReceivedPower:
        with self.journal.timing(config.name):
            return ReceivedPower(
                self.source, config, masts, self.demand_at(config), self.model, others
            )

    def downlink(self, layout: Layout, config: TraceConfig) -> Downlink:
        """Of a network of just these masts."""
        return self.received(layout, config).downlink(layout)
