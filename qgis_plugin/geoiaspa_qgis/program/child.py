"""Run a program outside QGIS's own environment, line by line, until it ends or is cancelled."""

from __future__ import annotations

import contextlib
import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
from pathlib import Path
from typing import IO, Callable, Mapping

_GRACE_S = 5
_POLL_S = 0.1
# QGIS points PYTHONHOME, PROJ_LIB, GDAL_DATA, LD_LIBRARY_PATH and more at its own libraries,
# which break another Python. Naming what passes is safer than naming what does not.
_PASSED = {
    *("PATH", "HOME", "USER", "LOGNAME", "LANG", "LANGUAGE", "TZ", "TMPDIR", "TEMP", "TMP"),
    *("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY", "SSH_AUTH_SOCK"),
    *("SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE"),
    *("SYSTEMROOT", "SYSTEMDRIVE", "WINDIR", "COMSPEC", "PATHEXT", "USERNAME", "USERPROFILE"),
    *("HOMEDRIVE", "HOMEPATH", "APPDATA", "LOCALAPPDATA", "NUMBER_OF_PROCESSORS"),
}
_PASSED_PREFIXES = (
    *("GEOIASPA_", "OPENCELLID_", "DRJIT_", "CUDA_", "NVIDIA_", "NUMBA_", "DASK_", "PIP_"),
    *("LC_", "XDG_", "PROGRAM", "PROCESSOR_"),
)
_PLAIN_OUTPUT = {"PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1", "NO_COLOR": "1"}


def clean_environment(inherited: Mapping[str, str]) -> dict[str, str]:
    environment = {
        name: value
        for name, value in inherited.items()
        if name.upper() in _PASSED or name.upper().startswith(_PASSED_PREFIXES)
    }
    # On Windows, PATH is also where QGIS's libraries would be found.
    root = inherited.get("OSGEO4W_ROOT")
    if root and "PATH" in environment:
        folders = environment["PATH"].split(os.pathsep)
        kept = [folder for folder in folders if Path(root) not in Path(folder).parents]
        environment["PATH"] = os.pathsep.join(kept)
    return environment


def run(
    arguments: list[str],
    on_output: Callable[[str], None],
    on_error_output: Callable[[str], None],
    is_cancelled: Callable[[], bool],
    variables: Mapping[str, str] | None = None,
    inherit: bool = False,
) -> int | None:
    """The exit code, or None if cancelled. The callbacks run in the caller's thread.

    ``variables`` are added to a clean environment or, with ``inherit``, to QGIS's own.
    """
    base = os.environ if inherit else clean_environment(os.environ)
    # A list and no shell, so the user's text is never read as a command.
    process = subprocess.Popen(  # nosec B603
        arguments,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**base, **_PLAIN_OUTPUT, **(variables or {})},
        encoding="utf-8",
        errors="replace",
        start_new_session=True,  # a group of its own, so that Cancel reaches its children too
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    lines: queue.Queue = queue.Queue()
    for pipe, callback in ((process.stdout, on_output), (process.stderr, on_error_output)):
        threading.Thread(target=_read, args=(pipe, callback, lines), daemon=True).start()
    try:
        open_pipes = 2
        while open_pipes or process.poll() is None:
            if is_cancelled():
                return None
            try:
                callback, line = lines.get(timeout=_POLL_S if open_pipes else _POLL_S / 10)
            except queue.Empty:
                continue
            if line is None:
                open_pipes -= 1
            else:
                callback(line)
        return process.returncode
    finally:
        if process.returncode is None:
            _end(process)


def _read(pipe: IO[str], callback: Callable[[str], None], lines: queue.Queue) -> None:
    with pipe:
        for line in pipe:
            lines.put((callback, line.rstrip()))
    lines.put((callback, None))


def _end(process: subprocess.Popen) -> None:
    if sys.platform == "win32":
        process.kill()
    else:
        for request in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, request)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_S)
    process.wait()
