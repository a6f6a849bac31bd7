"""A network's SINR and rate for every user."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import Demand, flat, times
from geoiaspa.metrics.handover import serve_again
from geoiaspa.metrics.servers import last_server_margin
from geoiaspa.metrics.sinr import CarrierLayer, serve, sinr
from geoiaspa.metrics.spread import Spread
from geoiaspa.metrics.tiles import Tiled
from geoiaspa.metrics.traffic import busy_hour, slot_gains
from geoiaspa.metrics.uplink import Uplink, UplinkBudget
from geoiaspa.network.masts import Layout, Sector, sectors_of
from geoiaspa.runtime.compiled import lazy


class Reception(Tiled["Tile"]):
    """A network whose sectors are all on air.

    On each carrier, a user is served by the strongest sector, at

        SINR = its signal / (the other sectors' interference, as far as they send + noise)

    A user's rate is the sum over the carriers. ``signal``, ``sinr`` and ``server`` are those of the
    user's main carrier. That is the fastest one that has the needed RSRP, or else the strongest.

    Arrays are by (height, user). Those with a row for each carrier hold all heights in that row.
    Powers are in units of the noise. Each array is worked out when it is first read, so whatever
    may meet a region reads them from the tiles, and not from the whole.
    """

    is_hidden: np.ndarray | None = None  # where users need a clear path: those who have none

    def __init__(
        self,
        snr: sparse.csr_array,
        rows: Sequence[int],
        demand: Demand,
        masts: Sequence[int] | None = None,
        like: Sequence[CarrierLayer] = (),
        sectors: Sequence[Sector] = (),
        interfering_rows: Sequence[int] | None = None,
    ) -> None:
        """Serve every user.

        Parameters
        ----------
        snr : csr_array
            A row for each map, and a column for each user. It leaves out ``demand.user_gain``.
        rows : sequence of int
            The row of each sector's serving map.
        demand : Demand
        masts : sequence of int, optional
            Each sector's mast, numbered from 0. By default each sector is a mast of its own.
        like : sequence of CarrierLayer, optional
            The ``layers`` of a similar network with the same matrix and demand. They change no
            result, and save serving the users again whom the difference does not touch.
        sectors : sequence of Sector, optional
            They give the carriers and the powers, which several carriers and the uplink need.
        interfering_rows : sequence of int, optional
            The row of each sector's interfering map. By default it is the serving map.
        """
        self.snr, self.rows, self.demand, self.sectors = snr, list(rows), demand, sectors
        self.interfering_rows = list(rows if interfering_rows is None else interfering_rows)
        self.masts = np.arange(len(rows)) if masts is None else np.array(masts, int)
        self.mast_count = int(self.masts.max(initial=-1)) + 1
        self.weights, self.noise_w = demand.weights, demand.noise_w
        on = np.array([demand.channel_of(s.carrier) for s in sectors] or [0] * len(rows), int)
        self.layers = layers = [
            self._layer(number, np.flatnonzero(on == number), like[number] if like else None)
            for number in range(len(demand.channels))
        ]
        self.busy, self.activity = None, np.full(len(rows), demand.load, float)
        if demand.traffic_mbps:
            self.busy = busy_hour(layers, self.weights.ravel(), demand.traffic_mbps)
            self.activity = self.busy.activity

    def _layer(self, number: int, places: np.ndarray, like: CarrierLayer | None) -> CarrierLayer:
        """Serve the users on one carrier, whose sectors have these places in ``rows``."""
        snr, demand = self.snr, self.demand
        rows, interfering_rows = np.array([self.rows, self.interfering_rows], np.int64)[:, places]
        best, rest, server = serve_again(snr, rows, like) if like else serve(snr, rows.tolist())
        if len(places) < len(self.rows):
            server = np.append(places, -1).astype(np.int32)[server]
        channel, served = demand.channels[number], (best, rest, server)
        serving = demand.user_gain * channel.link.steering
        gains = flat(serving), flat(serving * demand.rejection * channel.link.leakage)
        return CarrierLayer(channel, snr, rows, interfering_rows, places, served, *gains)

    @classmethod
    def of(
        cls,
        layout: Layout,
        snr: sparse.csr_array,
        rows: Sequence[int],
        demand: Demand,
        like: Sequence[CarrierLayer] = (),
        interfering_rows: Sequence[int] | None = None,
    ) -> Self:
        """The network of some masts, whose sectors have these rows."""
        masts = [place for place, mast in enumerate(layout) for _ in mast.sectors]
        return cls(snr, rows, demand, masts, like, sectors_of(layout), interfering_rows)

    def at(self, users: np.ndarray) -> Tile:
        """The users with these flat numbers. The tile serves only while this network is held."""
        return Tile(self, users)

    @property
    def whole(self) -> Reception:
        """The network with all its users, who together load its sectors."""
        return self

    @lazy
    def servers(self) -> np.ndarray:
        return np.array([layer.server for layer in self.layers])

    @lazy
    def interferences(self) -> np.ndarray:
        if self.busy:
            return self.busy.interference
        return np.array([self.demand.load * each.full_interference for each in self.layers])

    @lazy
    def _sinrs_and_rates(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Where the interference comes and goes, the SINR is the one that gives the mean rate."""
        links = [layer.channel.link for layer in self.layers]
        pairs = zip(self.layers, self.interferences, strict=True)
        sinrs = [sinr(each.signal, others, each.channel.noise) for each, others in pairs]
        rates = np.array([link.rate_mbps(own) for link, own in zip(links, sinrs, strict=True)])
        for number, mean in enumerate(self.busy.rate_mbps if self.busy else ()):
            steady = rates[number]
            differs = (mean > 0) & (abs(mean - steady) > 1e-5 * steady)
            steady[differs] = mean[differs]
            sinrs[number][differs] = links[number].sinr_for(steady[differs] * (1 - 1e-6))
        return sinrs, rates

    @property
    def sinrs(self) -> list[np.ndarray]:
        return self._sinrs_and_rates[0]

    @property
    def rates_mbps(self) -> np.ndarray:
        return self._sinrs_and_rates[1]

    @lazy
    def rate_mbps(self) -> np.ndarray:
        return np.asarray(self.rates_mbps.sum(axis=0).reshape(self.weights.shape))

    @lazy
    def has_signal(self) -> np.ndarray:
        """Whether each user has the needed RSRP on each carrier."""
        needed = [flat(self.demand.needed_snr(layer.channel.link)) for layer in self.layers]
        pairs = zip(self.layers, needed, strict=True)
        return np.array([(layer.signal > 0) & (layer.signal >= least) for layer, least in pairs])

    @lazy
    def rsrps(self) -> list[np.ndarray]:
        """The power of one subcarrier of the broadcast beam at each user, on each carrier."""
        links = (layer.channel.link for layer in self.layers)
        scales = (each.steering * 10 ** (each.rsrp_offset_db / 10) for each in links)
        return [layer.signal / scale for layer, scale in zip(self.layers, scales, strict=True)]

    @property
    def broadcast(self) -> np.ndarray:
        """The power of the broadcast beam over the whole of each user's main carrier."""
        return self.of_main([each.signal / each.channel.link.steering for each in self.layers])

    @lazy
    def slot_gains(self) -> np.ndarray | float:
        """On each carrier, how many times its own rate a slot carries if the user shares it."""
        return slot_gains(self.layers, self.rates_mbps)

    @lazy
    def _main(self) -> np.ndarray:
        usable = self.rates_mbps * self.has_signal
        return np.where(usable.any(axis=0), usable.argmax(axis=0), np.argmax(self.rsrps, axis=0))

    def of_main(self, by_carrier: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """Each user's value on the main carrier."""
        values = by_carrier[0]
        for number in range(1, len(by_carrier)):
            values = np.where(self._main == number, by_carrier[number], values)
        return np.asarray(values).reshape(self.weights.shape)

    @lazy
    def signal(self) -> np.ndarray:
        return self.of_main([layer.signal for layer in self.layers])

    @lazy
    def interference(self) -> np.ndarray:
        return self.of_main(self.interferences)

    @lazy
    def sinr(self) -> np.ndarray:
        return self.of_main(self.sinrs)

    @lazy
    def server(self) -> np.ndarray:
        """The place in ``rows`` of each user's sector, or -1 for a user whom none reaches."""
        return self.of_main(self.servers)

    @lazy
    def split(self) -> np.ndarray:
        """Each carrier's share of each user. Without traffic, that is its share of the rate."""
        if len(self.layers) == 1:
            return np.broadcast_to(1.0, (1, self.weights.size))
        parts = self.busy.split if self.busy else times(self.rates_mbps, self.slot_gains)
        total, is_main = parts.sum(axis=0), self._main == np.arange(len(parts))[:, None]
        return np.where(total > 0, parts / np.where(total > 0, total, 1), is_main)

    @lazy
    def loads(self) -> np.ndarray:
        """The share of the users whom nobody serves, and then each sector's share."""

        def loads(tile: Tile) -> np.ndarray:
            places, weights = tile.servers + np.intp(1), tile.weights * tile.split
            return np.bincount(places.ravel(), weights.ravel(), len(self.rows) + 1)

        return self.total(loads)

    def _at_servers(self, by_sector: np.ndarray) -> np.ndarray:
        return np.asarray(np.append(by_sector, 0)[self.servers])

    def airtime(self, users: float | None) -> np.ndarray | float:
        """The share of its rate alone that each user gets on each carrier.

        An array serves several users in one slot, so there it is more than the share of the time.
        The gain grows with the users who wait. Under traffic, the utilisation holds it already.
        """
        time, most = self._time(users), self.slot_gains
        return time if self.busy or np.all(most == 1) else most * time / (1 + (most - 1) * time)

    def _time(self, users: float | None) -> np.ndarray | float:
        """Each user's share of the time on each carrier.

        Under traffic it is the time that the traffic leaves. Otherwise a sector's time is divided
        among its part of ``users`` on air, and without that number a user has all of it.
        """
        if self.busy:
            return self._at_servers(np.maximum(1 - self.busy.utilisation, 0))
        if not users:
            return 1
        places, loads = self.servers + np.intp(1), self.whole.loads
        if len(self.layers) == 1:  # then a sector's users all get the same
            return (1 / np.maximum(1, users * loads)).take(places)
        others = np.maximum(users * loads[places], 1e-300)
        return np.asarray(self.split / np.maximum(self.split, others))

    def user_rate_mbps(self, users: float | None) -> np.ndarray:
        """The rate that each user gets in the time that ``airtime`` gives it."""
        rates = self.rates_mbps * self.airtime(users)
        return np.asarray(rates.sum(axis=0).reshape(self.weights.shape))

    @lazy
    def throughput_mbps(self) -> np.ndarray:
        """What each user gets with the sector shared. Every summary gives this rate.

        The users on air are as many in every network, so it compares networks of any size.
        """
        return self.user_rate_mbps(self.demand.need.crowd)

    @lazy
    def utilisation(self) -> np.ndarray:
        """The utilisation of each user's sectors under traffic, weighted by ``split``."""
        assert self.busy
        each = self.split * self._at_servers(self.busy.utilisation)
        return np.asarray(each.sum(axis=0).reshape(self.weights.shape))

    @lazy
    def carried_share(self) -> float:
        """The share of the traffic that is carried. An overloaded sector drops its excess."""
        assert self.busy
        kept = self._at_servers(1 / np.maximum(self.busy.utilisation, 1))
        return min(1.0, float(np.sum(self.weights.ravel() * self.busy.split * kept)))

    @lazy
    def capacity_mbps(self) -> float:
        """The traffic at which the busiest sector is just full."""
        return float(busy_hour(self.layers, self.weights.ravel()).traffic_mbps)

    @lazy
    def uplinks(self) -> list[Uplink]:
        """The uplink on each carrier. There is none if the demand gives no power for a device."""
        if self.demand.ue_power_dbm is None or len(self.sectors) != len(self.rows):
            return []
        return self._uplinks(*self.whole._receivers)

    def _uplinks(self, *by_sector: np.ndarray) -> list[Uplink]:
        power_dbm = self.demand.ue_power_dbm
        assert power_dbm is not None
        return [Uplink(x, UplinkBudget(x.channel.link, power_dbm), *by_sector) for x in self.layers]

    @lazy
    def _receivers(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arrays by sector that an ``Uplink`` has."""
        powers_w = 10 ** (np.array([sector.power_dbm for sector in self.sectors]) / 10 - 3)
        rise = np.ones(len(self.rows) + 1)
        by_sector = np.append(self.noise_w / powers_w, 0), np.roll(self.loads, -1), rise
        sent_w = np.zeros((len(self.layers), self.weights.size))

        def send(tile: Tile) -> None:
            for number, uplink in enumerate(tile._uplinks(*by_sector)):
                own_w = uplink.sent_w(self.activity, self.demand.need.crowd)
                sent_w[number, tile.users] = own_w * tile.weights[0] * tile.split[number]

        self.by_tile(send)
        for uplink, own_w in zip(self._uplinks(*by_sector), sent_w, strict=True):
            rise[uplink.layer.places] += uplink.rise_from(own_w)
        return by_sector

    def _uplink_mbps(self, users: float | None, airtime: np.ndarray | float = 1) -> np.ndarray:
        rates = np.array([uplink.rate_mbps(users) for uplink in self.uplinks]) * airtime
        return np.asarray(rates.max(axis=0).reshape(self.weights.shape))

    @lazy
    def uplink_mbps(self) -> np.ndarray:
        """The uplink rate of a user who is alone on the sector.

        Only the best carrier counts, because a device has one power to spend on them all.
        """
        return self._uplink_mbps(None)

    @lazy
    def uplink_throughput_mbps(self) -> np.ndarray:
        """What each user can send with the sector shared.

        The users on air divide the sector's blocks. Under traffic, they send for as much of the
        time as they receive, and a user has all the blocks in the time that they leave.
        """
        if self.busy:
            return self._uplink_mbps(None, self.airtime(None))
        return self._uplink_mbps(self.demand.need.crowd)

    @lazy
    def has_uplink(self) -> np.ndarray:
        """Whether each user's uplink is as needed."""
        need = self.demand.need
        if not np.any(need.uplink_mbps):
            return np.ones(self.weights.shape, bool)
        rate = self._uplink_mbps(need.active_users) if need.active_users else self.uplink_mbps
        return np.asarray(rate >= need.uplink_mbps)

    @lazy
    def last_server_margin(self) -> np.ndarray:
        """For a user who needs n masts, the n-th strongest one's RSRP over the needed one."""
        if self.demand.need.most_servers == 1:
            return np.broadcast_to(np.inf, self.weights.shape)
        channels = np.zeros(len(self.rows), int)
        for number, layer in enumerate(self.layers):
            channels[layer.places] = number
        return last_server_margin(self.snr, self.rows, self.masts, channels, self.demand)

    @lazy
    def reached(self) -> np.ndarray:
        """Whether each user has the needed masts, uplink and rate, even on an overloaded sector.

        Under traffic, a user must also be fast enough to be carried at all, and a needed rate must
        fit into the airtime that the traffic leaves.
        """
        need = self.demand.need
        reached = self.of_main(self.has_signal) & self.has_uplink & (self.last_server_margin >= 1)
        reached &= self.user_rate_mbps(need.active_users) >= need.rate_mbps
        if self.busy:
            reached &= self.busy.split.any(axis=0).reshape(reached.shape)
        return np.asarray(reached)

    @property
    def reached_share(self) -> float:
        """Where the need differs by zone, this is the mean over the zones and the rest."""
        return float(np.nanmean(self.shares_by_group(lambda tile: tile.reached)))

    def shares_by_group(self, users: Callable[[Tile], np.ndarray]) -> np.ndarray:
        """The share of each group that these users are. It is NaN for a group with no users."""
        theirs = self.total(lambda tile: tile.demand.sums_by_group(users(tile)))
        with np.errstate(invalid="ignore"):
            return np.asarray(
                np.minimum(theirs / self.total(lambda t: t.demand.sums_by_group()), 1)
            )

    @lazy
    def covered(self) -> np.ndarray:
        """Whether each user is ``reached``, and on sectors that are not overloaded."""
        return self.reached & (self.utilisation <= 1) if self.busy else self.reached

    @property
    def covered_share(self) -> float:
        return self.means(lambda tile: {"covered": tile.covered})["covered"]

    @lazy
    def typical_mbps(self) -> tuple[float, float]:
        """The median throughput, and the median rate alone on air."""
        found = self.spreads(lambda tile: {"shared": tile.throughput_mbps, "alone": tile.rate_mbps})
        shared, alone = (Spread.joined(each).quantile(0.5) for each in found.values())
        return shared, alone


class Tile(Reception):
    """Some users of a network, as one height. Its sectors are as busy as all users make them."""

    def __init__(self, whole: Reception, users: np.ndarray) -> None:
        # The whole keeps its tiles, and a cycle would keep both in memory for too long.
        self._whole: Reception = weakref.proxy(whole)
        self.users, self.weights = users, whole.weights.take(users)[None]
        self.demand, self.noise_w = whole.demand.for_users(self.weights, users), whole.noise_w
        self.rows, self.sectors, self.activity = whole.rows, whole.sectors, whole.activity
        self.masts, self.mast_count = whole.masts, whole.mast_count
        self.layers = [layer.part(users) for layer in whole.layers]
        self.busy = whole.busy.at(users) if whole.busy else None
        self.is_hidden = None if whole.is_hidden is None else self.own(whole.is_hidden)

    def own(self, values: np.ndarray) -> np.ndarray:
        """Its users' part of an array that has a value for each user of the whole."""
        return values.take(self.users)[None]

    def at(self, users: np.ndarray) -> Tile:
        return self.whole.at(self.users[users])

    @property
    def whole(self) -> Reception:
        return self._whole

    @lazy
    def last_server_margin(self) -> np.ndarray:
        if self.whole.demand.need.most_servers == 1:
            return np.broadcast_to(np.inf, self.weights.shape)
        return self.own(self.whole.last_server_margin)
