"""The layouts that a plan is compared with. They get the plan's antennas, at their best tilt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geoiaspa.network.masts import Mast, sectors_of, xy_of
from geoiaspa.optimise.goals import goal_for
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.layouts import even_layout, random_layouts
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.search import at_best_tilt
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import site_hashes
from geoiaspa.runtime.compiled import on_all_cores


def tilted(
    task: Task, links: LinkCache, rows: Sequence[int], like: Sequence[Mast] = ()
) -> list[Mast]:
    """New masts with evenly spaced sectors, at the common tilt that scores best.

    It is looked for near that of ``like``, which this gave for another layout.
    """
    masts = task.candidates.masts(rows)
    if not task.candidates.design.pattern.is_directional:
        return masts
    links.fetch(task.standing + masts)
    with task.scorer.journal.timing("refine"):
        goal = goal_for(task, [IncrementalSinr(links, task.standing + masts)], lost=1)
        at_tilt, near_deg = task.candidates.at_tilt, common_tilt_deg(like) if like else None
        return at_best_tilt(
            links,
            task.standing,
            lambda t: on_all_cores(lambda r: at_tilt(r, t), rows),
            goal,
            near_deg,
        )


def even_sites(task: Task, count: int) -> list[int]:
    """The mandatory candidates, and ``count`` more that are spread evenly over the users."""
    candidates, free = task.candidates, task.candidates.optional
    fixed = xy_of(task.standing + candidates.masts(candidates.mandatory))
    chosen = even_layout(
        candidates.xy[free], count, fixed, task.options.seed, _users_xy(task, count)
    )
    return candidates.mandatory + free[chosen].tolist()


def _users_xy(task: Task, masts: int) -> np.ndarray:
    """A sample in which each stands for as many."""
    cells, count = task.scorer.source.environment.cells, max(4000, 40 * masts)
    running = np.cumsum(task.scorer.demand.weights.reshape(-1, len(cells)).sum(axis=0))
    draws = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return cells.xy(np.searchsorted(running, draws * running[-1]))


def common_tilt_deg(masts: Sequence[Mast]) -> float:
    """Of masts that ``tilted`` gave. A beam may have been lifted from it."""
    return max(sector.tilt_deg for sector in sectors_of(masts))


def random_masts(task: Task, count: int, tilt_deg: float) -> list[list[Mast]]:
    candidates, free, seed = task.candidates, task.candidates.optional, task.options.seed
    random_keys = site_hashes(candidates.positions[free], f"random {seed}")[:, 0]
    layouts = random_layouts(random_keys, count, seed)
    drawn = [candidates.mandatory + free[each].tolist() for each in layouts]
    masts = {row: candidates.at_tilt(row, tilt_deg) for row in set().union(*drawn)}
    return [[masts[row] for row in rows] for rows in drawn]
