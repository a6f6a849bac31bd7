"""A cache with a limit in bytes."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

MOST_BYTES = 2 << 30


def trim_heap() -> None:
    """Give the system the room of freed arrays, which glibc would keep for others of their size."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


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

    def clear(self) -> None:
        with self._lock:
            self._held.clear()
            self._bytes = 0
        trim_heap()

    def token(self, key: Hashable) -> object:
        """Stands for a key that is slow to hash, as a part of many others."""
        if (found := self.get(key)) is None:
            self.put(key, found := object(), ())
        return found
