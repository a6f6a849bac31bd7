"""Routes against every tree that a small graph has."""

import math
from itertools import product

import numpy as np
import pytest

from geoiaspa.optimise.routes import NO_ROUTE, HopGraph, carried, cheapest_routes

MASTS, RELAYS = 3, 2


def drawn(seed, masts=MASTS, relays=RELAYS, clear=0.5, at_fibre=0.3):
    rng, count = np.random.default_rng(seed), masts + relays
    between = np.triu(
        rng.choice([100, 400], (count, count)) * (rng.random((count, count)) < clear), 1
    )
    direct = rng.choice([100, 400, np.inf], count) * 1.0
    direct[rng.random(count) > at_fibre] = 0
    capacity = np.column_stack([between + between.T, direct])
    costs = np.repeat([0, rng.choice([0.5, 3])], [masts, relays])
    lengths_m = rng.uniform(100, 900, capacity.shape)
    return HopGraph(capacity, lengths_m, costs, 1.0, int(rng.integers(1, 4))), rng.uniform(
        50, 250, masts
    )


def judged(graph, loads, parents):
    """The number of masts without a route, and the cost of the others' routes."""
    through, lost = {}, 0
    for mast, load in enumerate(loads):
        path = [mast]
        while path[-1] not in (graph.fibre, NO_ROUTE) and len(path) <= graph.fibre:
            path.append(parents[path[-1]])
        hops = [graph.capacity_mbps[node, parents[node]] for node in path[:-1]]
        if path[-1] != graph.fibre or not all(hops) or np.isfinite(hops).sum() > graph.max_hops:
            lost += 1
            continue
        for node in path[:-1]:
            through[node] = through.get(node, 0) + load
    radios = (math.ceil(load / graph.capacity_mbps[n, parents[n]]) for n, load in through.items())
    return lost, sum(radios) * graph.hop_cost + graph.node_costs[list(through)].sum()


@pytest.mark.parametrize("seed", range(60))
def test_no_tree_is_cheaper_or_connects_more(seed):
    graph, loads = drawn(seed)
    ways = [[NO_ROUTE, *np.flatnonzero(row)] for row in graph.capacity_mbps]
    best = min(judged(graph, loads, parents) for parents in product(*ways))
    assert judged(graph, loads, cheapest_routes(graph, loads)) == best


@pytest.mark.parametrize(("relay_cost", "parent"), [(1, 1), (3, 2)])
def test_a_relay_is_used_where_it_is_cheaper_than_more_radios(relay_cost, parent):
    capacity = np.array([[0, 500, 100], [500, 0, 500.0]])
    graph = HopGraph(capacity, np.ones((2, 3)), np.array([0, relay_cost]), 1, 2)
    assert cheapest_routes(graph, np.array([350.0]))[0] == parent


def test_a_large_graph_costs_no_more_than_its_masts_own_routes():
    graph, loads = drawn(0, 30, 200, clear=0.02, at_fibre=0.04)
    graph, loads = HopGraph(*list(vars(graph).values())[:4], 3), np.full(len(loads), 90.0)
    alone = graph.onward_costs(90)[-1, :30]
    parents = cheapest_routes(graph, loads)
    lost, cost = judged(graph, loads, parents)
    assert lost == np.isinf(alone).sum() < 15 and cost < alone[np.isfinite(alone)].sum()
    assert carried(parents, loads)[parents == graph.fibre].sum() == pytest.approx(90 * (30 - lost))
