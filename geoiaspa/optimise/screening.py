"""IA-SPA's choice among the candidates: on screening maps, and then on a ray-traced shortlist."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geoiaspa.metrics.coverage import least_snrs
from geoiaspa.metrics.objective import Objective
from geoiaspa.network.masts import xy_of
from geoiaspa.optimise.covering import most_reaching
from geoiaspa.optimise.iaspa.greedy import Selection, greedy, share_of_best
from geoiaspa.optimise.iaspa.problem import Problem
from geoiaspa.optimise.strategy import RUNNERS_UP
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.records.report import Bound
from geoiaspa.runtime.rows import matrix_of, overlaid
from geoiaspa.runtime.spill import put_away

# Two rounds are used only if the first screens less than this share of the candidates.
_WORTH_TWO_ROUNDS = 0.7
# The second round screens the squares of each step's winner, and of so many runners-up.
_SQUARES = 3
# To relieve a busy network, a user counts by this power of their sectors' utilisation.
_STRESS = 3


@dataclass(frozen=True)
class Shortlist:
    """What IA-SPA sees. The problem's rows are these candidates, and then the standing masts."""

    candidates: list[int]
    problem: Problem

    def at(self, rows: Iterable[int]) -> list[int]:
        return [self.candidates[row] for row in rows]


class Screening:
    """Runs IA-SPA for any count. Counts and rows are those beside the mandatory candidates.

    Near twins would cost much and tell little. So where candidates are dense, the highest of each
    small square stands for the others, until IA-SPA shows that the square is a good one.
    """

    def __init__(self, task: Task, also_around: np.ndarray | None = None) -> None:
        """The squares of the points ``also_around`` are always screened in full."""
        self._task, candidates = task, task.candidates
        self._also_around = np.empty((0, 2)) if also_around is None else also_around
        self.first_rows = np.arange(len(candidates))
        if task.strategy.square_m:
            order = np.lexsort((-candidates.powers_dbm, -candidates.positions[:, 2]))
            first = order[np.unique(self._squares(candidates.xy[order]), return_index=True)[1]]
            if len(first) < _WORTH_TWO_ROUNDS * len(candidates):
                self.first_rows = np.union1d(first, candidates.mandatory).astype(int)
        self._last: Problem | None = None

    @property
    def problem(self) -> Problem:
        """That of the last choice. It has a row for every candidate, though not always a map."""
        return self._last or self._first

    def sketch(self, count: int | None, target: float | None = None) -> list[int]:
        """A quick choice from the first round. That for a larger count holds that for a smaller."""
        problem = self._first if target else self._for_zones or self._first
        with self._task.timing("select"):
            return greedy(problem, count=count, target=target, bound=False).indices

    def best_objective(self) -> float:
        """The S(T) of all candidates together."""
        return self._first.value(np.flatnonzero(self._first.free([])).tolist())

    def chosen(self, count: int | None) -> tuple[list[int], Bound]:
        """So many candidates, or as many as the constraints allow, with their bound."""
        task = self._task
        self._last = problem = self._second_round(count or 0)
        rough = self._greedy(problem, count, runners_up=RUNNERS_UP)
        rows = rough.indices
        if task.strategy.retraces:
            config = task.strategy.shortlist
            contenders = task.candidates.mandatory + sorted(rough.contenders)
            maps = shortlist(task, contenders, config, config)
            exact = maps.at(self._greedy(maps.problem, count).indices)
            # Greedy on the shortlist can paint itself into a corner that greedy on all did not.
            rows = exact if count is None or len(exact) >= len(rows) else rows
        bound = self._bound(rough, rows)
        put_away()
        return rows, bound

    def relieving(self, count: int) -> list[int]:
        """The choice for the busiest sectors' users alone. IA-SPA itself sees only weak signal."""
        task = self._task
        if not (task.scorer.demand.traffic_mbps and task.standing):
            return []
        standing = task.scorer.downlink(task.standing, task.strategy.standing)
        weights = (standing.weights * standing.utilisation**_STRESS).ravel()
        if not weights.any():
            return []
        snr, fixed = self.problem.snr[: len(task.candidates)], tuple(task.candidates.mandatory)
        problem = replace(self.problem, snr=snr, weights=weights / weights.sum(), fixed=fixed)
        problem = replace(problem, budget=None, costs=None, min_distance_m=0)
        return greedy(problem, count=count, bound=False).indices

    def for_zones(self, count: int) -> list[int]:
        """The choice for each zone's own need. IA-SPA itself takes all users to be alike."""
        return self.sketch(count) if self._for_zones else []

    def for_homes(self, count: int) -> list[int]:
        """The choice that the most homes can see. IA-SPA itself also prizes a strong signal."""
        if not self._task.strategy.tracing.has_homes:
            return []
        problem = self.problem
        with self._task.timing("select"):
            return most_reaching(problem.snr, problem.weights, problem.fixed, count)

    @cached_property
    def _for_zones(self) -> Problem | None:
        """A user's utility is a smooth step at the level that it needs, times its stake."""
        task = self._task
        demand = task.scorer.demand_at(task.strategy.screen)
        if demand.need.groups is None:
            return None
        least = least_snrs(demand, task.candidates.design.power_dbm)[0]
        least = least / (demand.user_gain * demand.link.steering)
        least = np.broadcast_to(np.maximum(least, 1), demand.weights.shape).ravel()
        snr, weights = self._first.snr.copy(), (demand.weights * demand.stakes).ravel()
        snr.data /= least[snr.indices]
        step = Objective("max", "ratio", 1)
        return replace(
            self._first, snr=snr, weights=weights / weights.sum(), objective=step, budget=None
        )

    @cached_property
    def _first(self) -> Problem:
        return self._maps(self.first_rows)

    def _second_round(self, count: int) -> Problem:
        """With all candidates in the squares that IA-SPA picks in the first, or nearly picks."""
        first, xy = self._first, self._task.candidates.xy
        if len(self.first_rows) == len(xy):
            return first
        with self._task.timing("select"):
            found = greedy(first, count=count, bound=False, runners_up=_SQUARES)
        if len(found.indices) < count:
            return self._maps(np.arange(len(xy)))
        put_away()
        good = self._squares(np.vstack([xy[sorted(found.contenders)], self._also_around]))
        more = np.flatnonzero(np.isin(self._squares(xy), good))
        second = self._maps(np.setdiff1d(more, self.first_rows))
        assert first.unmapped is not None
        unmapped = np.setdiff1d(first.unmapped, more)
        return replace(second, snr=overlaid(first.snr, second.snr), unmapped=unmapped)

    def _squares(self, xy: np.ndarray) -> np.ndarray:
        return np.asarray(xy // self._task.strategy.square_m @ np.array([1, 1j]))

    def _maps(self, rows: np.ndarray) -> Problem:
        task, every = self._task, range(len(self._task.candidates))
        return shortlist(task, every, task.strategy.screen, task.strategy.standing, rows).problem

    def _greedy(self, problem: Problem, count: int | None, runners_up: int = 0) -> Selection:
        options = self._task.options
        with self._task.timing("select"):
            return greedy(
                problem,
                count=count,
                epsilon=options.epsilon,
                seed=options.seed,
                bound=runners_up > 0,
                runners_up=runners_up,
            )

    def _bound(self, rough: Selection, rows: list[int]) -> Bound:
        """It covers the candidates that were screened, and holds for their screening maps."""
        problem, config = self.problem, self._task.strategy.screen
        base, value = problem.value([]), problem.value(rows)
        assert rough.upper_bound is not None
        upper = max(rough.upper_bound, value)
        cell_m = config.factor * self._task.strategy.tracing.cell_m
        method = f"{config.rays:,} rays" if config.rays else "direct and roof paths"
        reach = f" up to {config.reach_m:g} m" if config.reach_m else ""
        maps = f"the screening maps ({method}{reach}, {cell_m:g} m pixels)"
        if self._task.strategy.tracing.has_homes:
            maps = "the clear paths to the homes"
        if problem.unmapped is not None and len(problem.unmapped):
            every = len(self._task.candidates)
            maps += f" of {every - len(problem.unmapped):,} of the {every:,} candidates"
        return Bound(
            maps=maps,
            objective=value,
            upper_bound=upper,
            certified_share=share_of_best(base, value, upper),
            guaranteed_share=rough.guaranteed_share,
        )


def shortlist(
    task: Task,
    rows: Sequence[int],
    config: TraceConfig,
    standing_config: TraceConfig,
    mapped: np.ndarray | None = None,
) -> Shortlist:
    """IA-SPA's problem for these candidates. Standing and mandatory masts are fixed in it.

    With ``mapped``, only the candidates at those rising places get a map and can be chosen.
    """
    scorer, candidates, rows = task.scorer, task.candidates, list(dict.fromkeys(rows))
    demand, standing = scorer.demand_at(config), task.standing
    with task.timing(config.name):
        own = np.array(rows, int)[slice(None) if mapped is None else mapped]
        antennas = [candidates.design.envelope] * len(own)
        lift_db = candidates.design.carrier.lift_db(candidates.design.pattern.gain_dbi)
        scales = demand.over_noise(candidates.powers_dbm[own] + lift_db)
        snr = scorer.levels(config, candidates.positions[own], antennas, scales)
    has_map = np.isin(rows, own)
    starts = snr.indptr[np.append(0, np.cumsum(has_map))]
    snr = matrix_of(snr.data, snr.indices, starts, snr.shape[1])
    if standing:
        received = scorer.received(standing, standing_config)
        summed = demand.objective.aggregation == "sum"
        snr = sparse.vstack([snr, received.by_mast(standing, summed=summed)], "csr")
    is_fixed = np.append(np.isin(rows, candidates.mandatory), [True] * len(standing))
    budget = task.options.budget
    problem = Problem(
        snr,
        demand.weights.ravel(),
        demand.objective,
        tuple(np.flatnonzero(is_fixed).tolist()),
        costs=np.append(candidates.costs[rows], np.zeros(len(standing))),
        budget=budget and budget - candidates.costs[candidates.mandatory].sum(),
        xy=np.vstack([candidates.xy[rows], xy_of(standing)]),
        min_distance_m=task.options.min_distance_m,
        unmapped=np.flatnonzero(~has_map),
    )
    return Shortlist(rows, problem)
