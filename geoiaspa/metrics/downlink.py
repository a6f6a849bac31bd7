"""A network's figures. Each is made of sums and spreads over its tiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from geoiaspa.metrics import link
from geoiaspa.metrics.demand import times
from geoiaspa.metrics.link import EDGE_SHARE
from geoiaspa.metrics.reception import Reception, Tile
from geoiaspa.metrics.spread import Spread
from geoiaspa.records.report import Figures
from geoiaspa.runtime.compiled import lazy


class Downlink(Reception):
    """What each user receives from a network, and the figures that are drawn from that."""

    @lazy
    def headline(self) -> dict[str, float]:
        """The mean, edge and shared rate, which cost less than all the figures."""
        return {
            "mean_rate_mbps": float(np.mean([each.mean for each in self.rates_by_height])),
            "edge_rate_mbps": _edge(self.rates_by_height),
            "shared_rate_mbps": self.shared_rate_mbps,
        }

    @lazy
    def shared_rate_mbps(self) -> float:
        def logarithms(tile: Tile) -> float:
            rates = times(times(tile.rates_mbps, tile.slot_gains), tile.split)
            each = link.log_shared_rates(rates, tile.servers, self.loads, self.mast_count)
            return float(np.sum(tile.weights * each))

        return float(np.exp(self.total(logarithms)))

    def service(self, among: np.ndarray | None = None) -> dict[str, float]:
        """The figures of every summary, over all users or over those with these flat numbers."""
        users = self if among is None else self.at(among)
        found = {
            "covered_share": users.covered_share,
            "signal_share": users.share(lambda tile: tile.has_signal.max(axis=0)),
        }
        if self.busy:
            found["overloaded_share"] = users.share(lambda tile: tile.utilisation > 1)
        rates = {("user_rate_mbps", "user_edge_mbps"): lambda tile: tile.throughput_mbps}
        if self.uplinks:
            names = "user_uplink_mbps", "user_uplink_edge_mbps"
            rates[names] = lambda tile: tile.uplink_throughput_mbps
        for (typical, edge), rate in rates.items():
            spread = users.spread(rate)
            found |= {typical: spread.quantile(0.5), edge: spread.quantile(EDGE_SHARE)}
        return found

    @lazy
    def figures(self) -> Figures:
        """The report's figures. Those of the paper are means of a statistic over the heights."""
        interferences = self.spreads(lambda tile: tile.interference * (self.noise_w * 1e9))
        heights = list(map(_statistics, self.rates_by_height, interferences))
        found = {name: float(np.mean([each[name] for each in heights])) for name in heights[0]}
        found |= self.headline | self.service()
        if self.uplinks:
            found["uplink_edge_mbps"] = _edge(self.spreads(lambda tile: tile.uplink_mbps))
        if self.busy:
            found["carried_share"] = self.carried_share
            found["busiest_utilisation"] = float(self.busy.utilisation.max(initial=0))
        served = self.spread(lambda tile: tile.sinr).above_zero()
        return Figures(
            sites=self.mast_count,
            sectors=len(self.rows),
            served_share=min(1.0, served.weights.sum()),
            median_sinr_db=10 * np.log10(served.quantile(0.5)) if len(served.values) else None,
            objective=self.total(_objective),
            **found,
        )

    def percentiles_mbps(self) -> np.ndarray:
        """The rate at each percentile from 0 to 100, averaged over the heights."""
        shares = np.linspace(0, 1, 101)
        return np.mean([link.quantiles(*each, shares) for each in self.rates_by_height], axis=0)

    def by_site(self) -> dict[str, np.ndarray]:
        """Each mast's share of the users, and their mean and edge rate (NaN if it has none)."""
        return self._by(self.masts, lambda tile: tile.rate_mbps)

    def by_sector(self) -> dict[str, np.ndarray]:
        """The same for each sector, by the rates on its carrier, and its utilisation if known."""
        found = self._by(np.arange(len(self.rows)), lambda tile: tile.rates_mbps)
        return found | {"utilisation": self.busy.utilisation} if self.busy else found

    def _by(self, groups: np.ndarray, rates: Callable[[Tile], np.ndarray]) -> dict[str, np.ndarray]:
        """``groups`` numbers each sector's group, and ``rates`` broadcasts to (carrier, user)."""

        def served(tile: Tile) -> tuple[np.ndarray, ...]:
            weights = tile.weights * tile.split
            used = (weights > 0) & (tile.servers >= 0)
            rate = np.broadcast_to(rates(tile), used.shape)
            return groups.astype(np.int32)[tile.servers[used]], weights[used], rate[used]

        group, weights, rate = map(np.concatenate, zip(*self.by_tile(served), strict=True))
        count = int(groups.max(initial=-1)) + 1
        load = np.bincount(group, weights, minlength=count)
        members = np.split(np.argsort(group), np.cumsum(np.bincount(group, minlength=count)))
        mean, edge = np.full((2, count), np.nan)
        for place in np.flatnonzero(load):
            own = Spread(rate[members[place]], weights[members[place]])
            mean[place], edge[place] = own.mean, own.quantile(EDGE_SHARE)
        return {"load": load, "mean_rate_mbps": mean, "edge_rate_mbps": edge}


def _edge(by_height: Sequence[Spread]) -> float:
    return float(np.mean([each.quantile(EDGE_SHARE) for each in by_height]))


def _objective(tile: Tile) -> float:
    best, rest = tile.layers[0].signal, tile.layers[0].full_interference
    return tile.demand.objective.value(best, best + rest, tile.weights.ravel())


def _statistics(rate: Spread, interference: Spread) -> dict[str, float]:
    found = {
        "median_rate_mbps": rate.quantile(0.5),
        "edge_rate_covered_mbps": rate.above_zero().quantile(EDGE_SHARE),
    }
    for name, own in (("rate_mbps", rate), ("interference_nw", interference)):
        found |= {f"mean_{name}": own.mean, f"std_{name}": own.deviation}
        found[f"max_{name}"] = float(own.values.max())
    return found


def mean_figures(figures: Sequence[Figures]) -> Figures:
    """The mean of each figure over several networks."""
    means = {}
    for name in Figures.model_fields:
        values = [value for each in figures if (value := getattr(each, name)) is not None]
        means[name] = float(np.mean(values)) if values else None
    return Figures.model_validate(
        means | {name: round(means[name] or 0) for name in ("sites", "sectors")}
    )
