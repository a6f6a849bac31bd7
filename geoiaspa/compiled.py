"""How hot loops are compiled, and spread over the cores.

A kernel allocates nothing: its caller passes every array. That spares Numba its counting of
references, which costs more than a short loop does, and most of its time to compile.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from scene_builder.compiled import njit

T = TypeVar("T")
R = TypeVar("R")

CORES: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"nsz", "arcp", "contract", "reassoc"},  # infinities and NaN keep their meaning
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
kernel: Any = njit(cache=True, nogil=True, **_OPTIONS)
_INLINED: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
inner: Any = njit(**_INLINED)


def on_all_cores(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """``map`` on threads, for work that is mostly in kernels and NumPy."""
    pool = ThreadPoolExecutor(CORES)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C waits for no queue
