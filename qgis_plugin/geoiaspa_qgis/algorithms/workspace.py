"""Carry the stored radio maps, and the last plan, from one temporary results folder to the next.

Each temporary run has a folder of its own, so that earlier results stay as they were. With the last
plan in it, the command can start from that, and says what has changed.
"""

from __future__ import annotations

import shutil
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Iterator

_STORES = "maps*.zarr"  # those of other propagation models wait beside maps.zarr
_idle: list[Path] = []  # the folders that hold stores which no run is using
_planned: list[Path] = []


@contextmanager
def carried_over(folder: Path) -> Iterator[None]:
    """Fill an empty folder for a run. The command checks that the maps still apply.

    Maps are taken only from a run that has ended.
    """
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.iterdir()):
        if _planned:
            _copy_results(_planned[-1], folder)
        with suppress(IndexError, OSError):
            for store in list(_idle.pop().glob(_STORES)):
                store.rename(folder / store.name)
    try:
        yield
    finally:
        if any(folder.glob(_STORES)) and folder not in _idle:
            _idle.append(folder)
        if (folder / "report.json").exists():
            _planned.append(folder)


def start_from(plans: list[Path]) -> None:
    """Take the plans of a project that has been opened, with the newest last."""
    _planned[:] = plans


def _copy_results(source: Path, folder: Path) -> None:
    """Copy all but the maps. That includes the list of the files that the command may replace."""
    for path in source.glob("*"):
        if path.is_file():
            shutil.copy(path, folder)
        elif not path.match(_STORES):
            shutil.copytree(path, folder / path.name)
