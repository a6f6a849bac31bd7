"""Whether the GPU can trace, and how a CPU run keeps away from it."""

from __future__ import annotations

import contextlib
import ctypes
import io
import os
import platform
import sys
import time
from collections.abc import Iterator
from functools import cache

from geoiaspa.radiomaps.raytracing import trial

DRIVER_VARIABLE = "DRJIT_LIBCUDA_PATH"
NO_DRIVER = "no NVIDIA driver is installed"
NEEDS = (
    "It needs a GPU of compute capability 7.5 or more, driver R535 or newer with OptiX, and free "
    "memory on every GPU that CUDA_VISIBLE_DEVICES shows."
)
_REFUSAL_KEPT_S = 24 * 3600
# Dr.Jit then loads no driver. An empty CUDA_VISIBLE_DEVICES would start the driver with no GPUs,
# and so take them from every other library in this process for good.
HIDDEN = {DRIVER_VARIABLE: os.path.join(os.devnull, "no-cuda")}  # noqa: PTH118


@cache
def refusal(*, retry: bool = False) -> str | None:
    """Why Sionna cannot trace on a GPU here, or None if it can.

    The trial takes seconds, so its verdict is kept until the driver or the libraries change. A
    refusal may pass, as a full GPU's does, so it is kept for a day. ``retry`` heeds neither.
    """
    driver, chosen = ctypes.c_int(), os.environ.get(DRIVER_VARIABLE)
    try:
        if not chosen:
            library = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
            library.cuDriverGetVersion(ctypes.byref(driver))
    except (OSError, AttributeError):
        return NO_DRIVER
    machine = platform.node(), chosen or driver.value, os.environ.get("CUDA_VISIBLE_DEVICES")
    mark = trial.mark("cuda", machine)
    with contextlib.suppress(OSError):
        said = mark.read_text(encoding="utf-8")
        if not retry and (not said or time.time() - mark.stat().st_mtime < _REFUSAL_KEPT_S):
            return said or None
    found = trial.failure("cuda", {})
    trial.remember(mark, found or "")
    return found


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """Dr.Jit opens every GPU as it starts, and aborts on a full one. In here it finds none."""
    before = os.environ.get(DRIVER_VARIABLE)
    os.environ.update(HIDDEN)
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # it warns that the driver is missing
            yield
    finally:
        if before is None:
            del os.environ[DRIVER_VARIABLE]
        else:
            os.environ[DRIVER_VARIABLE] = before
