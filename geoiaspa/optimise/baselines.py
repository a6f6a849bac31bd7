"""The layouts that a plan is compared with. They get the plan's antennas, at their best tilt."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Layout, Mast, sectors_of, xy_of
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.counts import fewest
from geoiaspa.optimise.criterion import log_odds
from geoiaspa.optimise.layouts import even_layout, random_layouts
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.moves import at_best_tilt
from geoiaspa.optimise.search.state import State, goal_for
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import site_hashes
from geoiaspa.records.report import EvenMatch
from geoiaspa.runtime.compiled import on_all_cores

# Under a budget, so many counts of an even layout are tried.
_COUNTS_FOR_A_BUDGET = 4
# An even layout matches a plan even if it covers this share of the users less, and has this share
# of its rate.
_SAME_SHARE, _SAME_RATE = 0.002, 0.99
# The count at which it does is found to within this share of the plan's.
_NEAR_ENOUGH = 0.07


def even(task: Task, links: LinkCache, count: int) -> list[Mast]:
    """The best even layout that keeps the plan's constraints, or no mast if there is none.

    It has the plan's count. Under a budget, that many masts may only be had by crowding them
    where sites are cheap, so there it is the best of several counts that the same money buys.
    """
    candidates, counts, budget = task.candidates, [count], task.options.budget
    if budget:
        least = max(1, len(candidates.mandatory))

        def overspent(masts: int) -> float:
            cost = candidates.costs[even_sites(task, masts)].sum()
            return 3 * math.log(max(cost, 1e-300) / budget) - 1e-9

        affordable = (fewest(overspent, least, count, count) or count + 1) - 1
        spaced = np.linspace(max(affordable, least), count, _COUNTS_FOR_A_BUDGET)
        counts = np.unique(spaced.round().astype(int)).tolist()
    layouts: list[list[Mast]] = []
    for each in counts:
        if masts := candidates.lawful(task.standing, candidates.masts(even_sites(task, each))):
            layouts.append(tilted(task, links, rows_of(masts), layouts[-1] if layouts else ()))
    if len(layouts) < 2:
        return layouts[0] if layouts else []
    with task.timing("refine"):
        states = [State(links, task.standing + layout) for layout in layouts]
        goal = goal_for(task.criterion, states)
        return layouts[int(np.argmax([state.score(goal) for state in states]))]


def even_sites(task: Task, count: int) -> list[int]:
    """So many candidates: the mandatory ones, and others that are spread evenly over the users."""
    candidates, free = task.candidates, task.candidates.optional
    fixed = np.vstack([xy_of(task.standing), candidates.xy[candidates.mandatory]])
    more = count - len(candidates.mandatory)
    chosen = even_layout(candidates.xy[free], more, fixed, task.options.seed, _users_xy(task, more))
    return candidates.mandatory + free[chosen].tolist()


def tilted(task: Task, links: LinkCache, rows: Sequence[int], like: Layout = ()) -> list[Mast]:
    """New masts with evenly spaced sectors, at the common tilt that scores best.

    That tilt is looked for near the one of ``like``, which this function gave for another layout.
    """
    masts = task.candidates.masts(rows)
    if not task.candidates.design.pattern.is_directional:
        return masts
    links.fetch(task.standing + masts)
    with task.timing("refine"):
        goal = goal_for(task.criterion, [State(links, task.standing + masts)])
        near_deg = common_tilt_deg(like) if like else None
        return at_best_tilt(links, task.standing, lambda t: _at(task, rows, t), goal, near_deg)


def common_tilt_deg(masts: Layout) -> float:
    """Of masts that ``tilted`` gave. A blocked beam may have been lifted from it."""
    return max(sector.tilt_deg for sector in sectors_of(masts))


def random_plans(task: Task, count: int, tilt_deg: float) -> list[list[Mast]]:
    """Random draws of so many masts. Under a budget, each ends where the money does."""
    candidates, free, seed = task.candidates, task.candidates.optional, task.options.seed
    random_keys = site_hashes(candidates.positions[free], f"random {seed}")[:, 0]
    draws = []
    for draw in random_layouts(random_keys, count - len(candidates.mandatory), seed):
        rows = np.array(candidates.mandatory + free[draw].tolist())
        is_paid = np.cumsum(candidates.costs[rows]) <= (task.options.budget or math.inf)
        draws.append(rows[is_paid].tolist())
    used = sorted(set().union(*draws))
    masts = dict(zip(used, _at(task, used, tilt_deg), strict=True))
    return [[masts[row] for row in rows] for rows in draws if rows]


def even_match(task: Task, plan: Layout, tilt_deg: float) -> EvenMatch:
    """The fewest evenly spread masts that give the user's rate and the coverage of this plan."""

    def scored(masts: Layout) -> Downlink:
        return task.scorer.downlink([*task.standing, *masts], task.strategy.sample)

    ours = scored(plan).figures

    def gap(count: int) -> float:
        theirs = scored(_at(task, even_sites(task, count), tilt_deg)).figures
        rates = [max(each.user_rate_mbps or 0, 1e-9) for each in (theirs, ours)]
        covered = min(1, (theirs.covered_share or 0) + _SAME_SHARE), ours.covered_share or 0
        # A user's rate grows about as the masts do, and the count search expects three times that.
        faster = 3 * math.log(rates[0] / rates[1] / _SAME_RATE)
        return min(faster, log_odds(covered[0]) - log_odds(covered[1]))

    most = min(2 * len(plan) + 2, len(task.candidates))
    count = fewest(gap, len(plan), most, len(plan), _NEAR_ENOUGH * len(plan))
    return EvenMatch(new_sites=count or most, is_enough=count is not None)


def _at(task: Task, rows: Sequence[int], tilt_deg: float) -> list[Mast]:
    return on_all_cores(lambda row: task.candidates.at_tilt(row, tilt_deg), rows)


def _users_xy(task: Task, masts: int) -> np.ndarray:
    """A sample of the users, in which each stands for as many."""
    (xy, weights), count = task.scorer.users_xy(), max(4000, 40 * masts)
    running = np.cumsum(weights)
    draws = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return np.asarray(xy[np.searchsorted(running, draws * running[-1])])
