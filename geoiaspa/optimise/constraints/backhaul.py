"""The rule that each new mast has a route to the fibre.

A mast near a fibre point takes a cable. Any other needs hops that are clear, and that carry its
traffic at the wanted availability. They may pass through other masts, and through relays, which
stand on candidates. A hop that several masts share gets more radios if it needs them.

So whether a candidate can have a route does not depend on the other new masts, and the candidates
that cannot are dropped before IA-SPA sees them. A longer pole only clears a hop better.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geoiaspa.metrics.microwave import Microwave
from geoiaspa.network.masts import Layout, Mast, Position
from geoiaspa.network.network import Network
from geoiaspa.optimise.constraints import Constraint, Fault
from geoiaspa.optimise.routes import HopGraph
from geoiaspa.propagation.top_surface import CLEAR_RADII, TopSurface

MOST_RADIOS = 4  # pairs side by side on a hop: two channels in two polarisations
_NEAREST_POINTS = 32  # of the fibre, that a site tries
_MOST_RELAYS = 300
_SHORTEST_M = 1
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Backhaul(Constraint):
    """Positions are (x, y, z) of the dishes, in the city's CRS."""

    surface: TopSurface
    radios: Microwave
    fibre: np.ndarray
    relays: np.ndarray  # where one may stand
    max_hops: int
    cable_m: float  # the longest
    hop_cost: float
    relay_cost: float
    has_own: frozenset[int] = frozenset()  # the masts that need no route

    def route_costs(self, sites: np.ndarray, standing: Layout, load_mbps: float) -> np.ndarray:
        """What a route costs from each site if it shares nothing. It is infinite if there is none.

        Routes that are planned together cost no more than the sum of these.
        """
        nodes, graph = self.graph(np.empty((0, 3)), standing, least_mbps=load_mbps / MOST_RADIOS)
        direct_mbps, _ = self.to_fibre(sites, load_mbps / MOST_RADIOS)
        costs = graph.prices(direct_mbps, load_mbps)
        onward = graph.onward_costs(load_mbps)[max(self.max_hops - 1, 0), :-1]
        heads = np.flatnonzero(np.isfinite(onward))
        rows = np.flatnonzero((costs > self.hop_cost) & (self.max_hops > 0))
        for part in np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1):
            capacity = self._capacity_mbps(sites[part, None], nodes[heads], load_mbps / MOST_RADIOS)
            via = (graph.prices(capacity, load_mbps) + onward[heads]).min(axis=1, initial=np.inf)
            costs[part] = np.minimum(costs[part], via)
        return costs

    def graph(
        self, new: np.ndarray, standing: Layout, least_mbps: float = 0
    ) -> tuple[np.ndarray, HopGraph]:
        """Its nodes and their hops: the new masts, then standing ones, and then the relays."""
        masts, relays = np.vstack([new, _high(positions_of(standing))]), _high(self.relays)
        nodes = np.vstack([masts, relays])
        one, other = np.triu_indices(len(nodes), 1)
        capacity = np.zeros((len(nodes), len(nodes) + 1))
        capacity[one, other] = self._capacity_mbps(nodes[one], nodes[other], least_mbps)
        capacity[other, one] = capacity[one, other]
        capacity[:, -1], points = self.to_fibre(nodes, least_mbps)
        fibre_m = np.linalg.norm(nodes - self.fibre[points], axis=1)
        lengths_m = np.column_stack([cdist(nodes, nodes), fibre_m])
        costs = np.repeat([0, self.relay_cost], [len(masts), len(relays)])
        return nodes, HopGraph(capacity, lengths_m, costs, self.hop_cost, self.max_hops)

    def to_fibre(self, sites: np.ndarray, least_mbps: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """The capacity of each site's own link to the fibre, and the point that it leads to."""
        count = min(_NEAREST_POINTS, len(self.fibre))
        away_m, points = KDTree(self.fibre[:, :2]).query(sites[:, :2], range(1, count + 1))
        capacity = self._capacity_mbps(sites[:, None], self.fibre[points], least_mbps)
        capacity = np.where(away_m <= self.cable_m, np.inf, capacity * (self.max_hops > 0))
        best = np.arange(len(sites)), capacity.argmax(axis=1)
        return capacity[best], points[best]

    def faults(self, mast: Mast, network: Network) -> list[Fault]:
        if mast.site_id in self.has_own:
            return []
        if mast.position in _routed(self, tuple(each.position for each in network.masts)):
            return []
        text = (
            f"Mast {mast.label} has no route to the fibre: no cable of {self.cable_m:g} m reaches "
            f"it, and no {self.max_hops} clear hop(s) over the masts and relays that are planned."
        )
        return [Fault(mast.site_id, text)]

    def _capacity_mbps(self, starts: np.ndarray, ends: np.ndarray, least_mbps: float) -> np.ndarray:
        """Of each path, or 0 if it is not clear or carries less than that."""
        starts, ends = np.broadcast_arrays(starts, ends)
        capacity = self.radios.capacity_mbps(np.linalg.norm(ends - starts, axis=-1))
        is_apart = np.linalg.norm((ends - starts)[..., :2], axis=-1) >= _SHORTEST_M
        is_open = is_apart & (capacity > 0) & (capacity >= least_mbps)
        found = self.surface.clearance(
            starts[is_open], ends[is_open], self.radios.frequency_hz, CLEAR_RADII
        )
        is_open[is_open] = found >= CLEAR_RADII
        return np.where(is_open, capacity, 0)


def positions_of(masts: Layout) -> np.ndarray:
    return np.array([mast.position for mast in masts], float).reshape(-1, 3)


@lru_cache(maxsize=1)
def _routed(rule: Backhaul, positions: tuple[Position, ...]) -> set[Position]:
    """What-if asks for one mast after another, and all are answered by one graph."""
    _, graph = rule.graph(np.array(positions, float), ())
    return {at for at, depth in zip(positions, graph.depths, strict=False) if np.isfinite(depth)}


def _high(sites: np.ndarray) -> np.ndarray:
    """Of many sites, the highest in each square, since its neighbours see little more."""
    sites, side_m = sites[np.argsort(-sites[:, 2], kind="stable")], 10.0
    kept = np.arange(len(sites))
    while len(kept) > _MOST_RELAYS:
        kept = np.unique(sites[:, :2] // side_m @ np.array([1, 1j]), return_index=True)[1]
        side_m *= 1.2
    return np.asarray(sites[kept])
