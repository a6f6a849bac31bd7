"""Whose a store is, and the stores of other propagation models, which wait beside it."""

from __future__ import annotations

import json
import shutil
from pathlib import Path
from typing import Any

from geoiaspa.errors import InputError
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
    try:
        return dict(json.loads((path / "zarr.json").read_text())["attributes"])
    except (OSError, ValueError, KeyError):
        return {}


def names_no_model(store: Path) -> bool:
    found = attributes(store)
    return bool(found) and "propagation" not in found


def bring_forward(store: Path, model: str) -> None:
    """Make ``store`` this model's. Another's waits in maps-MODEL.zarr until it is wanted."""
    check_ours(store)
    found = attributes(store)
    held = found.get("propagation", "rays")  # stores named no model while there was only one
    if found and held != model:
        aside = _beside(store, held)
        check_ours(aside)
        shutil.rmtree(aside, ignore_errors=True)
        store.rename(aside)
        log.info(f"The maps of {setting('propagation')} %s are kept in %s.", held, aside.name)
    if not store.exists() and "geoiaspa_format" in attributes(_beside(store, model)):
        check_ours(_beside(store, model))
        _beside(store, model).rename(store)


def _beside(store: Path, model: str) -> Path:
    return store.with_stem(f"{store.stem}-{model}")
