"""Sites in, sparse path-gain maps out."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence

import drjit as dr
import mitsuba as mi
import numpy as np

from geoiaspa.errors import DeviceError
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import PASS_RAYS, TraceConfig, TracedSite, site_hashes
from geoiaspa.radiomaps.raytracing.compose import Composer
from geoiaspa.radiomaps.raytracing.scale import Scale
from geoiaspa.radiomaps.raytracing.solver import BatchSolver
from geoiaspa.radiomaps.raytracing.tally import Antennas, RayTally
from geoiaspa.radiomaps.raytracing.world import World
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.runtime.memory import Memory
from geoiaspa.runtime.rows import Row
from scene_builder.messages import setting

_PATH_BYTES = 128 << 20
_SPREAD = 4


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
        self._antennas, self._paths = Antennas(), Memory(_PATH_BYTES)
        self._factor = 0
        self._composers: dict[TraceConfig, Composer] = {}
        self._launch_rays, self._launch_pixels = scale.launch_rays, scale.launch_pixels

    def trace(self, sites: Sequence[TracedSite], config: TraceConfig) -> list[Row]:
        """Linear path gain, a row for each beam of each site."""
        if config not in self._composers:
            self._composers[config] = Composer(self.environment, config, self._paths)
        # Stages go from coarse pixels to fine ones, so paths to other pixels would only take room.
        if config.rays and config.factor != self._factor:
            self._factor = config.factor
            self._paths.clear()
        rows, done = [], 0
        while done < len(sites):
            batch = sites[done : done + self._batch_size(sites[done:], config)]
            try:
                rows += self._trace_batch(batch, config)
            except Exception as error:
                if any(isinstance(cause, KeyboardInterrupt) for cause in _causes(error)):
                    raise KeyboardInterrupt from None
                if not config.rays or not _out_of_memory(error):  # without rays there is no launch
                    raise
                if len(batch) == 1:
                    raise DeviceError(
                        "The device ran out of memory on a single site. Use a larger "
                        f"{setting('cell_m')}, a smaller {setting('range_m')} or "
                        f"{setting('device', 'cpu')}."
                    ) from error
                self._launch_rays = len(batch) // 2 * min(config.rays, PASS_RAYS)
                dr.flush_malloc_cache()
            else:
                done += len(batch)
        return rows

    def forget(self) -> None:
        """Free what it can work out again, but for the roof paths, which cost the most."""
        self._composers.clear()
        dr.flush_malloc_cache()

    def _batch_size(self, sites: Sequence[TracedSite], config: TraceConfig) -> int:
        if not config.rays:
            return len(sites)
        if config.diffraction:
            return 1  # Sionna keeps one table of edges for all the sites of a call
        layers = len(self.environment.receivers) * max(len(site.antennas) for site in sites)
        positions = np.array([site.position for site in sites])

        def pixels(count: int) -> int:
            rows, cols = self._composers[config].window(positions[:count])
            return (rows.stop - rows.start) * (cols.stop - cols.start) * layers

        # Every site of a launch has a window that takes in them all.
        count = max(1, min(len(sites), self._launch_rays // min(config.rays, PASS_RAYS)))
        while count > 1 and (
            count * pixels(count) > self._launch_pixels or pixels(count) > _SPREAD * pixels(1)
        ):
            count //= 2
        return count

    def _trace_batch(self, sites: Sequence[TracedSite], config: TraceConfig) -> list[Row]:
        environment, composer = self.environment, self._composers[config]
        positions = np.array([site.position for site in sites])
        within, north_deg = composer.window(positions), environment.grid.north_deg(positions)
        sums: Sequence[np.ndarray | None] = [None] * len(sites)
        if config.rays:
            beams = self._antennas.aimed(sites, north_deg)
            tally = RayTally(self.world, environment, self._receivers, config.factor, beams, within)
            local = positions - np.array([*environment.origin, 0])
            for number in range(config.passes):
                if number:
                    dr.sync_thread()  # or the passes queue up, and a stop waits for all of them
                if self._abandoned.is_set():
                    raise DeviceError("The run that wanted these maps has ended.")
                words = site_hashes(positions, f"{config.name} {config.seed} {number}")
                self._solver.shoot(tally, local, words, -(-config.rays // config.passes), config)
            sums = tally.sums()

        def compose(n: int) -> list[Row]:
            return composer.rows(positions[n], north_deg[n], sites[n].antennas, sums[n], within)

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
