"""How many masts an even layout would need to serve as well as a plan."""

from __future__ import annotations

import math
from functools import cache

from geoiaspa.optimise.baselines import common_tilt_deg, even_sites
from geoiaspa.optimise.planner import Choice
from geoiaspa.optimise.task import Task
from geoiaspa.records.report import EvenMatch, Figures
from geoiaspa.runtime.compiled import on_all_cores

_SAME_SHARE = 0.002  # of the users covered
_NEAR_ENOUGH = 0.07  # of the count


def even_match(task: Task, choice: Choice) -> EvenMatch:
    """The fewest that were found to give the plan's user's rate and coverage, on coarse maps."""
    count, fixed = len(choice.plan), len(task.candidates.mandatory)
    most, scorer = min(2 * count + 2, len(task.candidates)), task.scorer

    @cache
    def even(masts: int) -> Figures:
        layout = choice.even
        if masts > count:
            tilt_deg, rows = common_tilt_deg(layout), even_sites(task, masts - fixed)
            layout = on_all_cores(lambda row: task.candidates.at_tilt(row, tilt_deg), rows)
        return scorer.downlink(task.standing + layout, task.configs.compare).figures

    ours = scorer.downlink(task.standing + choice.plan, task.configs.compare).figures

    def is_enough(masts: int) -> bool:
        covers = (even(masts).covered_share or 0) >= (ours.covered_share or 0) - _SAME_SHARE
        return covers and (even(masts).user_rate_mbps or 0) >= (ours.user_rate_mbps or 0)

    if is_enough(count):
        return EvenMatch(new_sites=count, is_enough=True)
    # A rate grows about as the masts do, so the answer lies near this guess.
    ratio = min(2, (ours.user_rate_mbps or 0) / (even(count).user_rate_mbps or 1))
    probe = math.ceil(ours.sites * ratio) - len(task.standing)
    low, high, step = count, most + 1, math.ceil(count / 16)
    while high - low > max(1, _NEAR_ENOUGH * count):
        probe = probe if low < probe < high else (low + high) // 2
        if is_enough(probe):
            high, probe = probe, probe - step
        else:
            low, probe = probe, probe + step
        step *= 2
    return EvenMatch(new_sites=min(high, most), is_enough=high <= most)
