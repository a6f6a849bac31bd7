"""A network's SINR and rate in every pixel, and the figures drawn from them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from geoiaspa.metrics import link
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.sinr import Served, serve, sinr
from geoiaspa.report import Figures


class Downlink:
    """Sectors that are all on air. A pixel is served by its strongest:

    ``SINR = strongest / (all the others + noise)``. Arrays are (height, pixel), and powers are in
    units of the noise.
    """

    def __init__(
        self,
        snr: sparse.csr_array,
        rows: Sequence[int],
        demand: Demand,
        masts: Sequence[int] | None = None,
        served: Served | None = None,
    ) -> None:
        """``masts`` numbers each row's mast from 0; without it, each row is a mast.

        ``served`` is what ``serve`` gives for these rows, where the caller has it already.
        """
        self.snr, self.rows, self.demand = snr, list(rows), demand
        self.masts = np.arange(len(rows)) if masts is None else np.array(masts, int)
        self.mast_count = int(self.masts.max(initial=-1)) + 1
        self.weights, self.noise_w = demand.weights, demand.noise_w
        self.signal, self.interference, self.server = (
            array.reshape(self.weights.shape) for array in served or serve(snr, rows)
        )
        self.sinr = sinr(self.signal, self.interference)
        self.rate_mbps = demand.link.rate_mbps(self.sinr)

    @cached_property
    def headline(self) -> dict[str, float]:
        """The mean, edge and shared rate, which cost less than all the figures."""
        totals = self.weights.sum(axis=1)
        means = np.sum(self.weights * self.rate_mbps, axis=1)[totals > 0] / totals[totals > 0]
        return {
            "mean_rate_mbps": float(means.mean()),
            "edge_rate_mbps": link.edge_rate_mbps(self.rate_mbps, self.weights),
            "shared_rate_mbps": self.shared_rate_mbps,
        }

    @cached_property
    def shared_rate_mbps(self) -> float:
        used = self.weights > 0
        return link.shared_rate_mbps(
            self.rate_mbps[used], self.server[used], self.weights[used], self.mast_count
        )

    def sharing(self, users: int | None) -> np.ndarray:
        """How many of these active users share each pixel's sector; at least one."""
        load = np.bincount(self.server.ravel() + 1, self.weights.ravel())
        return np.maximum(1, (users or 0) * load)[self.server + 1]

    @cached_property
    def covered(self) -> np.ndarray:
        need = self.demand.need
        rate = self.rate_mbps / self.sharing(need.active_users)
        strong = (self.signal > 0) & (self.signal >= self.demand.needed_snr)
        return np.asarray(strong & (rate >= (need.min_rate_mbps or 0)))

    @property
    def covered_share(self) -> float:
        return min(1.0, float(self.weights[self.covered].sum()))

    @cached_property
    def figures(self) -> Figures:
        """As in the paper, a statistic is taken at each height and those are averaged."""
        used = self.weights > 0
        weights, signal, interference = (
            self.weights[used],
            self.signal[used],
            self.interference[used],
        )
        layers = [self._statistics(layer) for layer in range(len(used)) if used[layer].any()]
        served = signal > 0
        median_sinr = link.quantiles(self.sinr[used][served], weights[served], 0.5)
        each = (self.rate_mbps / self.sharing(self.demand.need.crowd))[used]
        return Figures(
            sites=self.mast_count,
            sectors=len(self.rows),
            served_share=min(1.0, weights[served].sum()),
            covered_share=self.covered_share,
            user_rate_mbps=float(link.quantiles(each, weights, 0.5)),
            median_sinr_db=10 * np.log10(median_sinr) if served.any() else None,
            objective=self.demand.objective.value(signal, signal + interference, weights),
            **{name: float(np.mean([layer[name] for layer in layers])) for name in layers[0]}
            | self.headline,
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
        return self._by(self.masts, self.mast_count)

    def by_sector(self) -> dict[str, np.ndarray]:
        return self._by(np.arange(len(self.rows)), len(self.rows))

    def _by(self, groups: np.ndarray, count: int) -> dict[str, np.ndarray]:
        used = (self.weights > 0) & (self.server >= 0)
        group, weights, rate = groups[self.server[used]], self.weights[used], self.rate_mbps[used]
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
