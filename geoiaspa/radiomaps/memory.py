"""Kept in memory: the maps of a Scenario that writes nothing, and what follows from maps."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.radiomaps.config import TraceConfig, map_keys
from geoiaspa.radiomaps.raytracing.compose import Row

MOST_BYTES = 2 << 30


class Memory:
    """Forgets what was used longest ago. Threads may share it."""

    def __init__(self, most_bytes: int | None = None) -> None:
        self.most_bytes, self._bytes = most_bytes or MOST_BYTES, 0
        self._held: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._held:
                return None
            self._held.move_to_end(key)
            return self._held[key][0]

    def put(self, key: Hashable, value: Any, arrays: Iterable[np.ndarray]) -> None:
        """``arrays`` are what takes room in the value."""
        size = sum(each.nbytes for each in arrays)
        with self._lock:
            self._bytes += size - self._held.pop(key, (None, 0))[1]
            self._held[key] = value, size
            while self._bytes > self.most_bytes:
                self._bytes -= self._held.popitem(last=False)[1][1]

    def token(self, key: Hashable) -> object:
        """Stands for a key that is slow to hash, as a part of many others."""
        if (found := self.get(key)) is None:
            self.put(key, found := object(), ())
        return found


class MemoryStack:
    """One config's maps. It answers as a stored ``Stack`` does."""

    chunk_rows = 1

    def __init__(self, memory: Memory, config: TraceConfig) -> None:
        self._memory, self._config = memory, config
        self._rows: dict[tuple[bytes, int], int] = {}
        self.devices: set[str] = set()

    def rows(self, positions: np.ndarray, antennas: Sequence[OrientedAntenna]) -> list[int]:
        return [
            self._rows.setdefault(key, len(self._rows)) for key in map_keys(positions, antennas)
        ]

    def read(self, rows: np.ndarray) -> Iterator[tuple[int, Row]]:
        for row in rows.tolist():
            if (entry := self._memory.get((self._config, row))) is not None:
                yield row, entry

    def find(
        self, positions: np.ndarray, antennas: Sequence[OrientedAntenna]
    ) -> Iterator[tuple[int, Row]]:
        for place, row in enumerate(self.rows(positions, antennas)):
            yield from ((place, entry) for _, entry in self.read(np.array([row])))

    def note_devices(self, kinds: set[str]) -> None:
        self.devices |= kinds

    def write(self, maps: dict[int, Row]) -> None:
        for row, entry in maps.items():
            self._memory.put((self._config, row), entry, entry)
