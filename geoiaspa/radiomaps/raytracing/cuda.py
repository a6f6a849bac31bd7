"""Whether the GPU can trace, and how a CPU run keeps away from it."""

from __future__ import annotations

import contextlib
import ctypes
import io
import os
import sys
from collections.abc import Iterator
from functools import cache

from geoiaspa.radiomaps.raytracing import trial

DRIVER_VARIABLE = "DRJIT_LIBCUDA_PATH"
NO_DRIVER = "no NVIDIA driver is installed"
NEEDS = (
    "It needs a GPU of compute capability 7.5 or more, driver R535 or newer with OptiX, and free "
    "memory on every GPU that CUDA_VISIBLE_DEVICES shows."
)
# Dr.Jit then loads no driver. An empty CUDA_VISIBLE_DEVICES would start the driver with no GPUs,
# and so take them from every other library in this process for good.
HIDDEN = {DRIVER_VARIABLE: os.path.join(os.devnull, "no-cuda")}  # noqa: PTH118


@cache
def refusal() -> str | None:
    """Why Sionna cannot trace on a GPU here, or None if it can."""
    if not os.environ.get(DRIVER_VARIABLE):
        try:
            ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
        except OSError:
            return NO_DRIVER
    return trial.failure("cuda", {})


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
