"""A network's figures. Each is made of sums and spreads over its tiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from geoiaspa.metrics import link
from geoiaspa.metrics.demand import times
from geoiaspa.metrics.link import EDGE_SHARE
from geoiaspa.metrics.spread import Spread
from geoiaspa.records.report import Figures

if TYPE_CHECKING:
    from geoiaspa.metrics.downlink import Downlink


def headline(downlink: Downlink) -> dict[str, float]:
    rates = downlink.rates_by_height
    return {
        "mean_rate_mbps": float(np.mean([each.mean for each in rates])),
        "edge_rate_mbps": _edge(rates),
        "shared_rate_mbps": downlink.shared_rate_mbps,
    }


def _edge(by_height: Sequence[Spread]) -> float:
    return float(np.mean([each.quantile(EDGE_SHARE) for each in by_height]))


def shared_rate_mbps(downlink: Downlink) -> float:
    def logarithms(tile: Downlink) -> float:
        rates = times(times(tile.rates_mbps, tile.slot_gains), tile.split)
        each = link.log_shared_rates(rates, tile.servers, downlink.loads, downlink.mast_count)
        return float(np.sum(tile.weights * each))

    return float(np.exp(downlink.total(logarithms)))


def service(downlink: Downlink) -> dict[str, float]:
    found = {
        "covered_share": downlink.covered_share,
        "signal_share": downlink.share(lambda tile: tile.has_signal.max(axis=0)),
    }
    if downlink.busy:
        found["overloaded_share"] = downlink.share(lambda tile: tile.utilisation > 1)
    rates = {("user_rate_mbps", "user_edge_mbps"): lambda tile: tile.throughput_mbps}
    if downlink.uplinks:
        rates["user_uplink_mbps", "user_uplink_edge_mbps"] = lambda t: t.uplink_throughput_mbps
    for (typical, edge), rate in rates.items():
        spread = downlink.spread(rate)
        found |= {typical: spread.quantile(0.5), edge: spread.quantile(EDGE_SHARE)}
    return found


def all_figures(downlink: Downlink) -> Figures:
    """Those of the paper are means of a statistic over the heights."""
    interferences = downlink.spreads(lambda tile: tile.interference * (tile.noise_w * 1e9))
    heights = list(map(_statistics, downlink.rates_by_height, interferences))
    found = {name: float(np.mean([each[name] for each in heights])) for name in heights[0]}
    found |= downlink.headline | service(downlink)
    if downlink.uplinks:
        found["uplink_edge_mbps"] = _edge(downlink.spreads(lambda tile: tile.uplink_mbps))
    if downlink.busy:
        found["carried_share"] = downlink.carried_share
        found["busiest_utilisation"] = float(downlink.busy.utilisation.max(initial=0))
    served = downlink.spread(lambda tile: tile.sinr).above_zero()
    return Figures(
        sites=downlink.mast_count,
        sectors=len(downlink.rows),
        served_share=min(1.0, served.weights.sum()),
        median_sinr_db=10 * np.log10(served.quantile(0.5)) if len(served.values) else None,
        objective=downlink.total(_objective),
        **found,
    )


def _objective(tile: Downlink) -> float:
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


def percentiles_mbps(downlink: Downlink) -> np.ndarray:
    """The rate at each percentile from 0 to 100, averaged over the heights."""
    shares = np.linspace(0, 1, 101)
    return np.mean([link.quantiles(*each, shares) for each in downlink.rates_by_height], axis=0)


def by_group(
    downlink: Downlink, groups: np.ndarray, rates: Callable[[Downlink], np.ndarray]
) -> dict[str, np.ndarray]:
    """For the sectors of each group, their share of the users and those users' mean and edge rate.

    ``groups`` numbers each sector's, and ``rates`` broadcasts to (carrier, user).
    """

    def served(tile: Downlink) -> tuple[np.ndarray, ...]:
        weights = tile.weights.ravel() * tile.split
        used = (weights > 0) & (tile.servers >= 0)
        rate = np.broadcast_to(rates(tile), used.shape)
        return groups.astype(np.int32)[tile.servers[used]], weights[used], rate[used]

    group, weights, rate = map(np.concatenate, zip(*downlink.by_tile(served), strict=True))
    count = int(groups.max(initial=-1)) + 1
    load = np.bincount(group, weights, minlength=count)
    members = np.split(np.argsort(group), np.cumsum(np.bincount(group, minlength=count)))
    mean, edge = np.full((2, count), np.nan)
    for place in np.flatnonzero(load):
        own = Spread(rate[members[place]], weights[members[place]])
        mean[place], edge[place] = own.mean, own.quantile(EDGE_SHARE)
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
