"""The power that users receive from some masts, and the networks that can be made of those."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.sinr import CarrierLayer
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.masts import Layout, Mast, Position, Sector, sectors_of
from geoiaspa.propagation.models import Model
from geoiaspa.propagation.mounts import Mounts
from geoiaspa.propagation.points import Points
from geoiaspa.propagation.users import Pixels
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.reading import RadioMaps
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.journal import Journal
from geoiaspa.runtime.rows import Row, stacked
from geoiaspa.runtime.spill import put_away
from geoiaspa.space.cells import Cells


class Beam(NamedTuple):
    """Everything that a map of received power depends on."""

    position: Position
    antenna: OrientedAntenna
    power_dbm: float
    carrier: Carrier
    measured_as: OrientedAntenna  # A calibration knows a sector by its serving antenna.

    @property
    def tied_dbm(self) -> float:
        """Its power, so that of a mast's sectors that tie the one nearest to north wins."""
        return self.power_dbm - 5e-6 * self.antenna.azimuth_deg

    @classmethod
    def serving(cls, sector: Sector) -> Beam:
        antenna = sector.antenna
        return cls(sector.position, antenna, sector.broadcast_dbm, sector.carrier, antenna)

    @classmethod
    def interfering(cls, sector: Sector) -> Beam:
        return cls.serving(sector)._replace(antenna=sector.interfering_antenna)


def beams_of(masts: Iterable[Mast]) -> list[Beam]:
    """The different beams of some masts. A sector has a second only if its two patterns differ."""
    sectors = sectors_of(masts)
    interfering = (Beam.interfering(sector) for sector in sectors if sector.interfering)
    return list(dict.fromkeys([*map(Beam.serving, sectors), *interfering]))


@dataclass(eq=False)
class BeamLevels:
    """The level of some beams at every user, from which a network of their sectors is scored."""

    snr: sparse.csr_array  # (beam, user), over the noise and without ``demand.user_gain``
    row_of: dict[Beam, int]
    demand: Demand

    def rows(self, layout: Layout) -> list[int]:
        """The row of each sector's serving map."""
        return [self.row_of[Beam.serving(sector)] for sector in sectors_of(layout)]

    def both_rows(self, layout: Layout) -> tuple[list[int], list[int]]:
        """The rows of the sectors' serving maps, and those of their interfering maps."""
        rows = self.rows(layout)
        return rows, [
            self.row_of[Beam.interfering(sector)] if sector.interfering else row
            for sector, row in zip(sectors_of(layout), rows, strict=True)
        ]

    def network(self, layout: Layout, like: Sequence[CarrierLayer] = ()) -> Downlink:
        """Put just these masts on air. ``like`` are the layers of a similar network, if any."""
        rows, interfering_rows = self.both_rows(layout)
        return Downlink.of(layout, self.snr, rows, self.demand, like, interfering_rows)

    def stepwise(self, layouts: Iterable[Layout]) -> Iterator[Downlink]:
        """Networks that each differ a little from the last. Only the change is served again."""
        layers: Sequence[CarrierLayer] = ()
        for layout in layouts:
            downlink = self.network(layout, layers)
            layers = downlink.layers
            yield downlink
            del downlink  # In a region, two at once would take much room.


class ReceivedPower(BeamLevels):
    """The levels of some masts' beams, as they are read from a city's maps under a model."""

    def __init__(
        self,
        source: MapSource,
        config: TraceConfig,
        masts: Iterable[Mast],
        demand: Demand,
        model: Model,
        others: Sequence[Model] = (),
        points: Points | None = None,
    ) -> None:
        """``others`` are further models that it will be read under, so that one tracing serves all.

        With ``points``, those are the users of ``demand``, and otherwise the config's pixels are.
        """
        beams = beams_of(masts)
        antennas = [beam.antenna for beam in beams]
        powers_dbm = np.array([beam.tied_dbm for beam in beams])
        positions = np.array([beam.position for beam in beams])
        bands = [demand.channels[demand.channel_of(beam.carrier)].band for beam in beams]
        scales = demand.over_noise(powers_dbm)
        measured_as = [beam.measured_as for beam in beams]
        self.model, self._maps = (
            model,
            RadioMaps(
                source,
                config,
                positions,
                antennas,
                scales,
                bands,
                measured_as=measured_as,
                points=points,
            ),
        )
        if others:
            self._maps.fetch([model, *others])
        row_of = {beam: row for row, beam in enumerate(beams)}
        super().__init__(self._maps.under(model), row_of, demand)

    def downlink(self, layout: Layout, model: Model | None = None) -> Downlink:
        """Put just these masts on air, under the run's own model or under another."""
        if model is None or model == self.model:
            return self.network(layout)
        beams = beams_of(layout)
        snr = self._maps.under(model, [self.row_of[beam] for beam in beams])
        row_of = {beam: row for row, beam in enumerate(beams)}
        return BeamLevels(snr, row_of, self.demand).network(layout)

    def by_mast(self, layout: Layout, *, summed: bool) -> sparse.csr_array:
        """A row for each mast, with its strongest sector on the traced carrier or their sum."""

        def row(mast: Mast) -> Row:
            traced = [s for s in mast.sectors if not self.demand.channel_of(s.carrier)]
            rows = [self.snr[[self.row_of[Beam.serving(sector)]]] for sector in traced]
            rows = rows or [sparse.csr_array((1, self.snr.shape[1]), dtype=self.snr.dtype)]
            found = reduce(lambda one, other: one + other if summed else one.maximum(other), rows)
            put_away(self.snr.data, self.snr.indices)
            return found.indices, found.data

        return stacked(enumerate(map(row, layout)), self.snr.shape[1])


@dataclass(frozen=True)
class Scorer:
    """Scores any masts from a city's maps, read under one model and for one demand."""

    source: MapSource
    model: Model
    config: TraceConfig  # of the reported figures
    demand: Demand  # on the output's pixels, or at ``points``
    journal: Journal = field(default_factory=Journal)
    points: Points | None = None

    def at(self, points: Points, demand: Demand) -> Scorer:
        """A scorer for users at any points, whose weights, needs and antennas ``demand`` has."""
        return replace(self, points=points, demand=demand)

    def users(self, config: TraceConfig) -> Pixels | Mounts:
        """Where the users of a search stand."""
        return config.users(self.source.environment)

    def users_xy(self) -> tuple[np.ndarray, np.ndarray]:
        """The places at which there are users, and the weight of each."""
        cells = self.source.environment.cells
        weights = self.demand.weights.reshape(-1, len(cells)).sum(axis=0)
        return cells.xy(np.arange(len(cells))), weights

    def levels(
        self,
        config: TraceConfig,
        positions: np.ndarray,
        antennas: Sequence[OrientedAntenna],
        scales: np.ndarray,
    ) -> sparse.csr_array:
        """By (antenna, user), the path gain in the traced band times each antenna's scale."""
        maps = RadioMaps(self.source, config, positions, antennas, scales, points=self.points)
        return maps.under(self.model)

    def demand_at(self, config: TraceConfig) -> Demand:
        """The demand on that config's pixels. Users at points are the same under every config.

        A coarse pixel has the weight of all its users, and the need and antenna of the one whose
        need counts most.
        """
        if config.factor == 1 or self.points:
            return self.demand
        if config.factor not in self._coarse:
            demand, cells = self.demand, self.source.environment.cells
            weights = cells.block_sums(demand.weights, config.factor)
            weights = weights.reshape(len(demand.weights), -1)
            if demand.users_are_alike:
                self._coarse[config.factor] = replace(demand, weights=weights)
            else:
                like = _heaviest(demand.weights * demand.stakes, cells, config.factor)
                self._coarse[config.factor] = demand.for_users(weights, like)
        return self._coarse[config.factor]

    @cached_property
    def _coarse(self) -> dict[int, Demand]:
        return {}

    def received(
        self, masts: Iterable[Mast], config: TraceConfig, others: Sequence[Model] = ()
    ) -> ReceivedPower:
        with self.journal.timing(config.name):
            demand = self.demand_at(config)
            return ReceivedPower(
                self.source, config, masts, demand, self.model, others, self.points
            )

    def downlink(self, layout: Layout, config: TraceConfig) -> Downlink:
        """Score a network of just these masts."""
        return self.received(layout, config).downlink(layout)


def _heaviest(weights: np.ndarray, cells: Cells, factor: int) -> np.ndarray:
    """The flat number of the user with the most weight in each block of pixels, at each height."""
    coarse, blocks = cells.blocks(factor)
    heights = np.arange(weights.size // len(cells))
    blocks = np.add.outer(heights * len(coarse), blocks).ravel()
    order = np.argsort(-weights.ravel(), kind="stable")
    return np.asarray(order[np.unique(blocks[order], return_index=True)[1]])
