"""A dry run: what a plan's stages will cost, from a small sample of each on this machine."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.screening import Screening, shortlist
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.refine import POOL_A_MAST, TRIED, Refiner
from geoiaspa.optimise.strategy import MASTS_A_KM2, Stage
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.source import DERIVED_BYTES, MapSource
from geoiaspa.runtime.journal import Journal
from geoiaspa.runtime.rows import MOST_HELD
from geoiaspa.runtime.spill import REGION_USERS
from geoiaspa.settings import Settings
from geoiaspa.workflows.backhaul import with_routable_candidates
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.plan import site_count
from geoiaspa.workflows.reading import CitySource, FileReader
from scene_builder.notes import Notes

log = Notes(__name__)

# A stage is timed on so many masts, with at most so many rays, and screening on more.
_SAMPLED_MASTS, _SAMPLED_RAYS, _SCREENED = 6, 100_000, 256
# The second round of screening takes about so many more candidates for each mast.
_SCREENED_A_MAST = 10
# A plan works out so many sets of figures: its baselines', the random draws' and its own outputs'.
_SETS_OF_FIGURES = 24
# A need tries about so many counts.
_COUNTS_TRIED = 3
_IMPORT_S, _WRITE_S, _WRITE_S_A_MILLION_PIXELS = 3.0, 2.0, 8
_PROGRAM_GB = 0.95  # the libraries, and the room that a run's steps work in
_DISK_BYTES = 4.7  # for each user of a stored map, with the façades and the rest of the results
_CELL_BYTES, _RASTER_BYTES = 400, 150  # for each user's pixel, and for each of the whole raster
_SPILLED_BYTES = 200  # of a user's, which a region keeps in files or works out tile by tile


@dataclass(frozen=True)
class Estimate:
    seconds: float
    memory_gb: float
    disk_gb: float


@dataclass(frozen=True)
class _Price:
    seconds: float
    pixels: float = 0  # of the maps that the stage reads


def estimate(city: CitySource, settings: Settings) -> Estimate:
    """Read and check everything, keep nothing, and guess at a run on this machine."""
    start = time.perf_counter()
    inputs = FileReader(city).read(settings, (), candidates=True)
    study = with_routable_candidates(inputs.study, settings)
    count = site_count(study, settings)
    new = count or max(1, round(MASTS_A_KM2 * study.area.area / 1e6))
    if count is None:
        log.info("The number of sites is not known before tracing; assuming %d.", new)
    with tempfile.TemporaryDirectory() as scratch:
        store = Path(scratch, "maps.zarr")
        job = Job(
            study,
            settings,
            lambda environment: MapSource(environment, store=store, device=settings.device),
            Journal(),
            corrections=inputs.corrections,
        )
        with job.source as source:
            seconds = _IMPORT_S + time.perf_counter() - start
            pricing = _Pricing(task := job.task(count), new)
            prices = {
                stage: pricing.of(stage) for stage in _stages(task, new, len(study.reference))
            }
            seconds += pricing.figures_s() * (_SETS_OF_FIGURES + min(new, 20))
            device = source.backend.device
    seconds += sum(price.seconds for price in prices.values())
    seconds += _WRITE_S + _WRITE_S_A_MILLION_PIXELS * study.in_area.size / 1e6
    pixels = [price.pixels for price in prices.values()]
    # A region's maps lie in a file, and those of only one network at a time.
    held = min(max(pixels), MOST_HELD)
    filed = 8 * max(pixels) / (3 if task.strategy.is_large else 1) * (held == MOST_HELD)
    kept = min(DERIVED_BYTES, 16 * sum(pixels))
    cells = len(study.cells) * len(study.weights)
    spilled = _SPILLED_BYTES * max(0, cells - REGION_USERS)
    users = _CELL_BYTES * cells - spilled + _RASTER_BYTES * study.in_area.size
    # Without a ray weight, one isotropic map serves all of a mast's sectors.
    sharing = 1 if job.model.ray_weight else task.candidates.design.sectors
    stored = (price.pixels / (sharing if s.work == "sectors" else 1) for s, price in prices.items())
    disk = _DISK_BYTES * sum(stored) + filed + spilled
    found = Estimate(seconds, _PROGRAM_GB + max(kept, 8 * held + users) / 1e9, disk / 1e9)
    for stage, price in prices.items():
        log.info("%s. About %.0f s.", task.strategy.described(stage), price.seconds)
    log.info(
        "Expected on %s with no maps stored, roughly: time %s, memory %.1f GB, disk %.0f MB. "
        "Nothing was written.",
        device,
        f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min",
        found.memory_gb,
        max(1, found.disk_gb * 1000),
    )
    return found


def _stages(task: Task, new: int, reference: int) -> list[Stage]:
    strategy, options, standing = task.strategy, task.options, len(task.standing)
    tried = _COUNTS_TRIED if task.criterion.coverage else 1
    planning = strategy.planning(
        standing, new, refine=options.refine, has_need=task.criterion.has_need
    )
    others = reference + new * (options.refine + options.baselines)
    return [
        *(
            each._replace(masts=each.masts * tried) if each.is_by_count else each
            for each in planning
        ),
        *strategy.comparing(standing, new, baselines=options.baselines),
        *strategy.reporting(standing + new, others),
    ]


def _timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class _Pricing:
    """Each kind of work is done once before it is timed, which compiles its kernels."""

    def __init__(self, task: Task, new: int) -> None:
        self._task, self._new = task, new
        self._drawn = np.random.default_rng(0).permutation(len(task.candidates)).tolist()
        self._few = task.candidates.masts(self._drawn[:_SAMPLED_MASTS])

    def of(self, stage: Stage) -> _Price:
        work = {"screen": self._screening, "search": self._searching}
        return work.get(stage.work, self._tracing)(stage)

    def figures_s(self) -> float:
        task, few = self._task, self._few
        received = task.scorer.received(few, replace(task.strategy.report, name="few", rays=1000))
        received.downlink(few)
        return _timed(lambda: received.downlink(few).figures)

    def _screening(self, stage: Stage) -> _Price:
        task, config = self._task, stage.config
        rows, xy = Screening(task).first_rows, task.candidates.xy
        count = min(len(xy), len(rows) + _SCREENED_A_MAST * self._new)
        away = np.sum((xy[rows] - xy[self._drawn[0]]) ** 2, axis=1)
        near, alone = rows[np.argsort(away)[:_SCREENED]].tolist(), replace(task, standing=[])
        shortlist(alone, near[:2], config, config)
        start = time.perf_counter()
        pixels = shortlist(alone, near, config, config).problem.snr.nnz
        return _Price((time.perf_counter() - start) * count / len(near), pixels * count / len(near))

    def _tracing(self, stage: Stage) -> _Price:
        scorer, positions = self._task.scorer, self._task.candidates.positions[rows_of(self._few)]

        def traced(rays: int) -> _Price:
            cheap = replace(stage.config, name=f"{stage.purpose} {rays}", rays=rays)
            scorer.source.fill(positions[:1] + 1, cheap)
            start = time.perf_counter()
            if stage.work == "sectors":
                maps = scorer.received(self._few, cheap).snr
            else:
                maps = scorer.source.maps(positions, cheap)
            return _Price(time.perf_counter() - start, maps.nnz)

        rays, times = stage.config.rays, stage.masts / len(positions)
        seconds = (sample := traced(min(rays, _SAMPLED_RAYS))).seconds
        if rays > _SAMPLED_RAYS:  # the rest of the work does not grow with the rays
            of_rays = max(0, seconds - traced(_SAMPLED_RAYS // 10).seconds) / 0.9
            seconds += of_rays * (rays / _SAMPLED_RAYS - 1)
        return _Price(seconds * times, sample.pixels * times)

    def _searching(self, stage: Stage) -> _Price:
        """A first visit to a mast also makes the links of its candidates, which later ones keep."""
        task, new, sites = self._task, self._new, self._drawn[1 : TRIED + 1]
        links = LinkCache(alone := replace(task, standing=[]), len(task.standing) + new)
        links.fetch(candidates=sites)
        search = Refiner(alone, links, [self._few]).search(self._few)
        search.improve(0, [])
        first, visit = (_timed(lambda: search.improve(0, sites)) for _ in range(2))
        linked = new * (task.strategy.neighbours(new) + 1.5 * POOL_A_MAST)
        linked = min(linked, len(task.candidates) + 20 * new)
        return _Price(max(0, first - visit) / max(len(sites), 1) * linked + visit * stage.masts)
