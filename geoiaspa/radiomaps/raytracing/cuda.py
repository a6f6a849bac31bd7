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
    "It needs a GPU of compute capability 7.5 or more, driver R535 or newer (but not R565) with "
    "OptiX, and 2 GB free on every GPU that CUDA_VISIBLE_DEVICES shows. In Docker, "
    "NVIDIA_DRIVER_CAPABILITIES must include graphics."
)
# By itself Dr.Jit looks for libcuda.so, a link that many containers lack.
_DRIVER = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
_REFUSAL_KEPT_S = 24 * 3600
# Dr.Jit then loads no driver. An empty CUDA_VISIBLE_DEVICES would start the driver with no GPUs,
# and so take them from every other library in this process for good.
HIDDEN = {DRIVER_VARIABLE: os.path.join(os.devnull, "no-cuda")}  # noqa: PTH118
# Dr.Jit's start has called cuInit and made a context on each GPU, as a run's own start will.
# OptiX then takes some hundred MB for itself, and where it finds too little, Dr.Jit aborts. One
# number is allocated first, so that a GPU which did not start is not taken for a full one.
_PROBE = f"""
    import ctypes, os
    from drjit.cuda import UInt
    drjit.opaque(UInt, 0)
    drjit.set_log_level(drjit.LogLevel.Error)
    try:
        drjit.opaque(UInt, 0, 1 << 28)
    except RuntimeError:
        sys.exit("it is nearly out of memory, with under 1 GiB left once it has started")
    if drjit.sum(drjit.arange(UInt, 1000))[0] != 499_500:
        sys.exit("it gives a wrong result for a simple sum")
    release = ctypes.c_int()
    ctypes.CDLL(os.environ[{DRIVER_VARIABLE!r}]).cuDriverGetVersion(ctypes.byref(release))
    print(release.value)
"""


def loading() -> dict[str, str]:
    """The variables under which Dr.Jit loads the driver."""
    return {DRIVER_VARIABLE: os.environ.get(DRIVER_VARIABLE) or _DRIVER}


@cache
def refusal(*, retry: bool = False) -> str | None:
    """Why Sionna cannot trace on a GPU here, or None if it can.

    A GPU may fill up, and a driver may be updated under a running system, so every process probes
    it first. The trial takes seconds longer. Its success is kept until the driver or the libraries
    change, and its refusal for a day. ``retry`` heeds neither.
    """
    if not os.environ.get(DRIVER_VARIABLE):
        try:
            ctypes.CDLL(_DRIVER)
        except OSError:
            return NO_DRIVER
    release, found = trial.run(_PROBE, "cuda", loading())
    if found:
        return found
    machine = platform.node(), loading(), release, os.environ.get("CUDA_VISIBLE_DEVICES")
    mark = trial.mark("cuda", machine)
    with contextlib.suppress(OSError):
        said = mark.read_text(encoding="utf-8")
        if not retry and (not said or time.time() - mark.stat().st_mtime < _REFUSAL_KEPT_S):
            return said or None
    found = trial.failure("cuda", loading())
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
