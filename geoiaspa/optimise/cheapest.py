"""A need under a budget: the cheapest plan that meets it, or the best that the money buys."""

from __future__ import annotations

import numpy as np

from geoiaspa.optimise.counts import fewest
from geoiaspa.optimise.plan import Choice, Planner
from geoiaspa.optimise.task import Task
from geoiaspa.records.report import Report

# The least cost is looked for in so many steps of the most that could be spent.
_STEPS = 25
# The first budget that is tried saves this share of a plan that is known to be enough.
_FIRST_SAVING = 0.2


def cheapest(task: Task, last: Report | None = None) -> Choice:
    """Where all sites cost the same, the fewest masts are the cheapest plan.

    Otherwise more masts on cheaper sites may cost less. So plans are then made for smaller and
    smaller budgets, each starting from the best so far, until one no longer meets the need.
    """
    candidates, budget = task.candidates, task.options.budget
    assert budget
    prices = np.sort(candidates.costs[candidates.optional])
    committed = float(candidates.costs[candidates.mandatory].sum())
    limit = budget * (1 + 1e-12)
    most = len(candidates.mandatory) + int(np.sum(committed + np.cumsum(prices) <= limit))
    fewest_masts = Planner(task.within(None), last).fewest(most)
    spent = candidates.cost(fewest_masts.plan)
    if len(set(prices)) < 2 or (spent == committed and fewest_masts.gap >= 0):
        return fewest_masts

    def rank(choice: Choice) -> tuple[float, float]:
        return round(min(choice.gap, 0), 2) - (choice.gap < 0), -candidates.cost(choice.plan)

    found = [fewest_masts] if spent <= limit else []
    is_enough = bool(found) and fewest_masts.gap >= 0
    least = committed or prices[0]
    budgets = np.linspace(least, spent if is_enough else budget, _STEPS + 1).tolist()

    def gap(step: int) -> float:
        best = max(found, key=rank, default=fewest_masts)
        if found and best.gap >= 0 and candidates.cost(best.plan) <= budgets[step]:
            return best.gap
        found.append(Planner(task.within(budgets[step])).for_the_budget([best.plan]))
        return found[-1].gap

    fewest(gap, 0, _STEPS, round(_STEPS * (1 - _FIRST_SAVING * is_enough)))
    return max(found, key=rank)
