"""Maps kept in memory, for a Scenario that writes nothing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.radiomaps.config import TraceConfig, map_keys
from geoiaspa.runtime.memory import Memory
from geoiaspa.runtime.rows import Row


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
