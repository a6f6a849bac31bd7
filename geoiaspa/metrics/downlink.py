"""A network's SINR and rate for every user, and the figures that are drawn from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geoiaspa.metrics import link
from geoiaspa.metrics.demand import Demand, flat, times
from geoiaspa.metrics.handover import serve_again
from geoiaspa.metrics.servers import last_server_margin
from geoiaspa.metrics.sinr import CarrierLayer, serve, sinr
from geoiaspa.metrics.traffic import busy_hour, slot_gains
from geoiaspa.metrics.uplink import Uplink, UplinkBudget
from geoiaspa.network.masts import Layout, Sector, sectors_of
from geoiaspa.records.report import Figures
from geoiaspa.runtime.compiled import lazy


class Downlink:
    """A network whose sectors are all on air.

    On each carrier, a user is served by the strongest sector, at

        SINR = its signal / (the other sectors' interference, as far as they send + noise)

    A user's rate is the sum over the carriers. ``signal``, ``sinr`` and ``server`` are those of the
    user's main carrier. That is the fastest one that has the needed RSRP, or else the strongest.

    Arrays are by (height, user). Those with a row for each carrier hold all heights in that row.
    Powers are in units of the noise.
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
        """Serve every user, and work out the rates.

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
        self.interferences = np.array([demand.load * each.full_interference for each in layers])
        if demand.traffic_mbps:
            self.busy = busy_hour(layers, self.weights.ravel(), demand.traffic_mbps)
            self.activity, self.interferences = self.busy.activity, self.busy.interference
        self.servers = np.array([layer.server for layer in layers])
        pairs = zip(layers, self.interferences, strict=True)
        self.sinrs = [sinr(each.signal, others, each.channel.noise) for each, others in pairs]
        self.rates_mbps = np.array(
            [each.channel.link.rate_mbps(x) for each, x in zip(layers, self.sinrs, strict=True)]
        )
        if self.busy:
            self._take_rates(self.busy.rate_mbps)
        self.rate_mbps = self.rates_mbps.sum(axis=0).reshape(self.weights.shape)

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

    def _take_rates(self, means_mbps: np.ndarray) -> None:
        """Where the interference comes and goes, the SINR is the one that gives the mean rate."""
        for number, layer in enumerate(self.layers):
            steady, mean = self.rates_mbps[number], means_mbps[number]
            differs = (mean > 0) & (abs(mean - steady) > 1e-5 * steady)
            steady[differs] = mean[differs]
            self.sinrs[number][differs] = layer.channel.link.sinr_for(steady[differs] * (1 - 1e-6))

    @classmethod
    def of(
        cls,
        layout: Layout,
        snr: sparse.csr_array,
        rows: Sequence[int],
        demand: Demand,
        like: Sequence[CarrierLayer] = (),
        interfering_rows: Sequence[int] | None = None,
    ) -> Downlink:
        """The network of some masts, whose sectors have these rows."""
        masts = [place for place, mast in enumerate(layout) for _ in mast.sectors]
        return cls(snr, rows, demand, masts, like, sectors_of(layout), interfering_rows)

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
            return np.broadcast_to(1.0, self.rates_mbps.shape)
        parts = self.busy.split if self.busy else times(self.rates_mbps, self.slot_gains)
        total, is_main = parts.sum(axis=0), self._main == np.arange(len(parts))[:, None]
        return np.where(total > 0, parts / np.where(total > 0, total, 1), is_main)

    @lazy
    def headline(self) -> dict[str, float]:
        """The mean, edge and shared rate, which cost less than all the figures."""
        totals = self.weights.sum(axis=1)
        means = np.sum(self.weights * self.rate_mbps, axis=1)[totals > 0] / totals[totals > 0]
        return {
            "mean_rate_mbps": float(means.mean()),
            "edge_rate_mbps": link.edge_rate_mbps(self.rate_mbps, self.weights),
            "shared_rate_mbps": self.shared_rate_mbps,
        }

    @lazy
    def shared_rate_mbps(self) -> float:
        used = np.flatnonzero(self.weights.ravel() > 0)
        together = times(self.rates_mbps, self.slot_gains)
        rates, servers = (each.take(used, axis=1) for each in (together, self.servers))
        split = self.split.take(used, axis=1) if len(self.layers) > 1 else 1
        return link.shared_rate_mbps(
            rates, servers, self.weights.take(used), self.mast_count, split
        )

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
        places, weights = self.servers + np.intp(1), self.weights.ravel()
        if len(self.layers) == 1:  # then a sector's users all get the same
            return (1 / np.maximum(1, users * np.bincount(places[0], weights))).take(places)
        load = np.bincount(places.ravel(), (weights * self.split).ravel())
        others = np.maximum(users * load[places], 1e-300)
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
        demand, found = self.demand, []
        if demand.ue_power_dbm is None or len(self.sectors) != len(self.rows):
            return []
        powers_w = 10 ** (np.array([sector.power_dbm for sector in self.sectors]) / 10 - 3)
        for layer, split in zip(self.layers, self.split, strict=True):
            budget = UplinkBudget(layer.channel.link, demand.ue_power_dbm)
            users, gain_a_snr = self.weights.ravel() * split, self.noise_w / powers_w
            found.append(Uplink(layer, budget, gain_a_snr, users, self.activity, demand.need.crowd))
        return found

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
        return float(np.nanmean(self.demand.shares_by_group(self.reached)))

    @lazy
    def covered(self) -> np.ndarray:
        """Whether each user is ``reached``, and on sectors that are not overloaded."""
        return self.reached & (self.utilisation <= 1) if self.busy else self.reached

    @property
    def covered_share(self) -> float:
        return min(1.0, float(self.weights[self.covered].sum()))

    def service(self, among: np.ndarray | None = None) -> dict[str, float]:
        """The figures of every summary, over all users or over those with these flat numbers."""
        users = np.flatnonzero(self.weights) if among is None else among
        weights = self.weights.take(users)
        conditions = {"covered_share": self.covered, "signal_share": self.has_signal.any(axis=0)}
        if self.busy:
            conditions["overloaded_share"] = self.utilisation > 1
        found = {
            name: min(1.0, float(weights[holds.take(users)].sum() / weights.sum()))
            for name, holds in conditions.items()
        }
        rates = {("user_rate_mbps", "user_edge_mbps"): self.throughput_mbps}
        if self.uplinks:
            rates["user_uplink_mbps", "user_uplink_edge_mbps"] = self.uplink_throughput_mbps
        for names, rate in rates.items():
            for name, share in zip(names, (0.5, link.EDGE_SHARE), strict=True):
                found[name] = float(link.quantiles(rate.take(users), weights, share))
        return found

    @lazy
    def figures(self) -> Figures:
        """The report's figures. Those of the paper are means of a statistic over the heights."""
        used = self.weights > 0
        weights, signal, traced = self.weights[used], self.signal[used], self.layers[0]
        best, rest = traced.signal[used.ravel()], traced.full_interference[used.ravel()]
        layers = [self._statistics(layer) for layer in range(len(used)) if used[layer].any()]
        served = signal > 0
        median_sinr = link.quantiles(self.sinr[used][served], weights[served], 0.5)
        more = self.service() | {"covered_share": self.covered_share}
        if self.uplinks:
            more["uplink_edge_mbps"] = link.edge_rate_mbps(self.uplink_mbps, self.weights)
        if self.busy:
            more["carried_share"] = self.carried_share
            more["busiest_utilisation"] = float(self.busy.utilisation.max(initial=0))
        return Figures(
            sites=self.mast_count,
            sectors=len(self.rows),
            served_share=min(1.0, weights[served].sum()),
            median_sinr_db=10 * np.log10(median_sinr) if served.any() else None,
            objective=self.demand.objective.value(best, best + rest, weights),
            **{name: float(np.mean([layer[name] for layer in layers])) for name in layers[0]}
            | self.headline
            | more,
        )

    def _statistics(self, layer: int) -> dict[str, float]:
        used = self.weights[layer] > 0
        weights = self.weights[layer, used] / self.weights[layer].sum()
        rate = self.rate_mbps[layer, used]
        statistics = {
            "median_rate_mbps": link.quantiles(rate, weights, 0.5),
            "edge_rate_covered_mbps": link.quantiles(
                rate[rate > 0], weights[rate > 0], link.EDGE_SHARE
            ),
        }
        interference_nw = self.interference[layer, used] * self.noise_w * 1e9
        for name, values in (("rate_mbps", rate), ("interference_nw", interference_nw)):
            mean = np.sum(weights * values)
            statistics[f"mean_{name}"] = mean
            statistics[f"std_{name}"] = np.sqrt(np.sum(weights * (values - mean) ** 2))
            statistics[f"max_{name}"] = values.max()
        return {name: float(value) for name, value in statistics.items()}

    def percentiles_mbps(self) -> np.ndarray:
        """The rate at each percentile from 0 to 100, averaged over the heights."""
        shares = np.linspace(0, 1, 101)
        layers = zip(self.rate_mbps, self.weights, strict=True)
        return np.mean(
            [link.quantiles(r[w > 0], w[w > 0], shares) for r, w in layers if w.any()], axis=0
        )

    def by_site(self) -> dict[str, np.ndarray]:
        """Each mast's share of the users, and their mean and edge rate (NaN if it has none)."""
        rates = np.broadcast_to(self.rate_mbps.ravel(), self.servers.shape)
        return self._by(self.masts, self.mast_count, rates)

    def by_sector(self) -> dict[str, np.ndarray]:
        """The same for each sector, by the rates on its carrier, and its utilisation if known."""
        found = self._by(np.arange(len(self.rows)), len(self.rows), self.rates_mbps)
        return found | {"utilisation": self.busy.utilisation} if self.busy else found

    def _by(self, groups: np.ndarray, count: int, rates: np.ndarray) -> dict[str, np.ndarray]:
        weights = self.weights.ravel() * self.split
        used = (weights > 0) & (self.servers >= 0)
        group, weights, rate = groups[self.servers[used]], weights[used], rates[used]
        load = np.bincount(group, weights, minlength=count)
        members = np.split(np.argsort(group), np.cumsum(np.bincount(group, minlength=count)))
        mean, edge = np.full((2, count), np.nan)
        for place in np.flatnonzero(load):
            own = members[place]
            mean[place] = np.average(rate[own], weights=weights[own])
            edge[place] = link.quantiles(rate[own], weights[own], link.EDGE_SHARE)
        return {"load": load, "mean_rate_mbps": mean, "edge_rate_mbps": edge}


def mean_figures(figures: Sequence[Figures]) -> Figures:
    """The mean of each figure over several networks."""
    means = {}
    for name in Figures.model_fields:
        values = [value for each in figures if (value := getattr(each, name)) is not None]
        means[name] = float(np.mean(values)) if values else None
    return Figures.model_validate(
        means | {name: round(means[name] or 0) for name in ("sites", "sectors")}
    )
