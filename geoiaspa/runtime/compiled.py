"""How hot loops are compiled, and spread over the cores.

A kernel allocates nothing: its caller passes every array. That spares Numba its counting of
references, which costs more than a short loop does, and most of its time to compile.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, Generic, TypeVar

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


_thread = threading.local()


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """It lasts, since PROJ and others set themselves up anew on each thread."""
    return ThreadPoolExecutor(CORES, initializer=lambda: setattr(_thread, "is_pooled", True))


def on_all_cores(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """``map`` on threads, for work that is mostly in kernels and NumPy."""
    if CORES == 1 or hasattr(_thread, "is_pooled"):
        return list(map(function, items))
    waiting = [_pool(os.getpid()).submit(function, item) for item in items]
    try:
        return [future.result() for future in waiting]
    finally:  # so that Ctrl-C waits for no queue, and nothing goes on after an error
        wait([future for future in waiting if not future.cancel()])


def meanwhile(work: Callable[[], R]) -> Callable[[], R]:
    """Start some work on another core. Calling what this returns waits for the work's result."""
    if hasattr(_thread, "is_pooled"):  # It would wait for a thread that may never be free.
        return cache(work)
    return _pool(os.getpid()).submit(work).result


class lazy(Generic[R]):
    """``functools.cached_property`` without the lock that Python 3.11's has for a whole class."""

    def __init__(self, function: Callable[[Any], R]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> R:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._function.__name__] = self._function(instance)
        return value
