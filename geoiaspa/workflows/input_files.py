"""The files on disk that a run reads, and whether they have changed since."""

from __future__ import annotations

import glob
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from geoiaspa.calibration import document
from geoiaspa.settings import Settings

Stamps: TypeAlias = Mapping[Path, tuple[int, int]]  # each file's size, and when it was written


def input_files(city: object, settings: Settings) -> list[Path]:
    """The paths of the city and of every setting, whether or not they exist."""
    paths = paths_in([Path(city) if isinstance(city, str) else city, *dict(settings).values()])
    return paths + ([settings.calibration / document.FILE] if settings.calibration else [])


def paths_in(values: Iterable[object]) -> list[Path]:
    """The paths among settings' values. One that ends in ":LAYER" is also given without that."""
    flat = [each for value in values for each in (value if isinstance(value, tuple) else [value])]
    paths = [each.expanduser() for each in flat if isinstance(each, Path)]
    return paths + [
        path.with_name(name) for path in paths if (name := path.name.rpartition(":")[0])
    ]


def stamps_of(paths: Iterable[Path]) -> Stamps:
    """Of these files, of all files in these folders, and of the files that belong to them.

    A Shapefile keeps its columns in a .dbf of the same name, and the edits to a GeoPackage that
    QGIS has open lie in a .gpkg-wal.
    """
    stamps = {}
    for path in paths:
        namesakes = path.parent.glob(f"{glob.escape(path.stem)}.*")
        for file in path.rglob("*") if path.is_dir() else [path, *namesakes]:
            with suppress(OSError):
                # Only reading a GeoPackage makes an empty log, and touches its shared memory.
                if (found := file.stat()).st_size and not file.name.endswith("-shm"):
                    stamps[file] = found.st_size, found.st_mtime_ns
    return stamps


def have_changed(then: Stamps, now: Stamps) -> bool:
    """A file that is gone has not changed: what was read of it still serves."""
    return any(then.get(path) != stamp for path, stamp in now.items())
