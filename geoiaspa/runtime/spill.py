"""Arrays that a region makes too large for memory. Each lies in a temporary file.

Only the pages that are read come into memory. Work goes through a region tile by tile, and calls
``put_away`` after each, so memory follows the tile. The numbers are the same either way.
"""

from __future__ import annotations

import math
import mmap
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from geoiaspa.errors import StorageError
from scene_builder.readers.cache import cache_folder

REGION_USERS = 2_000_000  # An area with more pixels than this, over all heights, is a region.
MOST_BYTES = 12 << 20  # of an array with a value for each user, if it is to stay in memory
_ITEMS_AT_ONCE = 500_000

_files: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_listing = threading.Lock()


def in_file(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An array of zeros. Its file goes when it does."""
    folder, size = cache_folder(), math.prod(shape) * np.dtype(dtype).itemsize
    mend = "Set XDG_CACHE_HOME to a folder with more room."
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A disk that fills up under a mapped file ends the process, so there must be room at once.
        if shutil.disk_usage(folder).free < 2 * size:
            raise StorageError(f"The area's maps need {2 * size / 1e9:.1f} GB in {folder}. {mend}")
        with tempfile.TemporaryFile(dir=folder) as file:
            file.truncate(size)
            mapped = mmap.mmap(file.fileno(), size)
    except OSError as error:
        raise StorageError(f"The area's maps cannot be kept in {folder}: {error}. {mend}") from None
    with _listing:
        _files.add(mapped)
    return np.ndarray(shape, dtype, mapped)


def spilled(array: np.ndarray) -> np.ndarray:
    """The array itself, or a copy in a file if it is large."""
    if array.nbytes <= MOST_BYTES or is_in_file(array):
        return array
    copy = in_file(array.shape, array.dtype)
    copy[...] = array
    put_away(copy)
    return copy


def by_parts(function: Callable[[np.ndarray], np.ndarray], items: np.ndarray) -> np.ndarray:
    """``spilled(function(items))`` for a function of each item alone, with small temporaries."""
    starts = range(0, max(len(items), 1), _ITEMS_AT_ONCE)
    parts = [function(items[start : start + _ITEMS_AT_ONCE]) for start in starts]
    return spilled(parts[0] if len(parts) == 1 else np.concatenate(parts))


def put_away(*arrays: np.ndarray) -> None:
    """Let these parts of files leave memory, or else all files. They keep their values."""
    if not hasattr(mmap, "MADV_DONTNEED"):
        return  # Windows trims a process's mapped pages by itself.
    if not arrays:
        with _listing:
            files = list(_files)
        for each in files:
            each.madvise(mmap.MADV_DONTNEED)
    for array in arrays:
        if (file := _file_of(array)) is not None and array.size:
            start = array.ctypes.data - np.frombuffer(file, np.uint8, 1).ctypes.data
            before = start % mmap.PAGESIZE
            file.madvise(mmap.MADV_DONTNEED, start - before, before + array.nbytes)


def is_in_file(array: np.ndarray) -> bool:
    return _file_of(array) is not None


def _file_of(array: np.ndarray) -> mmap.mmap | None:
    base: object = array
    while isinstance(base, np.ndarray):
        base = base.base
    return base if isinstance(base, mmap.mmap) else None
