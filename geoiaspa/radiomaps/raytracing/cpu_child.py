"""Tracing on the CPU for a process whose GPU has failed, since Sionna cannot change its device.

The child gets an environment and then one batch at a time, as pickles through its standard streams.
multiprocessing would run the user's script again, and cannot start from a Dask worker.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Sequence
from typing import IO, Any

from geoiaspa.errors import DeviceError
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import TraceConfig, TracedSite
from geoiaspa.radiomaps.raytracing.device import activate
from geoiaspa.radiomaps.raytracing.scale import SCALES
from geoiaspa.runtime.rows import Row
from scene_builder.messages import setting


class ChildTracer:
    """Stands in for a ``Tracer``. Its process starts when a map is first needed."""

    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self._child: subprocess.Popen[bytes] | None = None
        self._lock = threading.RLock()

    def trace(self, sites: Sequence[TracedSite], config: TraceConfig) -> list[Row]:
        with self._lock:
            try:
                answer = self._ask((sites, config))
            except (BrokenPipeError, EOFError, pickle.UnpicklingError):
                self.forget()
                raise DeviceError(
                    "The process that traced on the CPU in place of the GPU has ended. Run again "
                    f"with {setting('device', 'cpu')}: it goes on from the stored maps."
                ) from None
            except BaseException:
                self.forget()  # or the next request would get this one's answer
                raise
        if isinstance(answer, str):
            raise DeviceError(answer)
        return list(answer)

    def forget(self) -> None:
        """End the process, which frees all that it holds."""
        with self._lock:
            if self._child:
                self._child = None
                self._end()

    def _ask(self, request: object) -> Any:
        requests = [request]
        if self._child is None:
            command = [sys.executable, "-P", "-m", __name__]
            self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self._end = weakref.finalize(self, _end, self._child)
            requests.insert(0, self.environment)
        assert self._child.stdin and self._child.stdout
        for each in requests:
            _send(each, self._child.stdin)
        return pickle.load(self._child.stdout)


def _send(value: object, stream: IO[bytes]) -> None:
    pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _end(child: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(BrokenPipeError), child:
        child.kill()


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Mitsuba logs to the standard output
    environment, tracer = pickle.load(sys.stdin.buffer), None
    activate("cpu")
    from geoiaspa.radiomaps.raytracing.tracer import Tracer

    while True:
        sites, config = pickle.load(sys.stdin.buffer)
        try:
            tracer = tracer or Tracer(environment, SCALES["cpu"])
            _send(tracer.trace(sites, config), answers)
        except DeviceError as error:
            _send(error.text, answers)


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError, KeyboardInterrupt):  # the parent has gone
        _serve()
