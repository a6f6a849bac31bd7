"""A results folder is whole, old or new, whatever happens while it is published."""

import errno
import itertools
import json
import os
import shutil
import time
from pathlib import Path

import pytest

from geoiaspa import InputError
from geoiaspa.errors import StorageError
from geoiaspa.outputs import folder as module
from geoiaspa.outputs.folder import Folder

OLD = dict.fromkeys(["report.json", "rate.tif", "gain.tif", "scene/scene.xml"], "old")
NEW = dict.fromkeys(["report.json", "rate.tif", "changes.csv", "scene/scene.xml"], "new")
MINE = {"notes.txt": "mine"}
STEPS = ("replace", "rename", "unlink", "mkdir", "rmdir", "fsync")


def publish(path, files, before_publishing=lambda: None):
    folder = Folder(path)
    with folder.locked(), folder.staged() as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)
        before_publishing()


def contents(path):
    names = (file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file())
    hidden = (".geoiaspa", "new-results")
    return {name: (path / name).read_text() for name in names if not name.startswith(hidden)}


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_WAITS_S", ())
    monkeypatch.setattr(os, "fsync", lambda _: None)  # hundreds of them would take long
    publish(tmp_path / "old", OLD)
    (tmp_path / "old/notes.txt").write_text("mine")
    return tmp_path / "old"


def publish_with_faults(path, faults):
    """``faults`` are called in place of those changes to the disk, by number. Whether all were."""
    count, left = itertools.count(), dict(faults)

    def failing(function):
        def call(*arguments, **options):
            left.pop(next(count), lambda: None)()
            return function(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:

        def arm():
            for name in STEPS:
                patch.setattr(os, name, failing(getattr(os, name)))

        try:
            publish(path, NEW, arm)
        except (StorageError, KeyboardInterrupt, OSError) as error:
            return not left, error
    return not left, None


def raising(error):
    def fault():
        raise error

    return fault


def assert_a_later_run_works(path):
    publish(path, NEW)
    assert contents(path) == NEW | MINE
    assert json.loads((path / ".geoiaspa/files.json").read_text())["files"] == sorted(NEW)


@pytest.mark.parametrize(
    "fault",
    [
        PermissionError(errno.EACCES, "In use"),
        OSError(errno.ENOSPC, "No space left"),
        OSError(errno.EIO, "I/O error"),
        KeyboardInterrupt(),
    ],
    ids=repr,
)
def test_a_fault_at_each_step_leaves_the_folder_whole(old, tmp_path, fault):
    outcomes = []
    for step in itertools.count():
        path = shutil.copytree(old, tmp_path / str(step))
        happened, error = publish_with_faults(path, {step: raising(fault)})
        if not happened:
            break
        outcomes.append(contents(path) == NEW | MINE)
        assert contents(path) in (OLD | MINE, NEW | MINE), step
        if isinstance(fault, OSError):
            assert outcomes[-1] if error is None else isinstance(error, StorageError), step
        if "The new ones" in str(error):
            assert contents(path / "new-results-1") == NEW
        assert_a_later_run_works(path)
    assert outcomes.count(False) > len(OLD) + len(NEW) and outcomes[-1]


def last_step_that_can_be_undone(old, fault):
    for step in itertools.count():
        path = shutil.copytree(old, old.with_name(f"probe {step}"))
        publish_with_faults(path, {step: fault})
        if contents(path) == NEW | MINE:
            return step - 1


@pytest.mark.parametrize("is_undoing", [False, True])
def test_a_kill_at_each_step_leaves_no_false_report_and_the_next_run_mends_it(
    old, tmp_path, is_undoing
):
    halves, fault = 0, raising(KeyboardInterrupt())
    earlier = {last_step_that_can_be_undone(old, fault): fault} if is_undoing else {}
    for step in itertools.count(max(earlier, default=-1) + 1):
        path, left = shutil.copytree(old, tmp_path / str(step)), tmp_path / f"killed {step}"
        # A copy made at that moment is what a kill would leave.
        faults = earlier | {step: lambda path=path, left=left: shutil.copytree(path, left)}
        if not publish_with_faults(path, faults)[0]:
            break
        if contents(left) not in (OLD | MINE, NEW | MINE):
            assert "report.json" not in contents(left)
            halves += 1
        Folder(left).check(NEW)
        with Folder(left).locked():
            assert contents(left) in (OLD | MINE, NEW | MINE)
        assert_a_later_run_works(left)
    assert halves > len(OLD)


@pytest.mark.parametrize("held", OLD)
def test_a_file_held_open_as_on_windows_keeps_both_results(old, monkeypatch, held):
    def replace(source, target, real=os.replace):
        if old / held in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "In use", str(source))
        real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        for number in (1, 2):
            with pytest.raises(StorageError, match=f"{Path(held).name} in .*Close .*s-{number}"):
                publish(old, NEW)
    assert contents(old) == OLD | MINE and contents(old / "new-results-1") == NEW
    publish(old / "new-results-1", OLD)  # it is a results folder like any other


def test_a_users_file_that_appears_during_the_run_costs_neither_it_nor_the_results(old):
    with pytest.raises(StorageError, match=r"changes\.csv was not written by geoiaspa"):
        publish(old, NEW, lambda: (old / "changes.csv").write_text("mine"))
    assert contents(old) == OLD | MINE | {"changes.csv": "mine"}
    assert contents(old / "new-results-1") == NEW


@pytest.mark.parametrize(
    "text",
    [
        *(b"", b'{"format_version": 1, "fi', b"[]", b"null", b"\xff\xfe\xfd", b"[" * 5_000_000),
        *(b'{"format_version": "1", "files": []}', b'{"format_version": 1, "files": "rate.tif"}'),
        *(b'{"format_version": 1, "files": [["a"]]}', b'{"files": []}'),
    ],
    ids=lambda text: repr(text[:45]),
)
def test_a_damaged_list_is_refused_at_once(old, text):
    (old / ".geoiaspa/files.json").write_bytes(text)
    start = time.process_time()
    with pytest.raises(InputError, match=r"files\.json is damaged.*--out"):
        Folder(old).check(NEW)
    assert time.process_time() - start < 1 and contents(old) == OLD | MINE


def test_a_list_cannot_reach_outside_the_folder(old):
    outside = old.parent / "thesis.txt"
    outside.write_text("mine")
    names = [*OLD, str(outside), "../thesis.txt", "scene"]
    (old / ".geoiaspa/files.json").write_text(json.dumps({"format_version": 1, "files": names}))
    publish(old, NEW)
    assert outside.read_text() == "mine" and contents(old) == NEW | MINE
