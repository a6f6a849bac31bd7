"""Writing in which no failure goes unnoticed.

GDAL can lose an error that comes as it closes a file. So a file is either made in memory and
written by Python, or written by GDAL and read back.
"""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path
from rasterio.errors import RasterioError

from geoiaspa.errors import StorageError
from geoiaspa.runtime.spill import end_step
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
    end_step()


@contextmanager
def writing_vectors(path: Path) -> Iterator[Path]:
    """``writing`` for pyogrio, which takes a path for a URI and so cuts it at a "!" or a ";".

    Gives where to write instead of such a path. What is written there moves to its folder.
    """
    with writing(path):
        if vsi_path(path) == str(path):
            yield path
            return
        with TemporaryDirectory() as folder:
            yield Path(folder, path.name)
            for file in Path(folder).iterdir():
                shutil.copyfile(file, path.with_name(file.name))


def require_whole(is_whole: bool) -> None:
    """Report the outcome of reading a file back, inside ``writing``."""
    if not is_whole:
        raise OSError("part of it did not reach the disk")


def write_file(path: Path, contents: str | bytes) -> None:
    with writing(path):
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
