"""Maps on demand: from the store where it has them, from a tracer where it has not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.archives import archived
from geoiaspa.radiomaps.config import TraceConfig, TracedSite, map_keys, millimetres
from geoiaspa.radiomaps.memory import MemoryStack
from geoiaspa.radiomaps.raytracing.backend import Backend, LocalBackend
from geoiaspa.radiomaps.raytracing.scale import SCALES
from geoiaspa.radiomaps.stack import UNRECORDED, Stack
from geoiaspa.radiomaps.store import bring_forward
from geoiaspa.runtime.compiled import CORES
from geoiaspa.runtime.memory import Memory
from geoiaspa.runtime.progress import Progress, silent
from geoiaspa.runtime.rows import Row, stacked
from geoiaspa.runtime.spill import put_away
from scene_builder.messages import setting
from scene_builder.notes import Notes

if TYPE_CHECKING:
    from geoiaspa.radiomaps.raytracing.cluster import ClusterBackend

log = Notes(__name__)

DERIVED_BYTES = 768 << 20  # for the links and the maps that a run's steps share


class MapSource:
    """Gives the traced maps of one environment, and keeps them in a store, in memory or nowhere.

    ``archive`` is a store that is only read. ``derived`` keeps what others work out from the maps.
    """

    def __init__(
        self,
        environment: Environment,
        *,
        store: Path | Memory | None = None,
        archive: Path | None = None,
        device: str = "auto",
        scheduler: str | None = None,
        progress: Progress = silent,
        backend: Backend | None = None,
    ) -> None:
        self.environment, self._store, self.progress = environment, store, progress
        self._archive, self._told_of_device = archive, False
        self._stacks: dict[TraceConfig, Stack | MemoryStack] = {}
        self.device, self.scheduler = device, scheduler
        self.derived = Memory(DERIVED_BYTES)
        self.count_anew()
        self.cluster: ClusterBackend | None = None
        if scheduler:
            from geoiaspa.radiomaps.raytracing.cluster import ClusterBackend

            backend = self.cluster = ClusterBackend(environment, device, scheduler)
        self.backend = backend or LocalBackend(environment, device)

    def __enter__(self) -> MapSource:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.backend.close()

    def make_room(self, *, is_large: bool) -> None:
        """Free what can be worked out again, unless it is small and a later call may want it.

        A source with a folder serves one command, and one without serves a whole ``Scenario``.
        """
        if is_large or isinstance(self._store, Path):
            if isinstance(self.backend, LocalBackend):
                self.backend.tracer.forget()
            self.derived.clear()
            put_away()

    def count_anew(self) -> None:
        self.traced = 0
        self._seen: set[tuple[str, tuple[bytes, int]]] = set()

    def count_as_used(
        self, positions: np.ndarray, config: TraceConfig, antennas: Sequence[OrientedAntenna]
    ) -> None:
        self._seen |= {(config.name, key) for key in map_keys(positions, antennas)}

    @property
    def reused(self) -> int:
        """How many different maps came from earlier runs."""
        return max(0, len(self._seen) - self.traced)

    def fill(
        self,
        positions: np.ndarray,
        config: TraceConfig,
        antennas: Sequence[OrientedAntenna] | None = None,
    ) -> None:
        """See that these maps are stored, holding none of them in memory."""
        for _ in self.rows(positions, config, antennas):
            pass

    def survey(
        self, positions: np.ndarray, config: TraceConfig, antennas: Sequence[OrientedAntenna]
    ) -> None:
        """The same, into the root of the store, in place of any other maps there."""
        self._stack(config, at_root=True)
        self.fill(positions, config, antennas)

    def maps(
        self,
        positions: np.ndarray,
        config: TraceConfig,
        antennas: Sequence[OrientedAntenna] | None = None,
    ) -> sparse.csr_array:
        """Linear path gain: a row for each (x, y, z), a column for each (height, row, col).

        Each position has one of ``antennas``, or is isotropic. Equal positions share their rays.
        """
        return stacked(self.rows(positions, config, antennas), self.columns(config))

    def columns(self, config: TraceConfig) -> int:
        grid = self.environment.grid.coarsened(config.factor)
        return len(self.environment.rx_heights_m) * grid.rows * grid.cols

    def passing(self, environment: Environment) -> MapSource:
        """A source on the same devices, for maps that no later run would read."""
        return MapSource(environment, device=self.device, scheduler=self.scheduler)

    def copy(
        self,
        store: Path,
        config: TraceConfig,
        positions: np.ndarray,
        antennas: Sequence[OrientedAntenna],
    ) -> None:
        """Put those of these maps that it holds into another store. It traces none."""
        own: Stack | MemoryStack | None = self._stacks.get(config)
        if isinstance(self._store, Path):
            own = Stack.to_read(self._store, self.environment, config)
        found = dict(own.find(positions, antennas)) if own else {}
        bring_forward(store, self.environment.propagation)
        stack = Stack.to_write(store, self.environment, config)
        if own and found:
            rows = stack.rows(positions[list(found)], [antennas[place] for place in found])
            stack.note_devices(own.devices)
            stack.write(dict(zip(rows, found.values(), strict=True)))

    def _stack(self, config: TraceConfig, *, at_root: bool = False) -> Stack | MemoryStack | None:
        if config not in self._stacks and isinstance(self._store, Path):
            bring_forward(self._store, self.environment.propagation)
            self._stacks = {c: s for c, s in self._stacks.items() if c.name != config.name}
            self._stacks[config] = Stack.to_write(
                self._store, self.environment, config, at_root=at_root
            )
        elif config not in self._stacks and isinstance(self._store, Memory):
            self._stacks[config] = MemoryStack(self._store, config)
        return self._stacks.get(config)

    def rows(
        self,
        positions: np.ndarray,
        config: TraceConfig,
        antennas: Sequence[OrientedAntenna] | None = None,
    ) -> Iterator[tuple[int, Row]]:
        """Each place in the request with its map, in any order."""
        if not len(positions):
            return
        positions, stack = millimetres(positions) / 1000, self._stack(config)
        antennas = [OrientedAntenna()] * len(positions) if antennas is None else antennas
        places: dict[int, list[int]] = {}
        rows = stack.rows(positions, antennas) if stack else range(len(positions))
        for place, row in enumerate(rows):
            places.setdefault(row, []).append(place)
        if stack:
            self.count_as_used(positions, config, antennas)
            for row, found in stack.read(np.array(sorted(places))):
                self._tell_of_device(stack)
                yield from ((place, found) for place in places.pop(row))
        if stack and places and (archive := self._archive):
            wanted = {own[0]: row for row, own in places.items()}
            firsts = list(wanted)
            request = positions[firsts], [antennas[place] for place in firsts]
            older = archived(archive, self.environment, config, *request)
            if kept := {wanted[firsts[number]]: found for number, found in older}:
                stack.write(kept)
            yield from ((place, found) for row, found in kept.items() for place in places.pop(row))
        if not places:
            return
        masts: dict[bytes, list[int]] = {}
        for row in sorted(places):
            masts.setdefault(positions[places[row][0]].tobytes(), []).append(row)
        batches = self._batches(list(masts.values()), config, stack.chunk_rows if stack else 1)
        sites = [
            [
                TracedSite(
                    positions[places[own[0]][0]], tuple(antennas[places[row][0]] for row in own)
                )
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
            put_away()
            yield from ((place, found) for row, found in traced.items() for place in places[row])

    def _tell_of_device(self, stack: Stack | MemoryStack) -> None:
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
        environment, range_m = self.environment, config.reach_m or self.environment.range_m
        across = 2 * range_m / (environment.grid.cell_m * config.factor) + 1
        pixels = min(self.columns(config), len(environment.rx_heights_m) * across**2)
        size = min(
            scale.batch_rays // max(config.rays, 1),
            scale.batch_pixels // (int(pixels) * max(map(len, masts))),
            scale.batch_sites,
        )
        size -= size % CORES * (size > CORES)  # Each core composes a site at a time.
        if self.backend.workers > 1:  # leave none idle
            size = min(size, -(-len(masts) // self.backend.workers))
        size = max(1, size // chunk_rows) * chunk_rows
        batches: dict[int, list[list[int]]] = {}
        for number, own in enumerate(masts):
            batches.setdefault((own[0] if chunk_rows > 1 else number) // size, []).append(own)
        return list(batches.values())
