"""Writing a store while another program, such as a virus scanner, holds a file for a moment."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any, NoReturn

import tenacity
from zarr.storage import LocalStore

from geoiaspa.errors import StorageError

_WAITS_S = (0.1, 0.3, 0.6, 1)


def _give_up(state: tenacity.RetryCallState) -> NoReturn:
    error = state.outcome and state.outcome.exception()
    assert isinstance(error, PermissionError)
    raise StorageError(
        f"{error.filename2 or error.filename or 'A file of the store'} cannot be used "
        f"({error.strerror}). The finished maps are kept. Close the program that has it open, or "
        "check the permissions, and run the same command again."
    ) from error


_patiently: Any = tenacity.retry(
    retry=tenacity.retry_if_exception_type(PermissionError),
    wait=lambda state: (*_WAITS_S, 0)[state.attempt_number - 1],
    stop=lambda state: state.attempt_number > len(_WAITS_S),
    retry_error_callback=_give_up,
)


class PatientStore(LocalStore):
    """Zarr's own store gives up at the first refusal."""

    get = _patiently(LocalStore.get)
    set = _patiently(LocalStore.set)
    set_if_not_exists = _patiently(LocalStore.set_if_not_exists)
    delete = _patiently(LocalStore.delete)


@_patiently
def move(source: Path, target: Path) -> None:
    source.replace(target)


@_patiently
def remove(folder: Path) -> None:
    shutil.rmtree(folder)


@_patiently
def rewrite(file: Path, text: str) -> None:
    """A reader finds the old text or the new, and never a part."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(".partial")
    draft.write_text(text)
    draft.replace(file)
