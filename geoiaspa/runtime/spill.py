"""Arrays that a region makes too large for memory. Each lies in a temporary file.

Only the pages that are read come into memory. Work goes through a region tile by tile, and calls
``put_away`` after each, so memory follows the tile. The numbers are the same either way.
"""

from __future__ import annotations

import math
import mmap
import os
import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from geoiaspa.errors import StorageError
from geoiaspa.runtime.memory import trim_heap
from scene_builder.readers.cache import cache_folder

REGION_USERS = 2_000_000  # An area with more pixels than this, over all heights, is a region.
MOST_BYTES = 12 << 20  # of an array with a value for each user, if it is to stay in memory
_ITEMS_AT_ONCE = 500_000


class _File(mmap.mmap):
    descriptor: int


_files: weakref.WeakSet[_File] = weakref.WeakSet()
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
            mapped = _File(file.fileno(), size)
            mapped.descriptor = os.dup(file.fileno())
            weakref.finalize(mapped, os.close, mapped.descriptor)
    except OSError as error:
        raise StorageError(f"The area's maps cannot be kept in {folder}: {error}. {mend}") from None
    with _listing:
        _files.add(mapped)
    return np.ndarray(shape, dtype, mapped)


def spilled(array: np.ndarray) -> np.ndarray:
    """The array itself, or a copy in a file if it is large and there is room for one."""
    if array.nbytes <= MOST_BYTES or is_in_file(array):
        return array
    try:
        copy = in_file(array.shape, array.dtype)
    except StorageError:
        return array  # It is in memory already, so the run can go on.
    fill(copy, array)
    return copy


def fill(part: np.ndarray, values: np.ndarray) -> None:
    """``part[...] = values``. A contiguous part of a file is written without coming into memory."""
    if (file := _file_of(part)) is None or not part.size or sys.platform != "linux":
        part[...] = values
        return put_away(part)
    start = _offset(part, file)
    left = np.ascontiguousarray(values, part.dtype).data.cast("B")
    while left:
        written = os.pwrite(file.descriptor, left, start)
        start, left = start + written, left[written:]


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
            start = _offset(array, file)
            before = start % mmap.PAGESIZE
            file.madvise(mmap.MADV_DONTNEED, start - before, before + array.nbytes)


def end_step() -> None:
    """After one step of a region's work, free what it read and what it has done with."""
    if _files:
        put_away()
        trim_heap()


def is_in_file(array: np.ndarray) -> bool:
    return _file_of(array) is not None


def _offset(array: np.ndarray, file: _File) -> int:
    return int(array.ctypes.data - np.frombuffer(file, np.uint8, 1).ctypes.data)


def _file_of(array: np.ndarray) -> _File | None:
    base: object = array
    while isinstance(base, np.ndarray):
        base = base.base
    return base if isinstance(base, _File) else None
