"""Algorithm 1 of the paper, evaluated lazily."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from geoiaspa.optimise.iaspa.lazy import refresh
from geoiaspa.optimise.iaspa.problem import Coverage, Problem


@dataclass(frozen=True)
class Selection:
    """What IA-SPA chose. Every value holds for the maps that it was given."""

    indices: list[int]  # the new sites, in the order chosen
    gains: list[float]  # each one's gain in S(T)
    objective: float  # S(T), with the fixed sites
    upper_bound: float | None  # no plan of this size (or budget) exceeds it
    guaranteed_share: float | None  # of the best gain over the fixed sites, by the theorem
    target_reached: bool | None = None
    contenders: set[int] = field(default_factory=set, repr=False)  # chosen, or nearly

    @property
    def certified_share(self) -> float | None:
        """The least share of the best gain over the fixed sites that ``upper_bound`` proves."""
        if self.upper_bound is None:
            return None
        return share_of_best(self.objective - sum(self.gains), self.objective, self.upper_bound)


def share_of_best(base: float, value: float, upper: float) -> float:
    """How much of the way from the fixed sites' S(T) to its upper bound a plan goes."""
    return min(1.0, (value - base) / (upper - base)) if upper > base else 1.0


def greedy(
    problem: Problem,
    *,
    count: int | None = None,
    target: float | None = None,
    epsilon: float = 0,
    seed: int = 0,
    bound: bool = True,
    runners_up: int = 0,
) -> Selection:
    """Add sites until there are ``count``, S(T) reaches ``target`` or the budget is spent.

    Under a budget, the better of greedy by gain and greedy by gain over cost is kept, which
    reaches ``(1 - 1/e) / 2`` of the optimum, and less with epsilon. ``runners_up`` collects that
    many of the best candidates of each step.
    """
    guarantee = None if problem.min_distance_m else 1 - math.exp(epsilon - 1)
    run = partial(_run, problem, epsilon=epsilon, seed=seed, runners_up=runners_up)
    if problem.budget is not None:
        runs = [run(bound=bound, by_ratio=by_ratio) for by_ratio in (True, False)]
        bounds = [each.upper_bound for each in runs if each.upper_bound is not None]
        return replace(
            max(runs, key=lambda each: each.objective),
            contenders=runs[0].contenders | runs[1].contenders,
            upper_bound=min(bounds, default=None),
            guaranteed_share=guarantee and guarantee * (1 - epsilon) / (2 - epsilon),
        )
    if target is None:
        return replace(run(count=count, bound=bound), guaranteed_share=guarantee)
    found = run(target=target)
    if bound:  # the bound needs the count from the first step on
        found = run(count=len(found.indices), bound=True)
    return replace(found, guaranteed_share=guarantee, target_reached=found.objective >= target)


def _run(
    problem: Problem,
    *,
    epsilon: float,
    seed: int,
    runners_up: int,
    count: int | None = None,
    target: float | None = None,
    bound: bool = False,
    by_ratio: bool = False,
) -> Selection:
    snr, weights, objective = problem.snr, problem.weights, problem.objective
    rng = np.random.default_rng(seed)
    coverage = Coverage(problem, problem.fixed)
    value = coverage.value

    ones = np.ones(snr.shape[0])
    budgeted = problem.budget is not None and problem.costs is not None
    prices = np.maximum(problem.costs, 1e-12) if budgeted and problem.costs is not None else ones
    allowance = problem.budget if problem.budget is not None else count or 0
    free = problem.free([])
    if problem.unmapped is not None:
        free[problem.unmapped] = False
    rivals = free.copy()  # what the optimum may hold, whatever we have chosen
    gains = np.where(free, np.inf, 0.0)
    fresh = np.zeros(len(gains), bool)
    arrays = (snr.indptr, snr.indices, snr.data, weights, coverage.snr, coverage.utilities)
    state = (arrays, objective.form, objective.ceilings)

    chosen: list[int] = []
    steps: list[float] = []
    contenders: set[int] = set()
    upper = math.inf
    while True:
        fresh[:] = False
        if bound:
            top = min(len(gains), math.ceil(allowance / prices[rivals].min(initial=math.inf)))
            refresh(*state, gains, fresh, rivals, prices, 0.0, top)
            upper = min(upper, value + _knapsack(gains[rivals], prices[rivals], allowance))
        if not free.any() or len(chosen) == count or (target is not None and value >= target):
            break
        divisor = prices if by_ratio else ones
        refresh(*state, gains, fresh, free, divisor, epsilon, 1 + runners_up)
        scores = np.where(free & fresh, gains / divisor, -1)
        if count is None and scores.max() <= 0:
            break
        near_best = np.flatnonzero(scores >= (1 - epsilon) * scores.max())
        row = int(near_best[rng.integers(len(near_best))])
        if runners_up:
            leaders = np.argsort(-scores)[: 1 + runners_up]
            contenders |= {row, *leaders[scores[leaders] >= 0].tolist()}

        coverage.add(row)
        value = coverage.value
        chosen.append(row)
        steps.append(float(gains[row]))
        free[row] = rivals[row] = False
        if problem.min_distance_m:
            free[problem.too_near([row])] = False
        if budgeted:
            free &= problem.affordable(prices[chosen].sum())
    upper_bound = max(upper, value) if bound else None
    return Selection(chosen, steps, value, upper_bound, None, contenders=contenders)


def _knapsack(gains: np.ndarray, prices: np.ndarray, allowance: float) -> float:
    """The most gain for the allowance if parts could be bought: the k largest, at unit prices."""
    order = np.argsort(-gains / prices)
    before = np.cumsum(prices[order]) - prices[order]
    share = np.clip((allowance - before) / prices[order], 0, 1)
    return float(np.sum(gains[order][share > 0] * share[share > 0]))
