"""The cheapest routes from some masts to the fibre, as a mixed-integer program.

Each node that is used sends all its traffic along one arc, so the routes are trees. With
``x[a, h]`` for "the arc a is used, and its tail is h hops from the fibre", the traffic ``f[a]``,
and ``e[a]`` pairs of radios beside the first, the cost of radios and relays is minimised under:

    sum of x out of a node       = 1 for a mast that needs a route, and <= 1 for any other node
    x[(i, j), h]                <= sum of x[(j, k), h - 1]
    f out of a node - f into it  = its own traffic
    f[a]                        <= capacity[a] (x[a] + e[a]), and 0 if a is not used
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

NO_ROUTE = -1
# The program is exact up to so many nodes. Beyond that, it gets so many relays beside those on each
# mast's own cheapest route, and so many arcs from each node to masts and as many to relays.
_CHOICES = 12
_MOST_BRANCHES = 300  # A limit in time would give other routes on another computer.
# Among routes of one cost, fewer and shorter hops win. These are shares of a hop's cost.
_A_HOP_DEEPER, _THE_LONGEST_HOP = 0.004, 0.003


@dataclass(frozen=True, eq=False)
class HopGraph:
    """The matrices have a row for each node, and a column for each and a last one for the fibre."""

    capacity_mbps: np.ndarray  # of one pair of radios; 0 without a hop, and infinite for a cable
    lengths_m: np.ndarray
    node_costs: np.ndarray  # of using each
    hop_cost: float  # of one pair of radios
    max_hops: int

    @property
    def fibre(self) -> int:
        return len(self.node_costs)

    @cached_property
    def is_cabled(self) -> np.ndarray:
        return np.asarray(np.isinf(self.capacity_mbps[:, -1]))

    @cached_property
    def depths(self) -> np.ndarray:
        """The fewest hops from each column to the fibre. It is infinite beyond ``max_hops``."""
        has_route = np.isfinite(self.onward_costs(0))
        return np.where(has_route.any(axis=0), has_route.argmax(axis=0), np.inf)

    def prices(self, capacity_mbps: np.ndarray, load_mbps: float) -> np.ndarray:
        """What the radios cost that carry a load over some arcs."""
        prices = self.hop_cost * radios_for(load_mbps, capacity_mbps)
        return np.where(capacity_mbps > 0, prices, np.inf)

    def onward_costs(self, load_mbps: float) -> np.ndarray:
        """By (hops left, column), the least cost of that node and its way on, for one load alone.

        This is Bellman and Ford's recursion.
        """
        prices = self.prices(self.capacity_mbps, load_mbps)
        found = [np.append(np.where(self.is_cabled, self.node_costs, np.inf), 0)]
        for _ in range(self.max_hops):
            found.append(np.append(self.node_costs + (prices + found[-1]).min(axis=1), 0))
        return np.array(found)


def radios_for(load_mbps: np.ndarray | float, capacity_mbps: np.ndarray) -> np.ndarray:
    """The pairs of radios that carry a load side by side. A cable needs none."""
    pairs = np.maximum(np.ceil(load_mbps / np.maximum(capacity_mbps, 1e-9) - 1e-6), 1)
    return np.where(np.isinf(capacity_mbps), 0, pairs)


def cheapest_routes(graph: HopGraph, loads_mbps: np.ndarray) -> np.ndarray:
    """The column that each node sends to, or ``NO_ROUTE``.

    The first nodes need a route, and have these loads. One that can have none is left without.
    """
    count, parents = graph.fibre, np.full(graph.fibre, NO_ROUTE)
    needy = np.flatnonzero(np.isfinite(graph.depths[: len(loads_mbps)]))
    if not len(needy):
        return parents
    tails, heads = np.nonzero(_worthwhile_arcs(graph, needy, float(loads_mbps[needy].mean())))
    capacity, total = graph.capacity_mbps[tails, heads], max(loads_mbps[needy].sum(), 1e-9)
    own, is_needy = np.zeros(count), np.isin(np.arange(count), needy)
    own[needy] = loads_mbps[needy] / total

    # An arc into the fibre has one depth, and any other has each that its head can lead to.
    levels = np.arange(graph.max_hops + 1)
    least = np.where(np.isinf(capacity), 0, graph.depths[heads] + 1)[:, None]
    is_direct = (heads == graph.fibre)[:, None]
    arcs, depths = np.nonzero(np.where(is_direct, levels == least, levels >= least))
    onward = np.flatnonzero(heads[arcs] != graph.fibre)

    def picks(rows: np.ndarray, size: int) -> sparse.csr_array:
        """A matrix that adds each variable to its row."""
        places = (rows, np.arange(len(rows)))
        return sparse.csr_array((np.ones(len(rows)), places), (size, len(rows)))

    of_arc = picks(arcs, len(tails))
    at_level = picks(tails[arcs] * len(levels) + depths, count * len(levels))
    continues = picks(np.arange(len(arcs)), len(arcs))[onward]
    continues -= at_level[(heads[arcs] * len(levels) + depths - 1)[onward]]
    balance = picks(tails, count) - picks(heads, count + 1)[:count]
    flows, shares = (
        sparse.eye_array(len(tails)),
        sparse.diags_array(np.minimum(capacity / total, 1)),
    )
    rows: list[tuple[list[sparse.sparray | None], ArrayLike, ArrayLike]] = [
        ([picks(tails[arcs], count), None, None], is_needy, 1),
        ([continues, None, None], -np.inf, 0),
        ([None, balance, None], own, own),
        ([-of_arc, flows, None], -np.inf, 0),
        ([-shares @ of_arc, flows, -shares], -np.inf, 0),
    ]
    bounds = [np.broadcast_arrays(low, high, np.empty(_height(own)))[:2] for own, low, high in rows]
    lower, upper = np.concatenate(bounds, axis=1)
    lengths = graph.lengths_m[tails, heads][arcs]
    costs = np.isfinite(capacity)[arcs] + graph.node_costs[tails[arcs]] / graph.hop_cost
    costs += _A_HOP_DEEPER * (depths + 1) + _THE_LONGEST_HOP * lengths / max(lengths.max(), 1)
    sizes = [len(arcs), len(tails), len(tails)]
    found = milp(
        np.concatenate([costs, np.zeros(len(tails)), np.ones(len(tails))]),
        constraints=LinearConstraint(sparse.block_array([row[0] for row in rows]), lower, upper),
        integrality=np.repeat([1, 0, 1], sizes),
        bounds=Bounds(0, np.repeat([1, 1, np.inf], sizes)),
        options={"node_limit": _MOST_BRANCHES},
    )
    used = arcs[found.x[: len(arcs)] > 0.5]
    parents[tails[used]] = heads[used]
    return parents


def carried(parents: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """For each node, the sum of the first nodes' ``amounts`` over those that send through it."""
    found = np.zeros(len(parents))
    for node, amount in enumerate(amounts):
        while node < len(parents) and parents[node] != NO_ROUTE:
            found[node] += amount
            node = parents[node]
    return found


def _height(blocks: list[sparse.sparray | None]) -> int:
    return int(next(block for block in blocks if block is not None).shape[0])


def _worthwhile_arcs(graph: HopGraph, needy: np.ndarray, load_mbps: float) -> np.ndarray:
    """A mask of the arcs that the program chooses among. Each mast's own best route is in it."""
    usable = (graph.capacity_mbps > 0) & (graph.depths < max(graph.max_hops, 1))
    usable[graph.is_cabled, :-1] = False
    onward, prices = graph.onward_costs(load_mbps), graph.prices(graph.capacity_mbps, load_mbps)
    chosen, is_helped = np.zeros_like(usable), np.zeros(graph.fibre, bool)
    for mast in needy:
        node, left = mast, graph.max_hops
        while node != graph.fibre:
            left -= 1
            head = graph.fibre if graph.is_cabled[node] else (prices[node] + onward[left]).argmin()
            chosen[node, head], node = True, head
            is_helped[mast] |= head != graph.fibre and head not in needy

    # A relay is the more likely to pay, the more it sees of the masts that need one.
    others = np.setdiff1d(np.flatnonzero(np.isfinite(graph.depths[:-1])), needy)
    seen = [usable[rows][:, others].sum(axis=0) for rows in (needy, np.flatnonzero(is_helped))]
    best = others[np.lexsort((onward[-1, others], -seen[0], -seen[1]))[:_CHOICES]]
    relays = np.union1d(best, others[chosen[others].any(axis=1)])
    for node in (*needy, *relays):
        chosen[node, -1] = usable[node, -1]
        for heads in (needy[usable[node, needy]], relays[usable[node, relays]]):
            order = np.lexsort((graph.lengths_m[node, heads], graph.depths[heads]))
            chosen[node, heads[order[:_CHOICES]]] = True
    return chosen
