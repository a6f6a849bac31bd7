"""OpenCellID's answers, kept in the user's cache folder because each one costs quota."""

from __future__ import annotations

import contextlib
import hashlib
import json
import time
from pathlib import Path
from typing import Any

from scene_builder.notes import Notes
from scene_builder.readers.cache import cache_folder

log = Notes(__name__)

MAX_AGE_DAYS = 30


class Cache:
    """A file for each request, named by its hash. The caller leaves the key out of both."""

    def __init__(self) -> None:
        self.folder = cache_folder() / "opencellid"
        self.is_writable = True
        with contextlib.suppress(OSError):
            for path in self.folder.iterdir():
                if not _is_fresh(path):
                    path.unlink()

    def get(self, request: str) -> Any:
        """None if no answer is kept, or a damaged one."""
        path = self._path(request)
        try:
            return json.loads(path.read_bytes()) if _is_fresh(path) else None
        except (OSError, ValueError):
            return None

    def put(self, request: str, answer: object) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # No need to write aside: a file that is cut short is no JSON, and so is asked again.
            self._path(request).write_text(json.dumps(answer), encoding="utf-8")
        except OSError as error:
            if self.is_writable:
                log.warning(
                    "OpenCellID's answers cannot be kept in %s (%s), so a rerun will cost credits "
                    "again. Set XDG_CACHE_HOME to a folder that you can write.",
                    self.folder,
                    error.strerror,
                )
            self.is_writable = False

    def forget(self, request: str) -> None:
        with contextlib.suppress(OSError):
            self._path(request).unlink()

    def _path(self, request: str) -> Path:
        return self.folder / f"{hashlib.sha256(request.encode()).hexdigest()[:32]}.json"


def _is_fresh(path: Path) -> bool:
    return time.time() - path.stat().st_mtime < MAX_AGE_DAYS * 86_400
