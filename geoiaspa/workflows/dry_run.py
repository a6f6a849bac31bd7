"""--dry-run: what a plan will cost, from a small sample of each step on this machine."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np

from geoiaspa.inputs.study import load_study
from geoiaspa.journal import Journal
from geoiaspa.optimise import alternatives as search_areas
from geoiaspa.optimise import refine
from geoiaspa.optimise.goals import plain_goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.layouts import random_pool_size
from geoiaspa.optimise.link_cache import LinkCache, rough_stage
from geoiaspa.optimise.planner import RUNNERS_UP, SITES_PER_KM2, screening_reach_m, site_count
from geoiaspa.optimise.search import Search
from geoiaspa.optimise.task import Run
from geoiaspa.propagation.environment import Environment, TraceConfig
from geoiaspa.propagation.models import BLENDED, FORMULAS
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from scene_builder.notes import Notes

log = Notes(__name__)

_SAMPLE_SITES, _SAMPLE_RAYS, _SCREENED = 6, 60_000, 256
_IMPORT_S, _WRITE_S, _WRITE_S_A_MILLION_PIXELS = 2.0, 2.0, 0.35  # of a site's map, or the network's
_NETWORKS = 12  # whose figures a run works out, beside those of its curve
_COUNTS_TRIED = 4  # by --coverage, in plans of the assumed size
_PROGRAM_GB = 0.7  # the libraries themselves
_MEMORY_BYTES, _DISK_BYTES = 14, 2.2  # for each pixel of a map


@dataclass(frozen=True)
class Estimate:
    seconds: float
    memory_gb: float
    disk_gb: float


def estimate(city: str | Path | gpd.GeoDataFrame | None, settings: Settings) -> Estimate:
    """Read and check everything, keep nothing, and guess at a run on this machine."""
    start = time.perf_counter()
    study = load_study(city, settings)
    count = site_count(study, settings)
    reach_m = screening_reach_m(study, settings, count)
    if count is None:
        count = max(1, round(SITES_PER_KM2 * study.area.area / 1e6))
        log.info("The number of sites is not known before tracing; assuming %d.", count)
    environment = Environment.of(study, settings)
    with (
        tempfile.TemporaryDirectory() as scratch,
        MapSource(environment, store=Path(scratch, "maps.zarr"), device=settings.device) as source,
    ):
        seconds = _IMPORT_S + time.perf_counter() - start
        sampler = _Sampler(Run(study, settings, source, Journal(), reach_m=reach_m), count)
        seconds += sampler.seconds()
        device = source.backend.device
    found = Estimate(
        seconds,
        _PROGRAM_GB + (_MEMORY_BYTES * max(sampler.pixels) + 150 * study.weights.size) / 1e9,
        _DISK_BYTES * sum(sampler.pixels) / 1e9,
    )
    log.info(
        "Expected on %s with no maps stored, roughly: time %s, memory %.1f GB, disk %.0f MB. "
        "Nothing was written.",
        device,
        f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min",
        found.memory_gb,
        max(1, found.disk_gb * 1000),
    )
    return found


def _timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class _Sampler:
    """Each step is run once before it is timed, which compiles its kernels."""

    def __init__(self, run: Run, count: int) -> None:
        self._run, self._count = run, count
        self._drawn = np.random.default_rng(0).permutation(run.candidates).tolist()
        self._few = run.masts(self._drawn[:_SAMPLE_SITES])
        self.pixels: list[float] = []  # in each config's maps

    def seconds(self) -> float:
        run, count, settings = self._run, self._count, self._run.settings
        stages, standing = run.configs, len(run.existing)
        networks = 1 + settings.refine + settings.baselines
        choosing = self._search_s() + self._tracing_s(
            stages.shortlist, standing + 0.7 * count * (1 + RUNNERS_UP)
        )
        if settings.refine:
            choosing += self._tracing_s(
                stages.refine, standing + count * (3 + refine.contenders(count))
            )
        choosing += self._tracing_s(
            stages.check, standing + count * (3 if settings.refine else 1), True
        )
        scored = standing + len(run.reference) + count * networks
        others = count * (1 + search_areas.LISTED) + settings.baselines * random_pool_size(count)
        maps = count + standing + 9
        return (
            self._screening_s()
            + choosing * (_COUNTS_TRIED if settings.coverage else 1)
            + self._tracing_s(stages.evaluate, scored, True)
            + self._tracing_s(stages.compare, standing + others, True)
            + self._figures_s(scored)
            + _WRITE_S
            + _WRITE_S_A_MILLION_PIXELS * maps * run.study.weights.size / 1e6
        )

    def _screening_s(self) -> float:
        run, config = self._run, self._run.configs.screen
        xy = run.positions[run.candidates, :2]
        near = np.argsort(np.sum((xy - xy[self._drawn[0]]) ** 2, axis=1))[:_SCREENED]  # as stored
        beams = [run.envelope] * len(near)
        run.source.fill(run.positions[near[:2]], config, beams[:2])
        start = time.perf_counter()
        pixels = run.source.maps(run.positions[near], config, beams).nnz
        self.pixels.append(pixels * len(xy) / len(near))
        return (time.perf_counter() - start) * len(xy) / len(near)

    def _tracing_s(self, config: TraceConfig, masts: float, sectored: bool = False) -> float:
        run, sites = self._run, [mast.site for mast in self._few]

        def trace(rays: int) -> float:
            cheap = replace(config, name=f"{config.name} {rays} {len(self.pixels)}", rays=rays)
            run.source.fill(run.positions[sites[:1]] + 1, cheap)
            start = time.perf_counter()
            maps = (
                run.signals(self._few, cheap).snr
                if sectored
                else run.source.maps(run.positions[sites], cheap)
            )
            self._pixels = maps.nnz
            return time.perf_counter() - start

        seconds = trace(min(config.rays, _SAMPLE_RAYS))
        self.pixels.append(self._pixels * masts / len(sites))
        if config.rays > _SAMPLE_RAYS:  # the rest of the work does not grow with the rays
            seconds += (
                max(0, seconds - trace(_SAMPLE_RAYS // 10)) / 0.9 * (config.rays / _SAMPLE_RAYS - 1)
            )
        return seconds * masts / len(sites)

    def _search_s(self) -> float:
        run, count = self._run, self._count
        masts = len(run.existing) + count
        link_cache = LinkCache(run, rough_stage(run, masts), masts)
        sites = self._drawn[: refine.TRIED + 1]
        link_cache.fetch(sites)
        search = Search(IncrementalSinr(link_cache, self._few), plain_goal(run))
        search.improve(0, [])
        first, visit = (_timed(lambda: search.improve(0, sites[1:])) for _ in range(2))
        linked = count * (search_areas.NEAREST + run.settings.refine * 1.5 * refine.POOL_A_MAST)
        linking = max(0, first - visit) / len(sites) * min(linked, len(run.candidates) + 20 * count)
        return linking + run.settings.refine * visit * refine.most_visits(count)

    def _figures_s(self, masts: int) -> float:
        run, few = self._run, self._few
        signals = run.signals(few, replace(run.configs.evaluate, rays=1000))
        signals.network(few)
        seconds = _timed(lambda: signals.network(few).figures) * (_NETWORKS + min(self._count, 20))
        if run.settings.propagation != "rays":
            converting = sum(
                _timed(partial(signals.network, few, model)) for model in (BLENDED, FORMULAS)
            )
            seconds += converting * masts / len(few)
        return seconds
