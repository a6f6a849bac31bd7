"""The part of a run that lives on a Dask cluster: its scene on each worker, until the run ends."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import distributed

from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.config import TraceConfig, TracedSite
from geoiaspa.radiomaps.raytracing.backend import LocalBackend
from geoiaspa.radiomaps.raytracing.device import Device
from geoiaspa.radiomaps.reader import Reader, Site
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.runtime.rows import Row
from geoiaspa.runtime.spill import put_away

# One thread for every run, however many the worker has: Dr.Jit keeps its state by thread.
_THREAD = ThreadPoolExecutor(1)


class Scene(distributed.WorkerPlugin):
    """Gives every worker, also one that joins later, the scene once."""

    def __init__(self, environment: Environment, device: str) -> None:
        self._environment, self._device = environment, device

    def setup(self, worker: distributed.Worker) -> None:
        self._abandoned = threading.Event()

    def teardown(self, worker: distributed.Worker) -> None:
        self._abandoned.set()
        _THREAD.submit(self._unload)

    def _unload(self) -> None:
        self.__dict__.pop("backend", None)

    @cached_property
    def backend(self) -> LocalBackend:
        backend = LocalBackend(self._environment, self._device, self._abandoned)
        distributed.worker.logger.info("geoiaspa loaded a scene on %s", backend.device)
        return backend


class Maker(distributed.WorkerPlugin):
    """The same for what makes a search."""

    def __init__(self, maker: Callable[[MapSource], Callable[[Any], Any]]) -> None:
        self.maker = maker
        self.made: Callable[[Any], Any] | None = None


def maker_of(name: str) -> str:
    return f"{name}-search"


class Sweeper(distributed.SchedulerPlugin):
    """Takes a run's scene off the workers when its client goes, even if that was killed."""

    def __init__(self, client: str, name: str) -> None:
        self._client, self.name = client, name

    def remove_client(self, scheduler: distributed.Scheduler, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)
            for name in {self.name, maker_of(self.name)} & scheduler.worker_plugins.keys():
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)


def _scene(name: str) -> Scene:
    scene = distributed.get_worker().plugins[name]
    assert isinstance(scene, Scene)
    return scene


def describe(name: str) -> tuple[Device, list[str]]:
    scene = _scene(name)
    return _THREAD.submit(lambda: (scene.backend.found, scene.backend.warnings)).result()


def trace(name: str, sites: list[TracedSite], config: TraceConfig) -> tuple[Device, list[Row]]:
    scene = _scene(name)

    def work() -> tuple[Device, list[Row]]:
        ((_, rows),) = scene.backend.trace([sites], config)
        put_away()
        return scene.backend.found, rows

    return _THREAD.submit(work).result()


def read(
    name: str, config: TraceConfig, is_plain: bool, model: Model, sites: list[tuple[int, Site]]
) -> list[tuple[int, list[Row]]]:
    scene = _scene(name)

    def work() -> list[tuple[int, list[Row]]]:
        reader = Reader(scene.backend.tracer.environment, config, is_plain)
        reader.pixels()  # They are made once here, and not by each thread.
        found = on_all_cores(lambda each: (each[0], reader.read(model, each[1])), sites)
        put_away()
        return found

    return _THREAD.submit(work).result()


def call(name: str, item: Any) -> Any:
    scene, plugin = _scene(name), distributed.get_worker().plugins[maker_of(name)]
    assert isinstance(plugin, Maker)

    def work() -> Any:
        if plugin.made is None:
            backend = scene.backend
            plugin.made = plugin.maker(MapSource(backend.tracer.environment, backend=backend))
        return plugin.made(item)

    return _THREAD.submit(work).result()
