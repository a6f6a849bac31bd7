"""Sparse matrices with a row for each map, which a region makes too large for memory.

Such a matrix lies in a temporary file. Whoever goes through its rows does so with ``in_turn``, so
that only a few of them are in memory at a time. The numbers are the same either way.
"""

from __future__ import annotations

import mmap
import shutil
import tempfile
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from geoiaspa.errors import StorageError
from scene_builder.readers.cache import cache_folder

Row = tuple[np.ndarray, np.ndarray]  # the columns that have a value, rising, and those values

MOST_HELD = 32_000_000  # A matrix with more entries than this lies in a file.
_ENTRIES_A_TURN = 8_000_000


class Rows:
    """A matrix of single-precision values whose rows are filled in any order."""

    def __init__(self, sizes: np.ndarray) -> None:
        """``sizes`` are the numbers of entries in the rows."""
        self._starts = np.append(0, np.cumsum(sizes))
        entries = int(self._starts[-1])
        self._columns, self._values = room_for(entries, np.int32), room_for(entries, np.float32)

    def put(self, row: int, entries: Row) -> None:
        for own, given in zip(self[row], entries, strict=True):
            own[:] = given
            put_away(own)

    def __getitem__(self, row: int) -> Row:
        part = slice(self._starts[row], self._starts[row + 1])
        return self._columns[part], self._values[part]

    def of_width(self, columns: int) -> sparse.csr_array:
        return matrix_of(self._values, self._columns, self._starts, columns)


def matrix_of(
    values: np.ndarray, columns: np.ndarray, starts: Sequence[int] | np.ndarray, width: int
) -> sparse.csr_array:
    """A matrix on these very arrays. SciPy's constructor may copy them."""
    matrix, used = sparse.csr_array((len(starts) - 1, width), dtype=values.dtype), starts[-1]
    matrix.indptr = np.array(starts, np.int32 if used < 2**31 else np.int64)
    matrix.indices, matrix.data = columns[:used], values[:used]
    return matrix


def overlaid(one: sparse.csr_array, other: sparse.csr_array) -> sparse.csr_array:
    """A matrix with each row of the first, or of the second where the first's is empty."""
    sizes, rows = np.diff(one.indptr), np.arange(one.shape[0])
    matrix = Rows(np.where(sizes, sizes, np.diff(other.indptr)))
    for row, both in enumerate(zip(each_row(one, rows), each_row(other, rows), strict=True)):
        matrix.put(row, both[0] if sizes[row] else both[1])
    return matrix.of_width(one.shape[1])


def row_of(matrix: sparse.csr_array, row: int) -> Row:
    part = slice(*matrix.indptr[row : row + 2])
    return matrix.indices[part], matrix.data[part]


def in_turn(matrix: sparse.csr_array, rows: np.ndarray) -> Iterator[slice]:
    """Divide ``rows`` into runs. Each run leaves memory when the next is asked for."""
    if _file_of(matrix.data) is None:
        yield slice(0, len(rows))
        return
    step = max(1, _ENTRIES_A_TURN // int(np.diff(matrix.indptr).max(initial=1)))
    for start in range(0, len(rows), step):
        yield slice(start, start + step)
        put_away(matrix.data, matrix.indices)


def each_row(matrix: sparse.csr_array, rows: Sequence[int] | np.ndarray) -> Iterator[Row]:
    """These rows, each of which leaves memory when the next is asked for."""
    for row in rows:
        yield (entries := row_of(matrix, row))
        put_away(*entries)


def room_for(entries: int, dtype: DTypeLike) -> np.ndarray:
    """An empty array, which lies in a file if it is large. The file goes when the array does."""
    if entries <= MOST_HELD:
        return np.empty(entries, dtype)
    folder, size = cache_folder(), entries * np.dtype(dtype).itemsize
    mend = "Set XDG_CACHE_HOME to a folder with more room."
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A disk that fills up under a mapped file ends the process, so there must be room at once.
        if shutil.disk_usage(folder).free < 2 * size:
            raise StorageError(f"The area's maps need {2 * size / 1e9:.1f} GB in {folder}. {mend}")
        with tempfile.TemporaryFile(dir=folder) as file:
            file.truncate(size)
            return np.ndarray(entries, dtype, mmap.mmap(file.fileno(), size))
    except OSError as error:
        raise StorageError(f"The area's maps cannot be kept in {folder}: {error}. {mend}") from None


def put_away(*arrays: np.ndarray) -> None:
    """Let these parts of files leave memory. They keep their values."""
    for array in arrays:
        # Windows has no such call, and trims a process's mapped pages by itself.
        if (file := _file_of(array)) is not None and array.size and hasattr(file, "madvise"):
            start = array.ctypes.data - np.frombuffer(file, np.uint8, 1).ctypes.data
            before = start % mmap.PAGESIZE
            file.madvise(mmap.MADV_DONTNEED, start - before, before + array.nbytes)


def _file_of(array: np.ndarray) -> mmap.mmap | None:
    base: object = array
    while isinstance(base, np.ndarray):
        base = base.base
    return base if isinstance(base, mmap.mmap) else None
