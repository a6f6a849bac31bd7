"""Maps on demand: from the store where it has them, from a tracer where it has not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.progress import Progress, silent
from geoiaspa.propagation.environment import Environment, Site, TraceConfig, millimetres
from geoiaspa.radiomaps.raytracing.backend import Backend, LocalBackend
from geoiaspa.radiomaps.raytracing.compose import Row
from geoiaspa.radiomaps.raytracing.scale import SCALES
from geoiaspa.radiomaps.stack import UNRECORDED, Stack
from geoiaspa.radiomaps.store import bring_forward
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


class MapSource:
    """Gives the maps of one environment. With no ``store``, every request is traced."""

    def __init__(
        self,
        environment: Environment,
        *,
        store: Path | None = None,
        device: str = "auto",
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> None:
        self.environment, self._store, self.progress = environment, store, progress
        self.traced = 0
        self._told_of_device = False
        self._seen: set[tuple[str, int]] = set()
        self._stacks: dict[TraceConfig, Stack] = {}
        self.backend: Backend
        if scheduler:
            from geoiaspa.radiomaps.raytracing.cluster import ClusterBackend

            self.backend = ClusterBackend(environment, device, scheduler)
        else:
            self.backend = LocalBackend(environment, device)

    def __enter__(self) -> MapSource:
        return self

    def __exit__(self, *_: object) -> None:
        self.backend.close()

    @property
    def reused(self) -> int:
        """How many different maps came from earlier runs."""
        return max(0, len(self._seen) - self.traced)

    def fill(
        self,
        positions: np.ndarray,
        config: TraceConfig,
        beams: Sequence[OrientedAntenna] | None = None,
    ) -> None:
        """See that these maps are stored, holding none of them in memory."""
        for _ in self._rows(positions, config, beams):
            pass

    def maps(
        self,
        positions: np.ndarray,
        config: TraceConfig,
        beams: Sequence[OrientedAntenna] | None = None,
    ) -> sparse.csr_array:
        """Linear path gain: a row for each (x, y, z), a column for each (height, row, col).

        Each position has one of ``beams``, or is isotropic. Equal positions share their rays.
        """
        entries = dict(self._rows(positions, config, beams))
        starts = np.cumsum([0, *(len(entries[place][0]) for place in range(len(positions)))])
        pixels, gains = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
        while entries:  # free each row as it is copied, so the stack is never held twice
            place, entry = entries.popitem()
            part = slice(starts[place], starts[place + 1])
            pixels[part], gains[part] = entry
        if starts[-1] < 2**31:
            starts = starts.astype(np.int32)
        return sparse.csr_array((gains, pixels, starts), (len(positions), self._columns(config)))

    def _columns(self, config: TraceConfig) -> int:
        grid = self.environment.grid.coarsened(config.factor)
        return len(self.environment.rx_heights_m) * grid.rows * grid.cols

    def _stack(self, config: TraceConfig) -> Stack | None:
        if self._store and config not in self._stacks:
            bring_forward(self._store, self.environment.propagation)
            self._stacks[config] = Stack(self._store, self.environment, config)
        return self._stacks.get(config)

    def _rows(
        self, positions: np.ndarray, config: TraceConfig, beams: Sequence[OrientedAntenna] | None
    ) -> Iterator[tuple[int, Row]]:
        """Each place in the request with its map, in any order."""
        if not len(positions):
            return
        positions, stack = millimetres(positions) / 1000, self._stack(config)
        beams = [OrientedAntenna()] * len(positions) if beams is None else beams
        places: dict[int, list[int]] = {}
        rows = stack.rows(positions, beams) if stack else range(len(positions))
        for place, row in enumerate(rows):
            places.setdefault(row, []).append(place)
        if stack:
            self._seen |= {(config.name, row) for row in places}
            for row, found in stack.read(np.array(sorted(places))):
                self._tell_of_device(stack)
                yield from ((place, found) for place in places.pop(row))
        if not places:
            return
        masts: dict[bytes, list[int]] = {}
        for row in sorted(places):
            masts.setdefault(positions[places[row][0]].tobytes(), []).append(row)
        batches = self._batches(list(masts.values()), config, stack.chunk_rows if stack else 1)
        sites = [
            [
                Site(positions[places[own[0]][0]], tuple(beams[places[row][0]] for row in own))
                for own in batch
            ]
            for batch in batches
        ]
        done = 0
        self.progress(config.name, done, len(masts))
        for number, maps in self.backend.trace(sites, config):
            traced = dict(zip((row for own in batches[number] for row in own), maps, strict=True))
            if stack:
                stack.note_devices(self.backend.kinds)
                stack.write(traced)
            done += len(batches[number])
            self.traced += len(traced)
            self.progress(config.name, done, len(masts))
            yield from ((place, found) for row, found in traced.items() for place in places[row])

    def _tell_of_device(self, stack: Stack) -> None:
        others = stack.devices - self.backend.kinds - {UNRECORDED}
        if others and not self._told_of_device:
            self._told_of_device = True
            log.warning(
                f"Reusing a store with maps that were traced with {setting('device')} %s. Devices "
                "round differently, so the result may differ a little from a fresh run's. Use "
                f"another {setting('out')} to trace everything here.",
                " and ".join(sorted(others)),
            )

    def _batches(
        self, masts: list[list[int]], config: TraceConfig, chunk_rows: int
    ) -> list[list[list[int]]]:
        """Masts, each a list of rows, in batches that end where the store's chunks do."""
        on_gpus = config.rays and self.backend.kinds == {"cuda"}  # the other paths are CPU work
        scale = SCALES["cuda" if on_gpus else "cpu"]
        size = min(
            scale.batch_rays // max(config.rays, 1),
            scale.batch_pixels // (self._columns(config) * max(map(len, masts))),
            scale.batch_sites,
        )
        if self.backend.workers > 1:  # leave none idle
            size = min(size, -(-len(masts) // self.backend.workers))
        size = max(1, size // chunk_rows) * chunk_rows
        batches: dict[int, list[list[int]]] = {}
        for number, own in enumerate(masts):
            batches.setdefault((own[0] if chunk_rows > 1 else number) // size, []).append(own)
        return list(batches.values())
