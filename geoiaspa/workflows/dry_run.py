"""A dry run: what a plan will cost, from a small sample of each step on this machine."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np

from geoiaspa.inputs.study import load_study
from geoiaspa.optimise import alternatives, refine
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.districts import POOL_A_MAST, TRIED
from geoiaspa.optimise.goals import plain_goal
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.layouts import random_pool_size
from geoiaspa.optimise.link_cache import LinkCache, rough_config
from geoiaspa.optimise.planner import RUNNERS_UP
from geoiaspa.optimise.screening import Screening
from geoiaspa.optimise.search import Search
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.source import MapSource, derived_bytes
from geoiaspa.runtime.journal import Journal
from geoiaspa.settings import Settings
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.plan import SITES_PER_KM2, screening_reach_m, site_count
from geoiaspa.workflows.reach import with_range
from geoiaspa.workflows.setup import environment_of
from scene_builder.notes import Notes

log = Notes(__name__)

_SAMPLE_SITES, _SAMPLE_RAYS, _SCREENED = 6, 100_000, 256
_SCREENED_A_MAST, _EVEN_LAYOUTS = 10, 1.5  # in the second round; to find one as good as the plan
_IMPORT_S, _WRITE_S, _WRITE_S_A_MILLION_PIXELS = 3.0, 2.0, 8
_NETWORKS, _FOR_THE_PLAN = 6, 8  # sets of figures: of baselines, and as dear as the plan's outputs
_COUNTS_TRIED = 3  # for a share of coverage, in plans of the assumed size
_PROGRAM_GB = 0.95  # the libraries, and the room that a run's steps work in
_DISK_BYTES = 2.2  # for each pixel of a stored map
_CELL_BYTES, _RASTER_BYTES = 400, 150  # for each user's pixel, and for each of the whole raster


@dataclass(frozen=True)
class Estimate:
    seconds: float
    memory_gb: float
    disk_gb: float


def estimate(city: str | Path | gpd.GeoDataFrame | None, settings: Settings) -> Estimate:
    """Read and check everything, keep nothing, and guess at a run on this machine."""
    start = time.perf_counter()
    study = load_study(city, settings)
    settings = with_range(study, settings)
    count = site_count(study, settings)
    reach_m = screening_reach_m(study, settings, count)
    if count is None:
        count = max(1, round(SITES_PER_KM2 * study.area.area / 1e6))
        log.info("The number of sites is not known before tracing; assuming %d.", count)
    environment = environment_of(study, settings)
    with (
        tempfile.TemporaryDirectory() as scratch,
        MapSource(environment, store=Path(scratch, "maps.zarr"), device=settings.device) as source,
    ):
        seconds = _IMPORT_S + time.perf_counter() - start
        sampler = _Rehearsal(Job(study, settings, lambda _: source, Journal()), reach_m, count)
        seconds += sampler.seconds()
        device = source.backend.device
    maps, cells = 8 * max(sampler.held, *sampler.pixels), len(study.cells) * len(study.weights)
    kept = min(derived_bytes(environment), 16 * sum(sampler.pixels))
    found = Estimate(
        seconds,
        _PROGRAM_GB
        + (maps + kept + _CELL_BYTES * cells + _RASTER_BYTES * study.in_area.size) / 1e9,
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


class _Rehearsal:
    """Each step is run once before it is timed, which compiles its kernels."""

    def __init__(self, job: Job, reach_m: float | None, count: int) -> None:
        self._study, self._task, self._count = job.study, job.task(reach_m), count
        self._drawn = np.random.default_rng(0).permutation(len(self._task.candidates)).tolist()
        self._few = self._task.candidates.masts(self._drawn[:_SAMPLE_SITES])
        self.pixels: list[float] = []  # in each config's maps
        self.held = 0.0  # of those, in memory at the end

    def seconds(self) -> float:
        task, count, options = self._task, self._count, self._task.options
        configs, standing, is_smooth = (
            task.configs,
            len(task.standing),
            task.scorer.model.smooths_rays,
        )
        networks = 1 + options.refine + options.baselines
        choosing = self._search_s()
        if not is_smooth:
            contenders = 0.7 * (1 + RUNNERS_UP) + options.refine * (3 + refine.contenders(count))
            choosing += self._tracing_s(configs.shortlist, standing + count * contenders)
        choosing += self._tracing_s(configs.accept, standing + count * networks, task.models)
        scored = standing + len(self._study.reference_network) + count * networks
        own, plan = [task.scorer.model], standing + count
        others: float = (
            (count <= alternatives.TRACED_IN_ALL or not is_smooth) * alternatives.LISTED * count
        )
        others += options.baselines * (random_pool_size(count) + _EVEN_LAYOUTS * count)
        seconds = (
            self._screening_s()
            + choosing * (_COUNTS_TRIED if options.coverage else 1)
            + self._tracing_s(configs.compare, standing + others, own)
            + self._tracing_s(configs.check, plan, own)
            + self._tracing_s(configs.baselines, scored, own)
            + self._figures_s()
            + _WRITE_S
            + _WRITE_S_A_MILLION_PIXELS * self._study.in_area.size / 1e6
        )
        self.held = self.pixels[-1]
        if configs.baselines != configs.evaluate:
            seconds += self._tracing_s(configs.evaluate, plan, own)
            self.held += self.pixels[-1]
        return seconds

    def _screening_s(self) -> float:
        task, config = self._task, self._task.configs.screen
        rows, xy = Screening(task).first_rows, task.candidates.xy
        count = min(len(xy), len(rows) + _SCREENED_A_MAST * self._count)
        away = np.sum((xy[rows] - xy[self._drawn[0]]) ** 2, axis=1)
        near, alone = rows[np.argsort(away)[:_SCREENED]].tolist(), replace(task, standing=[])
        alone.shortlist(near[:2], config, config)
        start = time.perf_counter()
        pixels = alone.shortlist(near, config, config).problem.snr.nnz
        self.pixels.append(pixels * count / len(near))
        return (time.perf_counter() - start) * count / len(near)

    def _tracing_s(self, config: TraceConfig, masts: float, models: Sequence[Model] = ()) -> float:
        """Of that many masts' sectors read under these models, or of their isotropic maps."""
        task, sites = self._task, rows_of(self._few)

        def trace(rays: int) -> float:
            cheap = replace(config, name=f"{config.name} {rays} {len(self.pixels)}", rays=rays)
            task.scorer.source.fill(task.candidates.positions[sites[:1]] + 1, cheap)
            start = time.perf_counter()
            maps = (
                task.scorer.received(self._few, cheap, models[1:]).snr
                if models
                else task.scorer.source.maps(task.candidates.positions[sites], cheap)
            )
            self._pixels = maps.nnz
            return time.perf_counter() - start

        seconds = trace(min(config.rays, _SAMPLE_RAYS))
        self.pixels.append(self._pixels * masts / len(sites))
        if config.rays > _SAMPLE_RAYS:  # the rest of the work does not grow with the rays
            more = max(0, seconds - trace(_SAMPLE_RAYS // 10)) / 0.9
            seconds += more * (config.rays / _SAMPLE_RAYS - 1)
        return seconds * masts / len(sites)

    def _search_s(self) -> float:
        task, count = self._task, self._count
        masts = len(task.standing) + count
        link_cache = LinkCache(task, rough_config(task, masts), masts)
        sites = self._drawn[: TRIED + 1]
        link_cache.fetch(candidates=sites)
        search = Search(IncrementalSinr(link_cache, self._few), plain_goal(task), task.candidates)
        search.improve(0, [])
        first, visit = (_timed(lambda: search.improve(0, sites[1:])) for _ in range(2))
        linked = count * (alternatives.nearest(count) + task.options.refine * 1.5 * POOL_A_MAST)
        linking = (
            max(0, first - visit) / len(sites) * min(linked, len(task.candidates) + 20 * count)
        )
        return linking + task.options.refine * visit * refine.most_visits(
            count, task.options.quality, on_rays=not task.scorer.model.smooths_rays
        )

    def _figures_s(self) -> float:
        task, few, seconds = self._task, self._few, 0.0
        times = {task.configs.evaluate: _FOR_THE_PLAN}
        times[task.configs.baselines] = _FOR_THE_PLAN + _NETWORKS + min(self._count, 20)
        for config, count in times.items():
            received = task.scorer.received(few, replace(config, name=f"few {count}", rays=1000))
            received.downlink(few)
            seconds += count * _timed(lambda own=received: own.downlink(few).figures)  # type: ignore[misc]
        return seconds
