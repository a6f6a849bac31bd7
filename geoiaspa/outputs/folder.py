"""The results folder: one run at a time, whole files only, and never another's file replaced."""

from __future__ import annotations

import errno
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from geoiaspa.errors import GeoiaspaError, InputError, StorageError
from geoiaspa.radiomaps.store import check_ours
from scene_builder.messages import setting

_PRIVATE = ".geoiaspa"
_FORMAT_VERSION = 1
_NEARLY_FULL_BYTES = 4 << 20


class Folder:
    """Keeps a list of the files that it wrote, and touches no other."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.store = path / "maps.zarr"
        self._list = path / _PRIVATE / "files.json"

    def _ours(self) -> set[str]:
        try:
            listed = json.loads(self._list.read_text(encoding="utf-8"))
            if listed["format_version"] > _FORMAT_VERSION:
                raise InputError(
                    f"{self.path} is from a newer geoiaspa. Use another {setting('out')}."
                )
        except (OSError, json.JSONDecodeError, KeyError):
            return set()
        inside = (name for name in listed["files"] if ".." not in Path(name).parts)
        return {name for name in inside if not Path(name).is_absolute()}

    def _record(self, names: set[str]) -> None:
        draft = self._list.with_suffix(".partial")
        listed = {"format_version": _FORMAT_VERSION, "files": sorted(names)}
        draft.write_text(json.dumps(listed, indent=1), encoding="utf-8")
        draft.replace(self._list)

    def check(self, outputs: Iterable[str], inputs: Iterable[Path] = ()) -> None:
        """Refuse, before any work, a run that would replace a stranger's file or an input."""
        ours = self._ours()
        for name in outputs:
            if name not in ours and (self.path / name).exists():
                raise InputError(
                    f"{self.path / name} was not written by geoiaspa, and the results would "
                    f"replace it. Move it, or use another {setting('out')}."
                )
        replaced = {(self.path / name).resolve() for name in ours}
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
                yield
            finally:
                lock.release()

    @contextmanager
    def staged(self, *, replace_all: bool = True) -> Iterator[Path]:
        """Give an empty folder, and move its files into place once all of them are whole.

        With ``replace_all``, our files from an earlier run that have no successor are removed.
        """
        staging = self.path / _PRIVATE / "staging"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            with self._storage_errors():  # here too, while the staged files still fill the disk
                yield staging
                self._publish(staging, replace_all)
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def _publish(self, staging: Path, replace_all: bool) -> None:
        files = [path for path in staging.rglob("*") if path.is_file()]
        names = {path.relative_to(staging).as_posix() for path in files}
        self.check(names)
        for path in files:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        earlier = self._ours()
        self._record(earlier | names)
        for name in sorted(
            names, key=lambda name: name == "report.json"
        ):  # it vouches for the rest
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                (staging / name).replace(self.path / name)
            except PermissionError:
                raise StorageError(
                    f"{self.path / name} cannot be replaced. Close the program that has it open "
                    "and run the same command again."
                ) from None
        if replace_all:
            for name in earlier - names:
                (self.path / name).unlink(missing_ok=True)
            self._record(names)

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
