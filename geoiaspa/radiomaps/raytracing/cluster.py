"""Tracing, reading and searching on a Dask cluster. This process alone stores the maps."""

from __future__ import annotations

import contextlib
import itertools
import logging
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from importlib.metadata import version
from typing import Any

from geoiaspa.errors import DeviceError, InputError
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.config import TraceConfig, TracedSite
from geoiaspa.radiomaps.raytracing.device import Device
from geoiaspa.radiomaps.reader import Site
from geoiaspa.runtime.rows import Row
from scene_builder.messages import setting
from scene_builder.notes import Notes

try:
    import distributed

    from geoiaspa.radiomaps.raytracing import worker
except ImportError:
    raise InputError(
        f"{setting('scheduler')} needs Dask. Install it here and on the workers: pip install "
        "distributed"
    ) from None

log = Notes(__name__)

CONNECT_S = 15
WORKERS_S = 600  # a batch queue may take this long to start a worker
_LOOK_S = 1  # between looks at the workers, while no batch ends
_KEPT = "Finished maps are stored; run the same command again."


class ClusterBackend:
    """Dask hands a dead worker's batches to the others."""

    def __init__(self, environment: Environment, device: str, address: str) -> None:
        self._address, self._name = address, f"geoiaspa-{uuid.uuid4().hex}"
        self.workers = 1
        self.kinds: set[str] = set()
        self._fallbacks: set[str] = set()
        self._maker: object = None
        try:
            self._client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{setting('scheduler', address)}: no Dask scheduler answers there. Start `dask "
                "scheduler` and give the address that it prints."
            ) from error
        try:
            with self._failures("loading the scene"):
                self._await_worker()
                self._check_versions()
                self._client.register_plugin(worker.Sweeper(self._client.id, self._name))
                self._client.register_plugin(worker.Scene(environment, device), name=self._name)
                ((_, (first, self.warnings)),) = self._results(worker.describe, [()])
        except BaseException:
            self.close()
            raise
        self._note(first)
        several = f"{self.workers} Dask workers, the first"
        self.device = f"{several if self.workers > 1 else 'a Dask worker'} on {first}"

    def _check_versions(self) -> None:
        wanted = version("geoiaspa")
        with contextlib.suppress(ImportError):
            found = self._client.run(version, "geoiaspa").values()
            if {*found, self._client.run_on_scheduler(version, "geoiaspa")} == {wanted}:
                return
        raise DeviceError(
            f"{setting('scheduler', self._address)}: the scheduler or a worker lacks geoiaspa "
            f"{wanted}. Install this version on all of them."
        )

    def _note(self, device: Device) -> None:
        if device.fallback and device.fallback not in self._fallbacks:
            self._fallbacks.add(device.fallback)
            log.warning("On a Dask worker: %s", device.fallback)
        if self.kinds and device.kind not in self.kinds:
            log.warning(
                "Some Dask workers trace on the CPU and some on CUDA, so the result may differ a "
                f"little from run to run. Give {setting('device')} to keep to one."
            )
        self.kinds.add(device.kind)

    def trace(
        self, batches: list[list[TracedSite]], config: TraceConfig
    ) -> Iterator[tuple[int, list[Row]]]:
        with self._failures("tracing"):
            calls = [(sites, config) for sites in batches]
            for number, (device, rows) in self._results(worker.trace, calls):
                self._note(device)
                yield number, rows

    def read(
        self,
        config: TraceConfig,
        is_plain: bool,
        model: Model,
        batches: Iterable[list[tuple[int, Site]]],
    ) -> Iterator[list[tuple[int, list[Row]]]]:
        """What a ``Reader`` makes of each batch of numbered sites, in any order."""
        with self._failures("reading the maps"):
            calls = ((config, is_plain, model, batch) for batch in batches)
            yield from (found for _, found in self._results(worker.read, calls))

    def map(self, maker: Callable[..., Any], items: list[Any]) -> list[Any]:
        """``maker(source)(item)`` for each item. A worker gets the maker, and calls it, once."""
        with self._failures("searching"):
            if maker is not self._maker:
                self._client.register_plugin(worker.Maker(maker), name=worker.maker_of(self._name))
                self._maker = maker
            found = dict(self._results(worker.call, [(item,) for item in items]))
        return [found[number] for number in range(len(items))]

    def _results(
        self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        """Each call's number and result, as they come."""
        waiting = enumerate(calls)
        running: dict[distributed.Future, int] = {}
        finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()

        def fetch() -> tuple[distributed.Future, Any]:
            future = finished.get()
            return future, future.result()  # this waits too, if its worker has died since

        while True:
            self.workers = max(1, len(self._client.nthreads()))
            # Few in flight, so that finished maps never pile up on the workers.
            for number, call in itertools.islice(waiting, max(0, 2 * self.workers - len(running))):
                future = self._client.submit(function, self._name, *call, pure=False)
                future.add_done_callback(finished.put)
                running[future] = number
            if not running:
                return
            fetching = _aside(fetch)
            while not futures.wait([fetching], _LOOK_S).done:
                self._await_worker()
            future, result = fetching.result()
            yield running.pop(future), result

    def _has_worker(self, timeout_s: float) -> bool:
        """One that is paused for lack of memory does not count."""
        try:
            self._client.wait_for_workers(1, timeout=timeout_s)
        except TimeoutError:
            return False
        return True

    def _await_worker(self) -> None:
        if self._has_worker(_LOOK_S):
            return
        cause, mend = "has no workers", f"Start `dask worker {self._address}`."
        if self._client.nthreads():
            cause = "has paused its workers for lack of memory"
            mend = "Start them with a larger --memory-limit."
        log.warning("The cluster %s. Waiting up to %g s for one. %s", cause, WORKERS_S, mend)
        start = time.monotonic()
        if not self._has_worker(WORKERS_S):
            raise DeviceError(
                f"{setting('scheduler', self._address)}: gave up after {WORKERS_S:g} s, because "
                f"the cluster {cause}. {mend} {_KEPT}"
            )
        log.info("A worker came after %.0f s.", time.monotonic() - start)

    @contextlib.contextmanager
    def _failures(self, doing: str) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker as error:
            raise DeviceError(
                f"{setting('scheduler', self._address)}: one worker after another died while "
                f"{doing}. Their logs say why; the usual cause is too low a --memory-limit or a "
                f"full GPU. {_KEPT}"
            ) from error
        except Exception as error:
            # A client that has lost its scheduler fails in many ways.
            is_lost = self._client.status != "running"
            if not (is_lost or isinstance(error, distributed.CancelledError | OSError)):
                raise
            raise DeviceError(
                f"{setting('scheduler', self._address)}: the cluster failed ({error}). {_KEPT}"
            ) from error

    def close(self) -> None:
        # Or a client that is trying to reconnect prints a page of tracebacks over our message.
        chatter = logging.getLogger("distributed.client")
        was_disabled, chatter.disabled = chatter.disabled, True
        try:
            self._client.close()  # worker.Sweeper does the rest
        finally:
            chatter.disabled = was_disabled


def _aside(function: Callable[[], Any]) -> futures.Future[Any]:
    """Call it on a thread that may never return, which an executor would wait for at exit."""
    outcome: futures.Future[Any] = futures.Future()

    def call() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return outcome
