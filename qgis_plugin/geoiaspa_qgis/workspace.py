"""Carry the stored radio maps from one temporary results folder to the next.

Each temporary run has a folder of its own, so that earlier results stay as they were.
"""

from __future__ import annotations

from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Iterator

_STORE = "maps.zarr"
_idle_stores: list[Path] = []


@contextmanager
def borrowed_maps(folder: Path) -> Iterator[None]:
    """The command checks that the maps still apply. A run under way keeps its own."""
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(IndexError, OSError):
        _idle_stores.pop().rename(folder / _STORE)
    try:
        yield
    finally:
        if (folder / _STORE).exists():
            _idle_stores.append(folder / _STORE)
