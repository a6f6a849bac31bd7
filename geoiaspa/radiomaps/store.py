"""Whose a store is, and the stores of the other kind of tracing, which wait beside it."""

from __future__ import annotations

import errno
import itertools
import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geoiaspa.errors import InputError, StorageError
from geoiaspa.radiomaps.held_files import move
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

FORMAT_VERSION = 1


def check_ours(path: Path) -> None:
    """Refuse to write over a store that is somebody else's, or a newer release's."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    found = attributes(path).get("geoiaspa_format")
    if found is None and not any(path.glob("**/site_z")) and not _only_leftovers(path):
        raise InputError(
            f"{path} was not written by geoiaspa. Move it, or use another {setting('out')}."
        )
    if found is not None and found > FORMAT_VERSION:
        raise InputError(
            f"{path} is from a newer geoiaspa. Upgrade, or use another {setting('out')}."
        )


def _only_leftovers(path: Path) -> bool:
    return path.is_dir() and all(entry.suffix == ".partial" for entry in path.iterdir())


def attributes(path: Path) -> dict[str, Any]:
    """Of a group; none where there is no group or its metadata is damaged."""
    with readable(path):
        try:
            return dict(json.loads((path / "zarr.json").read_text())["attributes"])
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return {}


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """A file that is there but cannot be read now is not a damaged one, so the run stops."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise  # the folder tells of a full disk
        raise StorageError(
            f"{path} cannot be read ({error.strerror or error}). Its maps are kept. Check the "
            "disk and the permissions, and run again."
        ) from error


def set_aside(store: Path, name: str, parts: Iterable[Path]) -> Path:
    """Move damaged arrays out of the way, to where their owner can look at them."""
    places = (beside(store, "damaged") / f"{name}-{number}" for number in itertools.count(1))
    aside = next(place for place in places if not place.exists())
    aside.mkdir(parents=True)
    for part in parts:
        move(part, aside / part.name)
    return aside


def names_no_model(store: Path) -> bool:
    found = attributes(store)
    return bool(found) and "propagation" not in found


def bring_forward(store: Path, model: str) -> None:
    """Make ``store`` hold what ``model`` traces. Other maps wait in maps-MODEL.zarr."""
    check_ours(store)
    found = attributes(store)
    held = found.get("propagation", "rays")  # stores named no model while there was only one
    if found and held != model:
        aside = beside(store, held)
        check_ours(aside)
        shutil.rmtree(aside, ignore_errors=True)
        move(store, aside)
        log.info("The %s maps are kept in %s.", held, aside.name)
    if not store.exists() and "geoiaspa_format" in attributes(beside(store, model)):
        check_ours(beside(store, model))
        move(beside(store, model), store)


def beside(store: Path, model: str) -> Path:
    return store.with_stem(f"{store.stem}-{model}")
