"""The layouts that a plan is compared with. They get the plan's antennas, at their best tilt."""

from __future__ import annotations

from collections.abc import Sequence

from geoiaspa.network.masts import Mast, xy_of
from geoiaspa.optimise.goals import goal_for
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.layouts import even_layout, random_layouts
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.search import at_best_tilt
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import site_hashes


def tilted(task: Task, links: LinkCache, rows: Sequence[int]) -> list[Mast]:
    """New masts with evenly spaced sectors, at the common tilt that scores best."""
    masts = task.candidates.masts(rows)
    if not task.candidates.design.pattern.is_directional:
        return masts
    links.fetch(task.standing + masts)
    with task.scorer.journal.timing("refine"):
        goal = goal_for(task, [IncrementalSinr(links, task.standing + masts)], lost=1)
        return at_best_tilt(links, task.standing, masts, goal)


def even_sites(task: Task, count: int) -> list[int]:
    """The mandatory candidates, and ``count`` more that are spread evenly."""
    candidates, free = task.candidates, task.candidates.optional
    fixed = xy_of(task.standing + candidates.masts(candidates.mandatory))
    chosen = even_layout(candidates.xy[free], count, fixed, task.options.seed)
    return candidates.mandatory + free[chosen].tolist()


def random_masts(task: Task, links: LinkCache, count: int) -> list[list[Mast]]:
    candidates, free, seed = task.candidates, task.candidates.optional, task.options.seed
    random_keys = site_hashes(candidates.positions[free], f"random {seed}")[:, 0]
    layouts = random_layouts(random_keys, count, seed)
    drawn = [candidates.mandatory + free[each].tolist() for each in layouts]
    tilt_deg = tilted(task, links, drawn[0])[0].sectors[0].tilt_deg
    return [[mast.tilted(tilt_deg) for mast in candidates.masts(rows)] for rows in drawn]
