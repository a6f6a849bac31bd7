"""Sparse matrices with a row for each map, which a region makes too large for memory.

Such a matrix lies in a temporary file. Whoever goes through its rows does so with ``in_turn``, so
that only a few of them are in memory at a time. The numbers are the same either way.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from geoiaspa.runtime.spill import fill, in_file, is_in_file, put_away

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
            fill(own, given)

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


def stacked(rows: Iterable[tuple[int, Row]], width: int) -> sparse.csr_array:
    """A matrix of rows that come with their numbers, in any order and of any size."""
    waiting: dict[int, Row] = {}
    fresh, entries = [], 0
    for number, row in rows:
        waiting[number], entries = row, entries + len(row[0])
        fresh.append(number)
        if entries > MOST_HELD:  # These wait in a file.
            block = _moved([waiting.pop(each) for each in fresh])
            waiting |= {each: block[place] for place, each in enumerate(fresh)}
            fresh, entries = [], 0
    return _moved([waiting.pop(number) for number in range(len(waiting))]).of_width(width)


def _moved(rows: list[Row]) -> Rows:
    """Each row is freed as it is copied, so none is held twice."""
    matrix = Rows(np.array([len(row[0]) for row in rows], int))
    while rows:
        row = rows.pop()
        matrix.put(len(rows), row)
        put_away(*row)
    return matrix


def chosen_rows(matrix: sparse.csr_array, rows: Sequence[int]) -> sparse.csr_array:
    """``matrix[rows]``, in a file if it is large."""
    chosen = Rows(np.diff(matrix.indptr)[list(rows)])
    for number, row in enumerate(each_row(matrix, rows)):
        chosen.put(number, row)
    return chosen.of_width(matrix.shape[1])


def some_rows(matrix: sparse.csr_array, start: int, stop: int) -> sparse.csr_array:
    """``matrix[start:stop]`` without a copy."""
    starts = matrix.indptr[start : stop + 1]
    values, columns = matrix.data[starts[0] :], matrix.indices[starts[0] :]
    return matrix_of(values, columns, starts - starts[0], matrix.shape[1])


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
    if not is_in_file(matrix.data):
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
    return np.empty(entries, dtype) if entries <= MOST_HELD else in_file((entries,), dtype)
