"""Writing that fails aloud.

GDAL can lose an error that comes as it closes a file. So a file is either made in memory and
written by Python, or written by GDAL and read back.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError
from rasterio.errors import RasterioError

from geoiaspa.errors import StorageError
from scene_builder.messages import setting


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn each library's own failure to write ``path`` into a StorageError."""
    try:
        yield
    except (OSError, sqlite3.Error, DataLayerError, DataSourceError, RasterioError) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise StorageError(
            f"Cannot write {path.name}: {cause}. Free some disk space or choose another "
            f"{setting('out')}."
        ) from error


def require_whole(is_whole: bool) -> None:
    """Report the outcome of reading a file back, inside ``writing``."""
    if not is_whole:
        raise OSError("part of it did not reach the disk")


def write_file(path: Path, contents: str | bytes) -> None:
    with writing(path):
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
