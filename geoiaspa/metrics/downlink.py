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

_THROUGHPUTS = {
    "downlink": ("user_rate_mbps", "user_edge_mbps"),
    "uplink": ("user_uplink_mbps", "user_uplink_edge_mbps"),
}


class Downlink(Reception):
    """What each user receives from a network, and the figures that are drawn from that."""

    @lazy
    def headline(self) -> dict[str, float]:
        """The mean, edge and shared rate, which cost less than all the figures."""
        return {
            "mean_rate_mbps": float(np.mean([each.mean for each in self._rates])),
            "edge_rate_mbps": _edge(self._rates),
            "shared_rate_mbps": self.shared_rate_mbps,
        }

    @lazy
    def _rates(self) -> list[Spread]:
        return self.spreads(lambda tile: {"rate": tile.rate_mbps})["rate"]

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
        return users.means(_conditions) | _typical_and_edge(users.spreads(_throughputs))

    @lazy
    def figures(self) -> Figures:
        """The report's figures. Those of the paper are means of a statistic over the heights."""
        spreads = self.spreads(lambda tile: _throughputs(tile) | _levels(tile))
        self._rates = spreads["rate"]  # Each pass through a region's tiles is dear.
        heights = list(map(_statistics, spreads["rate"], spreads["interference_nw"]))
        found = {name: float(np.mean([each[name] for each in heights])) for name in heights[0]}
        found |= self.headline | _typical_and_edge(spreads)
        found |= self.means(lambda tile: _conditions(tile) | {"objective": _utilities(tile)})
        if self.uplinks:
            found["uplink_edge_mbps"] = _edge(spreads["lone_uplink"])
        if self.busy:
            found["carried_share"] = self.carried_share
            found["busiest_utilisation"] = float(self.busy.utilisation.max(initial=0))
        served = Spread.joined(spreads["sinr"]).above_zero()
        return Figures(
            sites=self.mast_count,
            sectors=len(self.rows),
            served_share=min(1.0, served.weights.sum()),
            median_sinr_db=10 * np.log10(served.quantile(0.5)) if len(served.values) else None,
            **found,
        )

    def percentiles_mbps(self) -> np.ndarray:
        """The rate at each percentile from 0 to 100, averaged over the heights."""
        shares = np.linspace(0, 1, 101)
        return np.mean([link.quantiles(*each, shares) for each in self._rates], axis=0)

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


def _conditions(tile: Tile) -> dict[str, np.ndarray]:
    found = {"covered_share": tile.covered, "signal_share": tile.has_signal.max(axis=0)}
    return found | {"overloaded_share": tile.utilisation > 1} if tile.busy else found


def _throughputs(tile: Tile) -> dict[str, np.ndarray]:
    found = {"downlink": tile.throughput_mbps}
    return found | {"uplink": tile.uplink_throughput_mbps} if tile.uplinks else found


def _levels(tile: Tile) -> dict[str, np.ndarray]:
    interference_nw = tile.interference * (tile.noise_w * 1e9)
    found = {"rate": tile.rate_mbps, "sinr": tile.sinr, "interference_nw": interference_nw}
    return found | {"lone_uplink": tile.uplink_mbps} if tile.uplinks else found


def _utilities(tile: Tile) -> np.ndarray:
    """Each user's part in S(T), on the traced carrier."""
    objective, traced = tile.demand.objective, tile.layers[0]
    is_summed = objective.aggregation == "sum"
    return objective.utilities(
        traced.signal + traced.full_interference if is_summed else traced.signal
    )


def _typical_and_edge(spreads: dict[str, list[Spread]]) -> dict[str, float]:
    found: dict[str, float] = {}
    for direction, (typical, edge) in _THROUGHPUTS.items():
        if direction in spreads:
            own = Spread.joined(spreads[direction])
            found |= {typical: own.quantile(0.5), edge: own.quantile(EDGE_SHARE)}
    return found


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
