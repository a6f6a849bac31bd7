"""A matrix in a file must give the same numbers as one in memory, and must stay out of memory."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from geoiaspa.errors import StorageError
from geoiaspa.metrics.sinr import maps_at, serve
from geoiaspa.runtime import rows, spill

USERS = 1_000_000


@pytest.fixture(autouse=True)
def small_limits(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(rows, "MOST_HELD", 100)
    monkeypatch.setattr(rows, "_ENTRIES_A_TURN", 100)


def filed(dense):
    matrix = rows.Rows(np.count_nonzero(dense, axis=1))
    for row in reversed(range(len(dense))):
        matrix.put(row, (np.flatnonzero(dense[row]), dense[row][dense[row] > 0]))
    return matrix.of_width(dense.shape[1])


def test_users_are_served_from_a_file_as_by_brute_force():
    rng = np.random.default_rng(0)
    dense = (rng.random((30, 50)) * (rng.random((30, 50)) < 0.7)).astype(np.float32)
    order, chosen = rng.permutation(30)[:20], np.arange(0, 50, 3)
    best, rest, server = serve(filed(dense), order)
    assert np.array_equal(server, dense[order].argmax(axis=0))
    assert best + rest == pytest.approx(dense[order].sum(axis=0))
    cut, numbers = maps_at(filed(dense), order, chosen)
    assert np.array_equal(cut.toarray()[numbers], dense[order][:, chosen])


def test_rows_that_come_in_any_order_wait_in_files_and_keep_their_values():
    rng = np.random.default_rng(0)
    dense = (rng.random((30, 50)) * (rng.random((30, 50)) < 0.7)).astype(np.float32)
    dense[7] = 0
    coming = ((n, (np.flatnonzero(dense[n]), dense[n][dense[n] > 0])) for n in rng.permutation(30))
    matrix = rows.stacked(coming, 50)
    assert spill.is_in_file(matrix.data) and np.array_equal(matrix.toarray(), dense)
    assert np.array_equal(rows.some_rows(matrix, 5, 20).toarray(), dense[5:20])
    assert np.array_equal(rows.chosen_rows(matrix, [9, 7, 9]).toarray(), dense[[9, 7, 9]])


@pytest.mark.skipif(sys.platform != "linux", reason="It reads Linux's count of mapped pages.")
def test_the_file_does_not_stay_in_memory_and_leaves_nothing_behind(tmp_path):
    def mapped_mb():
        return int(Path("/proc/self/statm").read_text().split()[2]) * 4096 / 1e6

    serve(filed(np.ones((2, 99), np.float32)), [0])  # This loads the kernel's own pages.
    before = mapped_mb()
    matrix = filed(np.broadcast_to(np.float32(1), (20, USERS)))  # 160 MB
    assert serve(matrix, range(20))[1].sum() == 19 * USERS
    assert mapped_mb() - before < 40
    assert not list((tmp_path / "geoiaspa").iterdir())


def test_a_full_disk_is_named_before_anything_is_written(monkeypatch, tmp_path):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(StorageError, match="XDG_CACHE_HOME"):
        rows.Rows(np.array([USERS]))
    held = np.ones(4 * USERS)
    assert spill.spilled(held) is held
