"""Users with a dish, which points at its server and rejects each other sector by its pattern.

    signal       = the dish's peak gain * the level of the strongest sector in sight
    interference = the sum, over the other sectors on that one's channel, of their level at the
                   dish * its gain in their direction

So a sector on the server's own mast is not rejected at all. Where a dish stands and where it points
depend on its server. Each network therefore has its own rows of interference, and from those on it
is a ``Downlink`` like any other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from geoiaspa.metrics.channel_plan import channel_plan, conflicts
from geoiaspa.metrics.demand import Demand, UserAntenna
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.received import Beam, BeamLevels, ReceivedPower, Scorer, beams_of
from geoiaspa.metrics.sinr import CarrierLayer, serve
from geoiaspa.network.antenna import OrientedAntenna, cut_levels_db
from geoiaspa.network.masts import Layout, Mast, Position, sectors_of
from geoiaspa.network.pattern import DEPRESSIONS_DEG, ISOTROPIC, AntennaPattern
from geoiaspa.propagation.models import Model
from geoiaspa.propagation.mounts import Mounts
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.runtime.compiled import on_all_cores

# The gain of a real dish times its two widths in degrees, with an efficiency of two thirds.
_GAIN_BY_WIDTHS = 27_000
_WIDEST_DEG = 180


def dish_of_gain(gain_dbi: float) -> AntennaPattern:
    """A round beam, which is as narrow as that gain allows."""
    width_deg = min(math.sqrt(_GAIN_BY_WIDTHS / 10 ** (gain_dbi / 10)), _WIDEST_DEG)
    return AntennaPattern.parametric(f"dish {gain_dbi:g}dBi", gain_dbi, width_deg, width_deg)


def usual_antenna(dish: AntennaPattern, channels: int) -> UserAntenna:
    """For a search, which takes an interferer to lie in any direction and on any channel."""
    mean = np.mean(10 ** (np.maximum(dish.horizontal_db, dish.floor_db) / 10))
    return UserAntenna(dish.gain_dbi, dish.gain_dbi + 10 * math.log10(mean / channels))


def rejection(dish: AntennaPattern, to_server: np.ndarray, to_other: np.ndarray) -> np.ndarray:
    """The linear gain along each of the vectors ``to_other``, over that along ``to_server``."""
    (aim_deg, tilt_deg), (azimuth_deg, depression_deg) = map(_angles_deg, (to_server, to_other))
    # A dish is turned until the peak of its beam meets the server, wherever its file has that.
    peak_deg = float(np.argmax(dish.horizontal_db))
    level = replace(dish, tilt_deg=float(_vertical_peak_deg(dish)))
    cuts_db = cut_levels_db(level, tilt_deg, azimuth_deg - aim_deg + peak_deg, depression_deg)
    return np.asarray(10 ** (np.maximum(cuts_db[0] + cuts_db[1], dish.floor_db) / 10))


def _vertical_peak_deg(dish: AntennaPattern) -> float:
    peaks_deg = DEPRESSIONS_DEG[np.array(dish.vertical_db) == max(dish.vertical_db)]
    return float(peaks_deg[np.abs(peaks_deg).argmin()])


def _angles_deg(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Clockwise from the grid's north, and below the horizon."""
    east, north, up = vectors.T
    return np.degrees(np.arctan2(east, north)), np.degrees(np.arctan2(-up, np.hypot(east, north)))


class DishDownlink(Downlink):
    """A network whose users have dishes."""

    layout: Layout
    dishes: np.ndarray  # each user's (x, y, z); NaN for one whom nobody serves
    channels: np.ndarray  # each sector's, from 1

    @classmethod
    def pointed(
        cls,
        layout: Layout,
        levels: tuple[sparse.csr_array, sparse.csr_array],
        dishes: np.ndarray,
        dish: AntennaPattern,
        demand: Demand,
        channels: int | np.ndarray,
    ) -> DishDownlink:
        """Point each dish at its server.

        Parameters
        ----------
        layout : sequence of Mast
        levels : pair of csr_array
            By (sector, user) and behind the dish's peak gain: as a server, and as an interferer.
        dishes : ndarray
        dish : AntennaPattern
        demand : Demand
        channels : int or ndarray
            How many channels the sectors may share out, or else each sector's.
        """
        (serving, heard), sectors = levels, sectors_of(layout)
        rows = list(range(len(sectors)))
        signal, _, server = serve(serving, rows)
        positions = np.array([sector.position for sector in sectors]).reshape(-1, 3)
        heard = heard.copy()
        for row in rows:
            own = slice(*heard.indptr[row : row + 2])
            at, servers = dishes[heard.indices[own]], server[heard.indices[own]]
            gain = rejection(dish, positions[servers] - at, positions[row] - at)
            heard.data[own] *= np.where((servers >= 0) & (servers != row), gain, 0)
        heard.eliminate_zeros()
        if not isinstance(channels, np.ndarray):
            conflict = conflicts(heard, signal, server, demand.weights.ravel())
            channels = channel_plan(sectors, conflict, channels)
        heard.data *= channels.repeat(np.diff(heard.indptr)) == channels[server[heard.indices]]
        heard.eliminate_zeros()

        demand = replace(demand, antenna=UserAntenna(dish.gain_dbi, dish.gain_dbi))
        snr, interfering = sparse.vstack([serving, heard], "csr"), [len(rows) + n for n in rows]
        found = cls.of(layout, snr, rows, demand, (), interfering)
        assert isinstance(found, DishDownlink)
        found.layout, found.dishes, found.channels = layout, dishes, channels
        return found


@dataclass(frozen=True)
class HomeScorer(Scorer):
    """Scores any masts for homes, which are the same users under every config."""

    mounts: Mounts = field(kw_only=True)
    dish: AntennaPattern = field(default=ISOTROPIC, kw_only=True)
    channels: int = field(default=1, kw_only=True)

    def users(self, config: TraceConfig) -> Mounts:
        return self.mounts

    def users_xy(self) -> tuple[np.ndarray, np.ndarray]:
        return self.mounts.xy(self.mounts.columns), self.demand.weights[0]

    def demand_at(self, config: TraceConfig) -> Demand:
        return self.demand

    def received(
        self, masts: Iterable[Mast], config: TraceConfig, others: Sequence[Model] = ()
    ) -> HomeLevels:
        with self.journal.timing(config.name):
            return HomeLevels(self, masts)

    def levels(
        self,
        config: TraceConfig,
        positions: np.ndarray,
        antennas: Sequence[OrientedAntenna],
        scales: np.ndarray,
    ) -> sparse.csr_array:
        """Only a home that can see an antenna has a level, at the dish that it would mount."""

        def row(place: int) -> tuple[np.ndarray, np.ndarray]:
            homes, dishes = self.mounts.in_sight(positions[place])
            return homes, scales[place] * self.gain(
                positions[place], antennas[place], homes, dishes
            )

        return _matrix(on_all_cores(row, range(len(antennas))), self.demand.weights.size)

    def gain(
        self,
        position: np.ndarray,
        antenna: OrientedAntenna,
        homes: np.ndarray,
        dishes: np.ndarray,
        measured_as: OrientedAntenna | None = None,
    ) -> np.ndarray:
        """From an antenna to some homes' dishes. No scattering fills in its pattern for a dish."""
        if not len(homes):
            return np.empty(0, np.float32)
        fan, corrections = self.mounts.fan(position, dishes), self.model.corrections
        gain = self.mounts.path_gain(self.model, position, homes, dishes) * fan.antenna_gain(
            antenna
        )
        own = corrections.gain(fan, measured_as or antenna) if corrections else None
        return np.asarray(gain if own is None else gain * own)


class HomeLevels(ReceivedPower):
    """The level of some masts' beams at each home that can see them."""

    def __init__(self, scorer: HomeScorer, masts: Iterable[Mast]) -> None:
        beams, self._scorer, self.model = beams_of(masts), scorer, scorer.model
        positions, antennas = np.array([b.position for b in beams]), [b.antenna for b in beams]
        scales = scorer.demand.over_noise(np.array([beam.tied_dbm for beam in beams]))
        snr = scorer.levels(scorer.config, positions, antennas, scales)
        BeamLevels.__init__(self, snr, {beam: row for row, beam in enumerate(beams)}, scorer.demand)

    def network(self, layout: Layout, like: Sequence[CarrierLayer] = ()) -> DishDownlink:
        scorer, sectors, rows = self._scorer, sectors_of(layout), self.rows(layout)
        server = serve(self.snr, rows)[2]
        dishes = np.full((len(server), 3), np.nan)
        for place, sector in enumerate(sectors):
            seen = scorer.mounts.in_sight(np.array(sector.position))
            is_own = server[seen.homes] == place
            dishes[seen.homes[is_own]] = seen.dishes[is_own]
        served = np.flatnonzero(server >= 0)
        beams: dict[Position, dict[int, Beam]] = {}
        for place, sector in enumerate(sectors):
            beams.setdefault(sector.position, {})[place] = Beam.interfering(sector)

        def heard_from(position: Position) -> dict[int, tuple[np.ndarray, np.ndarray]]:
            homes = scorer.mounts.in_range(at := np.array(position), served)
            return {
                place: (
                    homes,
                    self.demand.over_noise(np.array(beam.power_dbm))
                    * scorer.gain(at, beam.antenna, homes, dishes[homes], beam.measured_as),
                )
                for place, beam in beams[position].items()
            }

        heard = {
            place: row for own in on_all_cores(heard_from, beams) for place, row in own.items()
        }
        levels = self.snr[rows], _matrix([heard[place] for place in sorted(heard)], len(server))
        found = DishDownlink.pointed(
            layout, levels, dishes, scorer.dish, self.demand, scorer.channels
        )
        found.is_hidden = (server < 0).reshape(self.demand.weights.shape)
        return found

    def downlink(self, layout: Layout, model: Model | None = None) -> Downlink:
        if model is None or model == self.model:
            return self.network(layout)
        return HomeLevels(replace(self._scorer, model=model), layout).network(layout)


def on_pixels(scorer: Scorer, homes: DishDownlink, dish: AntennaPattern) -> DishDownlink:
    """The same network and channels for a dish in each pixel, whether or not it sees a mast."""
    environment, layout = scorer.source.environment, homes.layout
    received, pixels = scorer.received(layout, scorer.config), scorer.config.users(environment)
    dishes = np.full((received.snr.shape[1], 3), np.nan)
    dishes[pixels.columns] = pixels.points + np.array([*environment.origin, 0])
    serving, interfering = received.both_rows(layout)
    levels = received.snr[serving], received.snr[interfering]
    return DishDownlink.pointed(layout, levels, dishes, dish, received.demand, homes.channels)


def _matrix(rows: Sequence[tuple[np.ndarray, np.ndarray]], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *(len(homes) for homes, _ in rows)]).astype(np.int32)
    homes, levels = (
        np.concatenate([np.empty(0), *(row[part] for row in rows)]).astype(kind)
        for part, kind in enumerate((np.int32, np.float32))
    )
    return sparse.csr_array((levels, homes, starts), (len(rows), width))
