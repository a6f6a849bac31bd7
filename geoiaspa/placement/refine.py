"""Swaps that improve a plan against the true SINR, with cell load.

Each new site in turn is taken out and the best candidate put back. The score is the logarithm of
the shared rate, less a price on the share of users near or below the starting plan's edge rate.
Without that price, a plan gains by abandoning the users who are hardest to reach.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numba import njit, prange

from geoiaspa import link
from geoiaspa.placement.problem import Coverage, Problem, serve

EDGE_PRICE = 4.0  # 1% more users at the edge must buy 4% more shared rate
_SWEEPS = 5
_NEAREST = 3000  # candidates tried for a site; keeps a sweep linear in the area
_CHECKS = 3  # of the best by the quick score, how many get the exact one
_TABLE_SHIFT = 18  # the table has 32 steps in each octave of a float32 SINR


@dataclass(frozen=True)
class Goal:
    """What the swaps maximise."""

    bandwidth_hz: float
    edge_mbps: float
    edge_price: float = EDGE_PRICE
    least_objective: float = 0  # S(T) may not fall below this

    def at_edge(self, rate: np.ndarray) -> np.ndarray:
        """A smooth step from 1 below the edge rate to 0 above it."""
        ratio = rate / max(self.edge_mbps, link.RATE_OFFSET_MBPS)
        return 1 / (1 + (ratio * ratio) ** 2)

    def score(self, problem: Problem, rows: Sequence[int]) -> float:
        """The exact score of the fixed sites and these."""
        network = [*problem.fixed, *rows]
        return self._score(problem, *serve(problem.snr, network), len(network))

    def _score(
        self, problem: Problem, best: np.ndarray, rest: np.ndarray, server: np.ndarray, sites: int
    ) -> float:
        used = problem.weights > 0
        weights = problem.weights[used]
        rate = link.rate_mbps(best[used] / (rest[used] + 1), self.bandwidth_hz)
        shared = link.shared_rate_mbps(rate, server[used], weights, sites)
        return float(np.log(shared) - self.edge_price * np.sum(weights * self.at_edge(rate)))

    def table(self) -> np.ndarray:
        """A user's part of the quick score, by the leading bits of the SINR."""
        steps = np.arange((0x7F000000 >> _TABLE_SHIFT) + 2, dtype=np.int32) << _TABLE_SHIFT
        rate = link.rate_mbps(steps.view(np.float32).astype(float), self.bandwidth_hz)
        return np.log(link.RATE_OFFSET_MBPS + rate) - self.edge_price * self.at_edge(rate)


def edge_rate_mbps(problem: Problem, rows: Sequence[int], bandwidth_hz: float) -> float:
    """The edge rate of the fixed sites and these, on the problem's maps."""
    best, rest, _ = serve(problem.snr, [*problem.fixed, *rows])
    rate = link.rate_mbps(best / (rest + 1), bandwidth_hz).reshape(problem.heights, -1)
    return link.edge_rate_mbps(rate, problem.weights.reshape(problem.heights, -1))


def refine(
    problem: Problem,
    start: Sequence[int],
    goal: Goal,
    *,
    runners_up: int = 0,
    sweeps: int = _SWEEPS,
    checks: int = _CHECKS,
) -> tuple[list[int], set[int]]:
    """Swap until no site moves. Returns the plan, and each site's best replacements."""
    plan, table = list(start), goal.table()
    score = goal.score(problem, plan)
    sites = len(problem.fixed) + len(plan)
    replacements: dict[int, list[int]] = {}
    unmoved = 0
    for turn in range(sweeps * len(plan)):
        slot = turn % len(plan)
        others = plan[:slot] + plan[slot + 1 :]
        state = serve(problem.snr, [*problem.fixed, *others])
        ranked = _ranked(problem, _options(problem, others, plan[slot]), state, sites, table)
        if goal.least_objective:
            coverage = Coverage(problem, [*problem.fixed, *others])
            ranked = _above(coverage, ranked, goal.least_objective, max(checks, runners_up))
        replacements[slot] = ranked[:runners_up].tolist()
        unmoved += 1
        for row in ranked[:checks].tolist():
            if row != plan[slot]:
                trial = goal._score(problem, *_with(problem, state, row, sites - 1), sites)
                if trial > score + 1e-9:
                    plan[slot], score, unmoved = row, trial, 1
        if unmoved >= len(plan):
            break
    return plan, {row for rows in replacements.values() for row in rows}


State = tuple[np.ndarray, np.ndarray, np.ndarray]


def _options(problem: Problem, others: list[int], current: int) -> np.ndarray:
    rows = np.flatnonzero(problem.free(others))
    if problem.xy is not None and len(rows) > _NEAREST:
        distance = np.sum((problem.xy[rows] - problem.xy[current]) ** 2, axis=1)
        rows = np.sort(rows[np.argpartition(distance, _NEAREST)[:_NEAREST]])
    return rows


def _with(problem: Problem, state: State, row: int, place: int) -> State:
    """The state after one more site."""
    best, rest, server = (array.copy() for array in state)
    part = slice(*problem.snr.indptr[row : row + 2])
    cells, snr = problem.snr.indices[part], problem.snr.data[part]
    server[cells[snr > best[cells]]] = place
    rest[cells] += np.minimum(snr, best[cells])
    best[cells] = np.maximum(snr, best[cells])
    return best, rest, server


def _above(coverage: Coverage, ranked: np.ndarray, least: float, wanted: int) -> np.ndarray:
    """The first rows that keep S(T) at ``least`` or above."""
    missing = least - coverage.value
    enough = (row for row in ranked if coverage.gain(row) >= missing)
    return np.array(list(islice(enough, wanted)), np.int64)


def _ranked(
    problem: Problem, rows: np.ndarray, state: State, sites: int, table: np.ndarray
) -> np.ndarray:
    snr = problem.snr
    scores = _quick_scores(
        snr.indptr, snr.indices, snr.data, rows, problem.weights, *state, sites, table
    )
    return rows[np.argsort(-scores, kind="stable")]


@njit(cache=True, inline="always", error_model="numpy")
def _look_up(table: np.ndarray, sinr: float) -> float:
    bits = np.float32(min(sinr, 1e30)).view(np.int32)
    step, part = bits >> _TABLE_SHIFT, (bits & ((1 << _TABLE_SHIFT) - 1)) / (1 << _TABLE_SHIFT)
    return table[step] + part * (table[step + 1] - table[step])


@njit(cache=True, nogil=True, parallel=True, error_model="numpy")
def _quick_scores(
    starts: np.ndarray,
    cells: np.ndarray,
    snr: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    best: np.ndarray,
    rest: np.ndarray,
    server: np.ndarray,
    sites: int,
    table: np.ndarray,
) -> np.ndarray:
    """Each row's gain in ``E[table(SINR)] - sum(load log(sites load))``, from its own cells alone.

    That is the exact score with the 0.1 Mbit/s offset taken before the sharing instead of after.
    """
    before, load = np.empty(len(best)), np.zeros(sites + 1)
    for cell in range(len(best)):
        before[cell] = _look_up(table, best[cell] / (rest[cell] + 1))
        load[server[cell] + 1] += weights[cell]
    scores = np.empty(len(rows))
    for number in prange(len(rows)):
        loads, gain, taken = load.copy(), 0.0, 0.0
        for entry in range(starts[rows[number]], starts[rows[number] + 1]):
            cell, value = cells[entry], snr[entry]
            if value > best[cell]:
                sinr = value / (best[cell] + rest[cell] + 1)
                loads[server[cell] + 1] -= weights[cell]
                taken += weights[cell]
            else:
                sinr = best[cell] / (rest[cell] + value + 1)
            gain += weights[cell] * (_look_up(table, sinr) - before[cell])
        loads[sites] = taken
        for share in loads[1:]:
            if share > 1e-15:
                gain -= share * np.log(sites * share)
        scores[number] = gain
    return scores
