"""Maps kept in memory, for a Scenario that writes nothing."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterator, Sequence

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.radiomaps.config import TraceConfig, map_keys
from geoiaspa.radiomaps.raytracing.compose import Row

MOST_BYTES = 2 << 30


class Memory:
    """Forgets the maps that were used longest ago."""

    def __init__(self) -> None:
        self._maps: OrderedDict[tuple[TraceConfig, int], Row] = OrderedDict()
        self._bytes = 0

    def get(self, key: tuple[TraceConfig, int]) -> Row | None:
        if key in self._maps:
            self._maps.move_to_end(key)
        return self._maps.get(key)

    def put(self, key: tuple[TraceConfig, int], entry: Row) -> None:
        self._maps[key] = entry
        self._bytes += sum(part.nbytes for part in entry)
        while self._bytes > MOST_BYTES:
            self._bytes -= sum(part.nbytes for part in self._maps.popitem(last=False)[1])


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
            self._memory.put((self._config, row), entry)
