"""Sites in, sparse path-gain maps out."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence

import drjit as dr
import mitsuba as mi
import numpy as np

from geoiaspa.compiled import on_all_cores
from geoiaspa.errors import DeviceError
from geoiaspa.radio.compose import Composer, Row
from geoiaspa.radio.spec import PASS_RAYS, Environment, Site, Stage, site_hashes
from geoiaspa.radio.tracing.scale import Scale
from geoiaspa.radio.tracing.solver import BatchSolver
from geoiaspa.radio.tracing.tally import Antennas, Tally
from geoiaspa.radio.tracing.world import World
from scene_builder.messages import setting


class Tracer:
    """Holds one environment on the device. A site's map does not depend on its batch."""

    def __init__(
        self, environment: Environment, scale: Scale, abandoned: threading.Event | None = None
    ) -> None:
        """Once another thread sets ``abandoned``, tracing fails before its next pass."""
        self.environment, self._abandoned = environment, abandoned or threading.Event()
        try:
            self.world = World(environment)
            self._solver = BatchSolver(self.world, environment)
            self._receivers = mi.Bool(environment.receivers.ravel())
        except Exception as error:
            if not _out_of_memory(error):
                raise
            raise DeviceError(
                "The device ran out of memory while loading the scene. End other programs that "
                f"use it, or use a smaller {setting('area')} or another {setting('device')}."
            ) from error
        self._antennas = Antennas()
        self._composers: dict[Stage, Composer] = {}
        self._launch_rays, self._launch_cells = scale.launch_rays, scale.launch_cells

    def trace(self, sites: Sequence[Site], stage: Stage) -> list[Row]:
        """Linear path gain, a row for each beam of each site."""
        if stage not in self._composers:
            self._composers[stage] = Composer(self.environment, stage)
        rows, done = [], 0
        while done < len(sites):
            batch = sites[done : done + self._batch_size(sites[done:], stage)]
            try:
                rows += self._trace_batch(batch, stage)
            except Exception as error:
                if any(isinstance(cause, KeyboardInterrupt) for cause in _causes(error)):
                    raise KeyboardInterrupt from None
                if not stage.rays or not _out_of_memory(error):  # without rays there is no launch
                    raise
                if len(batch) == 1:
                    raise DeviceError(
                        "The device ran out of memory on a single site. Use a larger "
                        f"{setting('cell_m')}, a smaller {setting('range_m')} or "
                        f"{setting('device', 'cpu')}."
                    ) from error
                self._launch_rays = len(batch) // 2 * min(stage.rays, PASS_RAYS)
                dr.flush_malloc_cache()
            else:
                done += len(batch)
        return rows

    def _batch_size(self, sites: Sequence[Site], stage: Stage) -> int:
        if not stage.rays:
            return len(sites)
        if stage.diffraction:
            return 1  # Sionna keeps one table of edges for all the sites of a call
        rows, cols = self._composers[stage].window(np.array([site.position for site in sites]))
        layers = len(self.environment.receivers) * max(len(site.beams) for site in sites)
        cells = (rows.stop - rows.start) * (cols.stop - cols.start) * layers
        by_rays = self._launch_rays // min(stage.rays, PASS_RAYS)
        return max(1, min(by_rays, self._launch_cells // cells))

    def _trace_batch(self, sites: Sequence[Site], stage: Stage) -> list[Row]:
        environment, composer = self.environment, self._composers[stage]
        positions = np.array([site.position for site in sites])
        within, north_deg = composer.window(positions), environment.grid.north_deg(positions)
        sums: Sequence[np.ndarray | None] = [None] * len(sites)
        if stage.rays:
            beams = self._antennas.aimed(sites, north_deg)
            tally = Tally(self.world, environment, self._receivers, stage.factor, beams, within)
            local = positions - np.array([*environment.origin, 0])
            for number in range(stage.passes):
                if number:
                    dr.sync_thread()  # or the passes queue up, and a stop waits for all of them
                if self._abandoned.is_set():
                    raise DeviceError("The run that wanted these maps has ended.")
                words = site_hashes(positions, f"{stage.name} {stage.seed} {number}")
                self._solver.shoot(tally, local, words, -(-stage.rays // stage.passes), stage)
            sums = tally.sums()

        def compose(n: int) -> list[Row]:
            return composer.rows(positions[n], north_deg[n], sites[n].beams, sums[n], within)

        return [row for rows in on_all_cores(compose, range(len(sites))) for row in rows]


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Dr.Jit wraps whatever is raised inside its loops and constructors."""
    while error is not None:
        yield error
        error = error.__cause__


def _out_of_memory(error: BaseException) -> bool:
    return any(
        isinstance(cause, MemoryError) or "out of memory" in str(cause).lower()
        for cause in _causes(error)
    )
