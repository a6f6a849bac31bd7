"""Where tracing happens: in this process, or through ``cluster`` in others."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import Protocol

from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import TraceConfig, TracedSite
from geoiaspa.radiomaps.raytracing.compose import Row
from geoiaspa.radiomaps.raytracing.device import activate
from geoiaspa.radiomaps.raytracing.scale import SCALES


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
    """Traces in this process."""

    workers = 1

    def __init__(
        self, environment: Environment, device: str, abandoned: threading.Event | None = None
    ) -> None:
        self.found = activate(device)
        self.device, self.kinds = str(self.found), {self.found.kind}
        from geoiaspa.radiomaps.raytracing.tracer import Tracer  # Sionna needs the device first

        self.tracer = Tracer(environment, SCALES[self.found.kind], abandoned)
        self.warnings = self.tracer.world.warnings

    def trace(
        self, batches: list[list[TracedSite]], config: TraceConfig
    ) -> Iterator[tuple[int, list[Row]]]:
        for number, sites in enumerate(batches):
            yield number, self.tracer.trace(sites, config)

    def close(self) -> None:
        del self.tracer
