"""Where tracing happens: on this machine, or through ``cluster`` on others."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

from geoiaspa.errors import DeviceError
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import TraceConfig, TracedSite
from geoiaspa.radiomaps.raytracing.cpu_child import ChildTracer
from geoiaspa.radiomaps.raytracing.device import activate, find_device
from geoiaspa.radiomaps.raytracing.scale import SCALES
from geoiaspa.runtime.rows import Row
from scene_builder.notes import Notes

log = Notes(__name__)


class Backend(Protocol):
    device: str  # in words, for people
    kinds: set[str]  # "cpu" or "cuda"; a cluster may turn out to have both
    workers: int
    warnings: list[str]

    def trace(
        self, batches: list[list[TracedSite]], config: TraceConfig
    ) -> Iterator[tuple[int, list[Row]]]:
        """Yield each batch's number and maps, in any order."""

    def close(self) -> None: ...


class LocalBackend:
    """Traces on this machine. Under "auto", the CPU takes over from a GPU that fails."""

    workers = 1

    def __init__(
        self, environment: Environment, device: str, abandoned: threading.Event | None = None
    ) -> None:
        self.found = activate(device)
        self.device, self.kinds = str(self.found), {self.found.kind}
        self._environment, self._abandoned = environment, abandoned or threading.Event()
        self._may_fall_back = device == "auto" and self.found.kind == "cuda"
        from geoiaspa.radiomaps.raytracing import tracer, world  # Sionna needs the device first

        self.warnings = world.material_warnings(environment)
        self.tracer: tracer.Tracer | ChildTracer
        try:
            self.tracer = tracer.Tracer(environment, SCALES[self.found.kind], self._abandoned)
        except Exception as error:
            self._fall_back(error)

    def trace(
        self, batches: list[list[TracedSite]], config: TraceConfig
    ) -> Iterator[tuple[int, list[Row]]]:
        for number, sites in enumerate(batches):
            try:
                rows = self.tracer.trace(sites, config)
            except Exception as error:
                self._fall_back(error)
                rows = self.tracer.trace(sites, config)
            yield number, rows

    def _fall_back(self, error: Exception) -> None:
        """Go on with the CPU, or raise the error where that is no way out."""
        if not self._may_fall_back or self._abandoned.is_set():
            raise error
        self._may_fall_back = False
        try:
            cpu = find_device("cpu")
        except DeviceError as no_cpu:
            raise DeviceError(f"The GPU failed: {_reason(error)}. {no_cpu.text}") from error
        warning = f"The GPU failed: {_reason(error)}. The CPU traces the rest."
        log.warning("%s", warning)
        self.found = replace(cpu, fallback=warning)
        self.device, self.kinds = f"{self.device}, then {cpu}", {"cpu"}
        self.tracer = ChildTracer(self._environment)

    def close(self) -> None:
        del self.tracer


def _reason(error: BaseException) -> str:
    """The innermost error's words, since Dr.Jit and the tracer both wrap the driver's."""
    while error.__cause__:
        error = error.__cause__
    return " ".join(str(error).split()).rstrip(".!") or type(error).__name__
