"""The layouts that a plan is compared with. They get the plan's antennas, at their best tilt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geoiaspa.network.masts import Mast
from geoiaspa.optimise.goals import goal_for
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.layouts import even_layout, random_layouts
from geoiaspa.optimise.link_cache import LinkCache
from geoiaspa.optimise.search import at_best_tilt
from geoiaspa.optimise.task import Run
from geoiaspa.propagation.environment import millimetres, site_hashes


def tilted(run: Run, link_cache: LinkCache, sites: Sequence[int]) -> list[Mast]:
    """New masts with evenly spaced sectors, at the common tilt that scores best."""
    masts = run.masts(sites)
    if not run.study.antenna.is_directional:
        return masts
    link_cache.fetch([*run.existing, *sites])
    with run.journal.timing("refine"):
        standing = run.masts(run.existing)
        goal = goal_for(run, [IncrementalSinr(link_cache, standing + masts)], lost=1)
        return at_best_tilt(link_cache, standing, masts, goal)


def even_sites(run: Run, count: int) -> list[int]:
    """The mandatory sites, and ``count`` more that are spread evenly."""
    free, xy = np.setdiff1d(run.candidates, run.mandatory), run.positions[:, :2]
    fixed = xy[run.existing + run.mandatory]
    return run.mandatory + free[even_layout(xy[free], count, fixed, run.settings.seed)].tolist()


def random_masts(run: Run, link_cache: LinkCache, count: int) -> list[list[Mast]]:
    free, seed = np.setdiff1d(run.candidates, run.mandatory), run.settings.seed
    random_keys = site_hashes(run.positions[free], f"random {seed}")[:, 0]
    drawn = [
        run.mandatory + free[each].tolist() for each in random_layouts(random_keys, count, seed)
    ]
    tilt_deg = tilted(run, link_cache, drawn[0])[0].sectors[0].tilt_deg
    return [[mast.tilted(tilt_deg) for mast in run.masts(sites)] for sites in drawn]


def reference_masts(run: Run) -> list[Mast]:
    """The reference stands in for the new sites. A mast that is in both files counts once."""
    places = [site[:2].tobytes() for site in millimetres(run.positions)]
    taken = {places[site] for site in run.existing}
    return run.masts(site for site in run.reference if places[site] not in taken)
