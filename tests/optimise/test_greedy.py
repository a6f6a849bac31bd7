"""IA-SPA against the paper's loop written out plainly, and against brute force."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from geoiaspa import InputError, select_sites
from geoiaspa.metrics.objective import Objective
from geoiaspa.optimise.iaspa.problem import Problem

FORMS = list(itertools.product(["max", "sum"], ["log", "ratio", "rate"]))


def random_maps(seed, sites=40, cells=150):
    rng = np.random.default_rng(seed)
    snr = 10 ** rng.uniform(-1, 5, (sites, cells)) * (rng.random((sites, cells)) < 0.2)
    weights = rng.random(cells)
    return snr, weights / weights.sum()


def quality(snr, weights, rows, aggregation="max", utility="rate"):
    rows = list(rows)
    x = snr[rows].sum(axis=0) if aggregation == "sum" else snr[rows].max(axis=0, initial=0)
    if utility == "rate":
        x = 10 * np.log2(1 + x / 2)
    return weights @ (np.log1p(x) if utility == "log" else x / (x + 100))


def algorithm_1(snr, weights, count, fixed, epsilon, seed, form):
    rng, chosen = np.random.default_rng(seed), []
    for _ in range(count):
        now = fixed + chosen
        rest = [x for x in range(len(snr)) if x not in now]
        base = quality(snr, weights, now, *form)
        gains = [quality(snr, weights, [*now, x], *form) - base for x in rest]
        near = [
            x for x, gain in zip(rest, gains, strict=True) if gain >= (1 - epsilon) * max(gains)
        ]
        chosen.append(near[rng.integers(len(near))])
    return chosen


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("epsilon", [0, 0.1, 0.6])
@pytest.mark.parametrize("fixed", [[], [3, 17]])
def test_lazy_greedy_picks_what_the_naive_loop_picks(form, epsilon, fixed):
    for seed in range(3):
        snr, weights = random_maps(seed)
        found = select_sites(
            snr,
            sites=10,
            weights=weights,
            fixed=fixed,
            epsilon=epsilon,
            seed=seed,
            aggregation=form[0],
            utility=form[1],
        )
        assert found.indices == algorithm_1(snr, weights, 10, fixed, epsilon, seed, form)
        assert found.objective == pytest.approx(quality(snr, weights, fixed + found.indices, *form))


def test_twins_and_useless_candidates_are_drawn_as_the_naive_loop_draws_them():
    snr, weights = random_maps(1, sites=4)
    snr = np.vstack([snr, snr, np.zeros_like(snr)])
    for seed in range(5):
        found = select_sites(snr, sites=9, weights=weights, seed=seed)
        assert found.indices == algorithm_1(snr, weights, 9, [], 0, seed, ("max", "rate"))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("epsilon", [0, 0.5])
def test_both_bounds_hold_against_brute_force(form, epsilon):
    for seed in range(4):
        snr, weights = random_maps(seed, sites=11, cells=40)
        base = quality(snr, weights, [0], *form)
        best = max(
            quality(snr, weights, (0, *rows), *form)
            for rows in itertools.combinations(range(1, 11), 4)
        )
        found = select_sites(
            snr,
            sites=4,
            weights=weights,
            fixed=[0],
            epsilon=epsilon,
            aggregation=form[0],
            utility=form[1],
        )
        share = (found.objective - base) / (best - base)
        assert found.guaranteed_share == pytest.approx(1 - np.exp(epsilon - 1))
        assert found.guaranteed_share <= found.certified_share <= share + 1e-12
        assert found.upper_bound >= best - 1e-12


@given(st.integers(0, 10**6), st.sampled_from(FORMS), st.permutations(range(9)), st.integers(0, 8))
def test_the_objective_is_monotone_and_submodular(seed, form, order, split):
    snr, weights = random_maps(seed, sites=9, cells=30)
    value = Problem(sparse.csr_array(snr), weights, Objective(*form)).value
    extra, large = order[0], order[1 : split + 1]
    small = large[: len(large) // 2]
    gain_large = value([*large, extra]) - value(large)
    assert -1e-12 <= gain_large <= value([*small, extra]) - value(small) + 1e-12


def test_a_target_stops_at_the_first_plan_that_reaches_it():
    snr, weights = random_maps(0)
    found = select_sites(snr, target=0.45, weights=weights)
    assert found.target_reached
    assert quality(snr, weights, found.indices[:-1]) < 0.45 <= quality(snr, weights, found.indices)


def test_an_unreachable_target_is_reported_with_the_best_value():
    snr, weights = random_maps(0)
    found = select_sites(snr, target=0.99, weights=weights)
    assert found.target_reached is False
    assert found.objective == pytest.approx(quality(snr, weights, range(len(snr))))


@pytest.mark.parametrize("seed", range(12))
def test_a_budget_holds_and_keeps_its_guarantee_against_brute_force(seed):
    snr, weights = random_maps(seed, sites=10, cells=40)
    costs = np.random.default_rng(seed).uniform(0.3, 4, 10)
    plans = (rows for size in range(11) for rows in itertools.combinations(range(10), size))
    best = max(quality(snr, weights, rows) for rows in plans if costs[list(rows)].sum() <= 6)
    found = select_sites(snr, budget=6, costs=costs, weights=weights)
    assert costs[found.indices].sum() <= 6
    assert found.guaranteed_share == pytest.approx((1 - 1 / np.e) / 2)
    assert found.guaranteed_share * best <= found.objective <= best + 1e-12
    assert found.upper_bound >= best - 1e-12


def test_a_cheap_trifle_does_not_crowd_out_the_one_good_site():
    snr = np.array([[1e5] * 50 + [0], [0] * 50 + [1e5]])
    assert select_sites(snr, budget=1, costs=[1, 0.001]).indices == [0]


def test_many_cheap_sites_beat_one_dear_one():
    snr = np.array([[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]) * 1e5
    assert sorted(select_sites(snr, budget=3, costs=[3, 1, 1, 1]).indices) == [1, 2, 3]


def test_sites_keep_their_distance_from_each_other_and_from_fixed_ones():
    snr, _ = random_maps(2)
    xy = np.random.default_rng(0).uniform(0, 500, (40, 2))
    rows = [5, *select_sites(snr, sites=5, fixed=[5], positions=xy, min_distance_m=150).indices]
    assert min(np.hypot(*(xy[a] - xy[b])) for a, b in itertools.combinations(rows, 2)) >= 150


def test_dense_stacks_sparse_matrices_and_nan_agree():
    snr, _ = random_maps(3)
    expected = select_sites(snr, sites=5).indices
    assert select_sites(snr.reshape(40, 3, 5, 10), sites=5).indices == expected
    assert select_sites(sparse.coo_matrix(snr), sites=5).indices == expected
    assert select_sites(np.where(snr > 0, snr, np.nan), sites=5).indices == expected


@pytest.mark.parametrize(
    ("snr", "options", "message"),
    [
        (-np.ones((3, 4)), {"sites": 1}, "not dB"),
        (np.ones(3), {"sites": 1}, "shape"),
        (np.ones((3, 4)), {"sites": 4}, "3 candidates"),
        (np.ones((3, 4)), {}, "exactly one"),
        (np.ones((3, 4)), {"sites": 1, "weights": np.ones(5)}, "weights has the shape"),
        (np.ones((3, 4)), {"sites": 1, "utility": "cubic"}, "Unknown utility"),
        (np.ones((3, 4)), {"sites": 1, "fixed": [7]}, "row numbers"),
    ],
)
def test_bad_arrays_are_refused(snr, options, message):
    with pytest.raises(InputError, match=message):
        select_sites(snr, **options)


def test_selection_imports_no_ray_tracer_and_no_gis():
    program = (
        "import sys, geoiaspa; geoiaspa.select_sites([[1.0, 0], [0, 2.0]], sites=1);"
        "print({'sionna', 'mitsuba', 'drjit', 'geopandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_nan_is_refused_wherever_it_cannot_mean_no_signal(caplog):
    snr, xy = np.arange(1.0, 13).reshape(3, 4), np.array([[0, 0], [9, 9], [np.nan, 0]])
    for maps, options in [
        (snr * np.nan, {"sites": 1}),
        (snr, {"target": np.nan}),
        (snr, {"budget": np.nan}),
        (snr, {"sites": 1, "weights": [1, 1, 1, np.nan]}),
        (snr, {"sites": 1, "positions": xy, "min_distance_m": 5}),
    ]:
        with pytest.raises(InputError):
            select_sites(maps, **options)
    snr[2] = np.nan
    assert select_sites(snr, sites=1).indices == [1]
    assert "4 NaN" in caplog.text


def test_threads_may_select_at_once_under_numbas_plainest_threading():
    program = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from geoiaspa import select_sites
snr = np.random.default_rng(0).lognormal(0, 3, (300, 2000))
found = ThreadPoolExecutor(4).map(lambda _: select_sites(snr, sites=10).indices, range(8))
print(len(set(map(tuple, found))))
"""
    variables = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    assert subprocess.check_output([sys.executable, "-c", program], env=variables).strip() == b"1"
