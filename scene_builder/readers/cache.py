"""Where both packages keep what is worth having again in a later run."""

import os
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from scene_builder.notes import Notes

if TYPE_CHECKING:
    from joblib import Memory

logger = Notes(__name__)


def cache_folder() -> Path:
    """The user's own. It may not exist yet, and may not be writable."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "geoiaspa"


def answers_of(service: str) -> "Memory":
    """Keeps what a function downloads. An answer that is damaged there is asked for again."""
    from joblib import Memory  # only a download should pay for the import

    folder = cache_folder() / service.lower()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        logger.warning(
            f"{service}'s answers cannot be kept in {folder} ({error.strerror}), so the next run "
            "must ask again. Set XDG_CACHE_HOME to a folder that you can write."
        )
        return Memory()
    return Memory(folder, verbose=0)
