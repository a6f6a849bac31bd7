"""The results folder: one run at a time, whole results only, and never another's file replaced.

A run writes aside. Then the earlier files move out, report.json first, and the new ones move in,
report.json last. Until that is done a journal lists the new ones, so that it can be undone, also
by the next run if this one is killed.
"""

from __future__ import annotations

import errno
import itertools
import json
import os
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PureWindowsPath

from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from geoiaspa.errors import GeoiaspaError, InputError, StorageError
from geoiaspa.outputs.files import writing
from geoiaspa.radiomaps.store import check_ours
from scene_builder.messages import setting

_PRIVATE = ".geoiaspa"
_LIST = f"{_PRIVATE}/files.json"
_FORMAT_VERSION = 1
_LONGEST_LIST_BYTES = 1 << 20
_NEARLY_FULL_BYTES = 4 << 20
_LASTING = {"calibration.json"}  # other runs take it as an input, so only its successor ends it
_SQLITE_SIDECARS = ("-wal", "-shm", "-journal")  # SQLite would apply them to a new file too
_WAITS_S = (0.1, 0.3, 0.6)  # on Windows, a virus scanner holds a new file for a moment


class Folder:
    """Keeps a list of the files that it wrote, and touches no other."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.store = path / "maps.zarr"
        self._list = path / _LIST
        self._journal = path / _PRIVATE / "publishing.json"
        self._staging = path / _PRIVATE / "staging"
        self._earlier = path / _PRIVATE / "earlier"

    def check(self, outputs: Iterable[str], inputs: Iterable[Path] = ()) -> None:
        """Refuse, before any work, to replace a stranger's file, an input or one being edited."""
        ours, outputs = _read_list(self._list), list(outputs)
        for name in outputs:
            if name not in ours and (self.path / name).exists():
                raise InputError(
                    f"{self.path / name} was not written by geoiaspa, and the results would "
                    f"replace it. Move it, or use another {setting('out')}."
                )
            if _is_being_edited(self.path / name):
                raise InputError(
                    f"{self.path / name} is open for editing, and the results would replace it. "
                    f"Close it, or use another {setting('out')}."
                )
        replaced = {(self.path / name).resolve() for name in ours - (_LASTING - set(outputs))}
        for path in inputs:
            if path.resolve() in replaced:
                raise InputError(
                    f"{path} is an input, and the results would replace it. Use another "
                    f"{setting('out')}."
                )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder. The system frees the lock when a process dies."""
        lock = FileLock(self.path / _PRIVATE / "lock")
        with self._storage_errors():
            try:
                self._list.parent.mkdir(parents=True, exist_ok=True)
                lock.acquire(timeout=0)
            except Timeout:
                raise InputError(
                    f"Another geoiaspa run is using {self.path}. Wait for it, or use another "
                    f"{setting('out')}."
                ) from None
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    raise
                raise InputError(
                    f"{setting('out', self.path)}: {error.strerror}. Give a folder that you can "
                    "write to."
                ) from None
            try:
                check_ours(self.store)
                self._undo()
                self._tidy()
                yield
            finally:
                lock.release()

    @contextmanager
    def staged(self, *, replace_all: bool = True) -> Iterator[Path]:
        """Give an empty folder, and move all of its files into place, or none.

        With ``replace_all``, our files from an earlier run that have no successor are removed.
        """
        with writing(self._staging):
            self._staging.mkdir()
        try:
            with self._storage_errors():  # here too, while the staged files still fill the disk
                yield self._staging
                names = _files_in(self._staging)
                for name in names:
                    with writing(self._staging / name), (self._staging / name).open("rb+") as file:
                        os.fsync(file.fileno())
            try:
                self._publish(names, replace_all)
            except (OSError, InputError) as error:
                self._undo()
                raise self._unpublished(error, names) from error
        finally:
            self._undo()
            self._tidy()

    def _publish(self, names: set[str], replace_all: bool) -> None:
        self.check(names)
        ours = _read_list(self._list)
        leaving = names | (ours - _LASTING if replace_all else set())
        leaving |= {each.name for name in leaving for each in _sidecars(self.path / name)}
        self._earlier.mkdir()  # a leftover that could not be removed must never be put back
        _write_list(self._list, ours | names)
        _write_list(self._journal, names)
        for name in reversed(_report_last(leaving)):
            if (self.path / name).is_file():
                _move(name, self.path, self._earlier)
        for name in _report_last(names):
            _move(name, self._staging, self.path)
        self._journal.unlink()

    def _undo(self) -> None:
        """Take back a publishing that did not end. This may itself be cut short and repeated."""
        if not self._journal.exists():
            return
        try:
            for name in reversed(_report_last(_read_list(self._journal))):
                if (self.path / name).exists() and not (self._staging / name).exists():
                    _move(name, self.path, self._staging)
            for name in _report_last(_files_in(self._earlier)):
                _move(name, self._earlier, self.path)
            self._journal.unlink()
        except OSError as error:
            raise StorageError(
                f"The earlier results cannot be put back into {self.path}: {error}. They wait in "
                f"{self._earlier}. Close what has files open there and run the same command again."
            ) from error

    def _tidy(self) -> None:
        with suppress(OSError):  # the results are whole, and the next run tries again
            for folder in (self._staging, self._earlier):
                shutil.rmtree(folder, ignore_errors=True)
            ours = _read_list(self._list)
            if gone := {name for name in ours if not (self.path / name).exists()}:
                _write_list(self._list, ours - gone)

    def _unpublished(self, error: OSError | InputError, names: set[str]) -> StorageError:
        """Keep the new results in a folder of their own, and say so."""
        if isinstance(error, InputError):
            text = error.text
        else:
            what = Path(error.filename).name if error.filename else "A file"
            text = f"{what} in {self.path} cannot be replaced: {error.strerror}. "
            if isinstance(error, PermissionError):
                text += "Close the program that has it open and run the same command again."
            else:
                text += "Mend that and run the same command again."
        text += " The earlier results are untouched."
        places = (self.path / f"new-results-{number}" for number in itertools.count(1))
        kept = next(place for place in places if not place.exists())
        with suppress(OSError):
            _write_list(self._staging / _LIST, names)
            self._staging.rename(kept)
            text += f" The new ones are in {kept}."
        return StorageError(text)

    @contextmanager
    def _storage_errors(self) -> Iterator[None]:
        try:
            yield
        except GeoiaspaError:
            raise
        except Exception as error:
            # GDAL and SQLite report a full disk in their own words, so look at the disk too.
            code = getattr(error, "errno", None)
            if code not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not (
                self.path.is_dir() and shutil.disk_usage(self.path).free < _NEARLY_FULL_BYTES
            ):
                raise
            raise StorageError(
                f"The disk that holds {self.path} is full. Earlier results are untouched. Free "
                "some space and run the same command again: it goes on from the stored maps."
            ) from error


def _read_list(path: Path) -> set[str]:
    """The names in it that lie inside the folder."""
    mend = f"Use another {setting('out')}, or delete it with the results that it lists."
    try:
        with path.open("rb") as file:
            listed = json.loads(file.read(_LONGEST_LIST_BYTES))
        if listed["format_version"] > _FORMAT_VERSION:
            raise InputError(f"{path} is from a newer geoiaspa. Use another {setting('out')}.")
        names = TypeAdapter(set[str]).validate_python(listed["files"])
    except (FileNotFoundError, NotADirectoryError):
        return set()
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {mend}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path} is damaged, so geoiaspa cannot tell its own files from yours. {mend}"
        ) from None
    paths = {name: PureWindowsPath(name) for name in names}  # it knows both systems' separators
    return {name for name, each in paths.items() if not each.anchor and ".." not in each.parts}


def _write_list(path: Path, names: set[str]) -> None:
    path.parent.mkdir(exist_ok=True)
    draft = path.with_suffix(".partial")
    with draft.open("w", encoding="utf-8") as file:
        json.dump({"format_version": _FORMAT_VERSION, "files": sorted(names)}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _files_in(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def _report_last(names: set[str]) -> list[str]:
    """report.json vouches for the rest."""
    return sorted(names, key=lambda name: (name == "report.json", name))


def _move(name: str, source: Path, target: Path) -> None:
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            (source / name).replace(target / name)
            return
        time.sleep(wait_s)
    (source / name).replace(target / name)


def _sidecars(path: Path) -> list[Path]:
    endings = _SQLITE_SIDECARS if path.suffix == ".gpkg" else ()
    return [each for ending in endings if (each := Path(f"{path}{ending}")).exists()]


def _is_being_edited(path: Path) -> bool:
    """Whether a living program has a GeoPackage's sidecars. One that crashed leaves them too."""
    if not (_sidecars(path) and path.exists()):
        return False
    try:
        with closing(sqlite3.connect(path, timeout=1)) as database:
            database.executescript("PRAGMA locking_mode=EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK")
    except sqlite3.Error as error:
        return error.sqlite_errorname.startswith("SQLITE_BUSY")
    return False
