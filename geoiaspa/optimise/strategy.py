"""The stages of a run and the fidelity of each, chosen once from the model and the size.

The planner runs a strategy, ``--dry-run`` prices its stages, and the report lists them. Stages with
different names share no ray, so no figure is reported on the rays that a choice was made on.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from geoiaspa.optimise.layouts import random_pool_size
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.config import FINE_ROOT, NEIGHBOURHOOD_M, ROOT_GROUP, TraceConfig

MASTS_A_KM2 = 10  # a plan has so many where nothing gives its count
RANGE_SPACINGS = 2.5  # So many distances between masts take in two rings of interferers.
RUNNERS_UP = 7  # of each of IA-SPA's steps join its winner on the shortlist
LISTED_ALTERNATIVES = 3
# A search goes over all masts at most so often: from a start, after a restart, among each mast's
# close neighbours at the end, and on rays.
SWEEPS, RESTART_SWEEPS, CLOSE_SWEEPS, RAY_SWEEPS = 4, 2, 2, 2

# The screening's pixels in metres. The stages that choose on rays have pixels half as wide. Floors
# bring more users to each pixel, so with them the pixels are wider at the same cost.
_SCREEN_CELL_M, _WIDER_WITH_FLOORS = 20, 1.5
# Where masts stand far apart, the pixels widen so that a screening map reaches over only so many.
_CELLS_A_REACH = 76
# Pooling's width over the distance, to screen, to choose and to report. A roof path puts a floor
# under every interferer, so that a pixel which the rays missed matters less.
_SPREADS_OF_RAYS, _SPREADS_WITH_ROOFS = (0.05, 0.025, 0.02), (0.05, 0.015, 0.007)
# Under a model that smooths rays, a farther façade hardly ever makes up for more than this.
_SCREENED_WAYS_DB = 10

# With more users than the first, plans are validated on a sample of them. With more than the
# second, the maps of several networks do not fit in memory together.
_MANY_USERS, _VERY_MANY_USERS = 40_000, 500_000
# With more pairs of a candidate and a screening pixel, screening maps end at a mast's neighbours.
_MANY_PAIRS, _REACH_SPACINGS = 2e6, 1.3
_SQUARES_A_REACH = 12
_SPARSE_SPACING_M = 630  # of a town's masts, at a quarter of the usual number
# With more new masts than the first, the search goes district by district. With more than the
# second, the alternatives get no rays unless the model or a need calls for them.
_MANY_MASTS, _TRACED_ALTERNATIVES = 48, 24
# Among so few masts, one is much of the rate, and coarse pixels would blur its alternatives.
_FEW_MASTS, _FEWEST_RAYS = 8, 60_000

# With fewer users than these, the search would fit its sample rather than the area.
_USERS_A_MAST, _FEWEST_USERS = 300, 12_000
# A small area is searched on pixels fine enough to give it this many.
_USERS_OF_A_SMALL_AREA = 5_000
_RESTARTS = {"draft": 30, "standard": 110, "fine": 330}  # divided by the square of the masts
_FIRST_VISITS = 16  # to a mast from each start, before only the best start goes on
_CONTENDERS, _CONTENDERS_IN_ALL = 3, 30


@dataclass(frozen=True)
class Tracing:
    """What the settings say about rays and pixels."""

    screen_rays: int
    choosing_rays: int
    report_rays: int
    seed: int
    cell_m: float
    range_m: float
    quality: str
    has_roof_paths: bool
    is_aimed: bool
    is_pooled: bool
    diffraction: bool
    floors: bool
    indoor_share: float | None
    has_homes: bool = False  # Then only the report's maps are traced.


class Size(NamedTuple):
    """How large a study is."""

    area_m2: float
    users: int  # the pixels with demand, over all heights
    heights: int
    candidates: int = 0
    new_masts: int | None = None  # None where a need or a budget decides
    is_local: bool = True  # no budget or target ties a mast to those far away


class Stage(NamedTuple):
    """One step of a run, as it is priced and printed."""

    purpose: str
    config: TraceConfig
    masts: float  # about how many it reads
    work: Literal["screen", "isotropic", "sectors", "search"] = "sectors"
    is_by_count: bool = False  # whether a need runs it again for each count that it tries


@dataclass(frozen=True)
class Strategy:
    """How a run traces at each stage, and how hard it searches."""

    model: Model
    tracing: Tracing
    size: Size

    @property
    def retraces(self) -> bool:
        """Whether rays count for so much that IA-SPA and the search must end on them."""
        return not (self.model.smooths_rays or self.tracing.has_homes)

    @property
    def is_large(self) -> bool:
        return self.size.users > _VERY_MANY_USERS

    @property
    def survey(self) -> TraceConfig:
        """Few rays for every candidate. Too few of them reach each edge for diffraction."""
        config = self._config(ROOT_GROUP, self.tracing.screen_rays, self._screen_cell_m, 0)
        return replace(config, aimed=True, diffraction=False)

    @property
    def fine_survey(self) -> TraceConfig:
        """Every candidate as the report would trace it. Fewer rays would miss most pixels."""
        return replace(self.report, name=FINE_ROOT)

    @property
    def standing(self) -> TraceConfig:
        """For the masts that stand already, on the screening's pixels."""
        config = replace(self.survey, name="fixed", rays=self.tracing.choosing_rays)
        if not self.tracing.has_roof_paths:
            return config
        ways_db = None if self.retraces else _SCREENED_WAYS_DB
        return replace(config, rays=0, seed=0, spread=0, ways_db=ways_db)

    @property
    def screen(self) -> TraceConfig:
        """For the candidates. Where there are roof paths, those alone are enough."""
        if not self.tracing.has_roof_paths:
            return self.survey
        is_cut = self._reach_m and self._reach_m < self.tracing.range_m
        return replace(self.standing, name=ROOT_GROUP, reach_m=self._reach_m if is_cut else None)

    @property
    def square_m(self) -> float:
        """Candidates in a square this wide are near twins, and are screened in two rounds."""
        is_thinned = self.size.is_local and not self.retraces
        return is_thinned * (self.screen.reach_m or 0) / _SQUARES_A_REACH

    @property
    def shortlist(self) -> TraceConfig:
        """For IA-SPA's contenders. The other stages that choose on rays are like this one."""
        config = self._config("shortlist", self.tracing.choosing_rays, self._screen_cell_m / 2, 1)
        reach_m = max(NEIGHBOURHOOD_M, 2 * (self.screen.reach_m or math.inf))
        return replace(config, reach_m=reach_m) if reach_m < self.tracing.range_m else config

    @property
    def contenders(self) -> TraceConfig:
        """For a search on rays. Without roof paths, it shares the shortlist's dear maps."""
        name = "contenders" if self.tracing.has_roof_paths else "shortlist"
        return replace(self.shortlist, name=name)

    @property
    def validation(self) -> TraceConfig:
        """For the one choice among what a search found."""
        return replace(self.shortlist if self._has_many_users else self.check, name="validation")

    @property
    def need(self) -> TraceConfig:
        """For telling whether a need is met. A sample of the users would be too rough for that."""
        return replace(self.report, name="need")

    @property
    def report(self) -> TraceConfig:
        """For every network's figures, on all users."""
        return self._config("evaluate", self.tracing.report_rays, 0, 2)

    @property
    def check(self) -> TraceConfig:
        """A quarter of the report's rays, to tell whether those are enough."""
        return replace(self.report, name="check", rays=self.report.rays // 4)

    @property
    def random(self) -> TraceConfig:
        """Random layouts take many maps and are only a rough yardstick, so they get fewer rays."""
        return replace(self.check, name="random")

    @property
    def sample(self) -> TraceConfig:
        """For ratios between many networks, which a sample of the users gives well enough."""
        return replace(self.shortlist, name="compare")

    @property
    def leads(self) -> TraceConfig:
        """For the lead under other models than the run's own."""
        return self.sample if self._has_many_users or self.is_large else self.report

    def alternatives(self, masts: int) -> TraceConfig:
        if masts > _FEW_MASTS:
            return self.sample
        rays = max(self.check.rays, _FEWEST_RAYS * self.retraces)
        return replace(self.check, name="alternatives", rays=rays)

    def search(self, masts: int) -> TraceConfig:
        """For the wide search, with a few hundred users a mast."""
        if self.screen.rays:  # only roof paths can be had on any pixels for free
            return self.screen
        wanted = max(_FEWEST_USERS, _USERS_A_MAST * stepped(masts))
        finest = round(math.sqrt(self.size.users / _USERS_OF_A_SMALL_AREA))
        factor = max(round(math.sqrt(self.size.users / wanted)), min(self.shortlist.factor, finest))
        share = self.tracing.indoor_share
        return replace(self.screen, factor=max(factor, 1), reach_m=None, indoor_share=share)

    def by_districts(self, new: int) -> bool:
        is_local = self.size.is_local and not self.tracing.has_homes  # A dish sees far.
        return new > _MANY_MASTS and is_local and not self.screen.rays

    def first_sweeps(self, new: int) -> int:
        """Those that every start gets. In a large plan luck evens out, and the best shows early."""
        if self.by_districts(new):
            return 0
        return int(np.clip(_FIRST_VISITS // max(1, new), 1, SWEEPS))

    def restarts(self, new: int) -> int:
        """A small plan gets stuck most easily, though one or two masts leave little to try."""
        return _RESTARTS[self.tracing.quality] // max(new, 3) ** 2 * min(new, 3) // 3

    def neighbours(self, new: int) -> int:
        """How many candidates around each new mast get a close look. A small plan affords more."""
        return int(np.clip(400 // max(new, 1), 12, 40))

    def traced_contenders(self, new: int) -> int:
        """How many other places each mast tries on rays. A small plan affords more."""
        return max(_CONTENDERS, _CONTENDERS_IN_ALL // max(new, 1))

    def traced_alternatives(self, new: int, *, has_need: bool) -> int:
        """How many alternatives of each mast get rays."""
        if new > _TRACED_ALTERNATIVES and not (self.retraces or has_need):
            return 0
        return max(LISTED_ALTERNATIVES, _TRACED_ALTERNATIVES // max(new, 1))

    def planning(self, standing: int, new: int, *, refine: bool, has_need: bool) -> list[Stage]:
        """The stages that choose a plan's masts, and find their alternatives."""
        masts, links = standing + new, self.search(standing + new)
        sweeps = SWEEPS + self.first_sweeps(new) + RESTART_SWEEPS * self.restarts(new)
        sweeps += self.retraces * (1 + RAY_SWEEPS) + (-1 if self.by_districts(new) else 1)
        shortlisted = 0.7 * (1 + RUNNERS_UP) * new  # the runners-up of different steps overlap
        contenders = (3 + self.traced_contenders(new)) * new
        others = self.traced_alternatives(new, has_need=has_need) * new
        stages = [Stage("Screen the candidates", self.screen, self.size.candidates, "screen")]
        choosing = []
        if self.retraces:
            choosing += [
                Stage("Run IA-SPA on a shortlist", self.shortlist, shortlisted, "isotropic")
            ]
        if refine:
            choosing += [Stage("Search for better places and aims", links, sweeps * new, "search")]
        if refine and self.retraces:
            choosing += [Stage("Search on rays", self.contenders, contenders, "isotropic")]
        if refine or has_need:
            choosing += [Stage("Choose the plan", self.validation, masts + 2 * new)]
        if has_need:
            choosing += [Stage("Find the fewest masts for the need", self.need, masts)]
        stages += [stage._replace(is_by_count=True) for stage in choosing]
        if others:
            stages += [Stage("Try alternative sites", self.alternatives(masts), masts + others)]
        return stages

    def comparing(self, standing: int, new: int, *, baselines: bool) -> list[Stage]:
        """The stages that set a plan beside other layouts, apart from its figures."""
        networks = standing + (2 + baselines) * new
        stages = [Stage("Try the lead under other models", self.leads, networks)]
        if baselines:
            stages.append(Stage("Find an even layout that is as good", self.sample, 2.5 * new))
            stages.append(
                Stage("Score random layouts", self.random, standing + random_pool_size(new))
            )
        return stages

    def tuning(self, masts: int) -> list[Stage]:
        return [
            Stage("Search for better aims", self.contenders, masts, "isotropic"),
            Stage("Choose how many changes to make", self.validation, 2 * masts),
        ]

    def pruning(self, masts: int) -> list[Stage]:
        return [
            Stage("Estimate what each mast adds", self.search(masts), masts, "search"),
            Stage("Choose the masts to remove", self.validation, masts),
        ]

    def upgrading(self, masts: int, *, has_need: bool) -> list[Stage]:
        config = self.need if has_need else self.validation
        return [Stage("Choose the masts to upgrade", config, 2 * masts)]

    def reporting(self, masts: int, other_masts: int = 0) -> list[Stage]:
        """For a network of so many masts, and baselines that have so many more."""
        return [
            Stage("Work out the figures", self.report, masts + other_masts),
            Stage("Check them with fewer rays", self.check, masts),
        ]

    def described(self, stage: Stage) -> str:
        config = stage.config
        if self.tracing.has_homes:
            return f"{stage.purpose}: the path to each home"
        rays = f"{config.rays:,} rays a mast" if config.rays else "direct and roof paths alone"
        return f"{stage.purpose}: {rays}, on pixels of {config.factor * self.tracing.cell_m:g} m"

    @property
    def _has_many_users(self) -> bool:
        return self.tracing.has_roof_paths and self.size.users > _MANY_USERS

    @property
    def _screen_cell_m(self) -> float:
        reach_m = min(self._reach_m or 0, self.tracing.range_m)
        return max(_SCREEN_CELL_M, reach_m / _CELLS_A_REACH)

    @property
    def _reach_m(self) -> float | None:
        """How far screening maps need to go: a mast serves nobody beyond its neighbours."""
        size = self.size
        if self.tracing.has_homes:
            return None
        if size.candidates * size.heights * size.area_m2 / _SCREEN_CELL_M**2 < _MANY_PAIRS:
            return None
        # Without a count, the range tells how far apart the link budget lets masts stand.
        spacing_m = max(_SPARSE_SPACING_M, self.tracing.range_m / RANGE_SPACINGS)
        if size.new_masts:
            spacing_m = math.sqrt(size.area_m2 / size.new_masts)
        steps = math.ceil(math.log(_REACH_SPACINGS * spacing_m / 300, 1.5))
        # It goes in a few steps, so that a rerun with another count finds its maps stored.
        return round(300 * 1.5 ** max(0, steps))

    def _config(self, name: str, rays: int, cell_m: float, fidelity: int) -> TraceConfig:
        own = self.tracing
        spreads = _SPREADS_WITH_ROOFS if own.has_roof_paths else _SPREADS_OF_RAYS
        cell_m *= _WIDER_WITH_FLOORS if own.floors else 1
        factor = max(1, round(cell_m / own.cell_m))
        return TraceConfig(
            name,
            rays,
            own.seed,
            factor,
            own.is_aimed,
            spreads[fidelity] if own.is_pooled else 0,
            own.diffraction,
            indoor_share=own.indoor_share if factor > 1 else None,
        )


def stepped(masts: int) -> float:
    """A count in a few steps, so that a search with another count finds its links kept."""
    return float(1.5 ** round(math.log(max(masts, 1), 1.5)))
