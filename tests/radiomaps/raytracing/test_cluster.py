"""A real Dask scheduler with worker processes, on loopback, tracing sectors."""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import distributed
import numpy as np
import pytest
import xarray as xr

import geoiaspa
from geoiaspa import InputError
from geoiaspa.errors import DeviceError
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.pattern import SECTOR
from geoiaspa.optimise import strategy
from geoiaspa.radiomaps import reading
from geoiaspa.radiomaps.config import TracedSite
from geoiaspa.radiomaps.raytracing import cluster
from tests import towns
from tests.signalling import MACRO_FLAGS, assert_stopped, stop_at


class Cluster:
    def __init__(self, folder):
        self._folder, self.processes = folder, {}

    def start(self, role, *arguments):
        program = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        shared = ["--scheduler-file", str(self._folder / "scheduler.json")]
        process = subprocess.Popen(
            [*program, *local, *shared, *arguments], stderr=subprocess.DEVNULL
        )
        self.processes[process.pid] = process
        return process

    def workers(self, count):
        """Start or kill workers until there are this many. Gives their process ids by address."""
        options = ["--no-nanny", "--nthreads=1", "--memory-limit=0"]
        for _ in range(len(self.processes) - 1, count):
            self.start("worker", *options, f"--local-directory={self._folder}")
        while len(self.processes) - 1 > count:
            self.kill(list(self.processes)[-1])
        assert eventually(lambda: len(self.client.nthreads()) == count)
        return self.client.run(os.getpid)

    def kill(self, pid):
        process = self.processes.pop(pid)
        process.kill()
        process.wait()


@contextmanager
def running(folder):
    dask = Cluster(folder)
    try:
        dask.scheduler = dask.start("scheduler", "--port", "0")
        file = str(folder / "scheduler.json")
        with distributed.Client(scheduler_file=file, set_as_default=False, timeout=60) as client:
            dask.client, dask.address = client, client.scheduler.address
            yield dask
    finally:
        for pid in list(dask.processes):
            dask.kill(pid)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """Shared, because a worker takes seconds to import the ray tracer."""
    with running(tmp_path_factory.mktemp("dask")) as started:
        yield started


def eventually(holds, seconds=60):
    deadline = time.monotonic() + seconds
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.1)
    return holds()


def scenes_loaded(dask):
    logs = dask.client.get_worker_logs()
    return {name: sum("loaded a scene" in line for _, line in log) for name, log in logs.items()}


def test_a_cluster_gives_the_local_plan_even_when_a_worker_is_killed(
    city, sectored, dask, tmp_path
):
    victims, before, loaded = dask.workers(2), scenes_loaded(dask), []

    def kill_a_busy_worker(stage, done, total):
        if stage == "evaluate" and done and len(victims) == 2:
            loaded.extend(count - before[name] for name, count in scenes_loaded(dask).items())
            dask.kill(victims.pop(holder_of_the_other_batch()))

    def holder_of_the_other_batch():
        busy = [name for name, keys in dask.client.processing().items() if keys]
        return (busy or [name for name, keys in dask.client.has_what().items() if keys])[0]

    options = towns.MACRO | {"sites": 3, "out": tmp_path}
    remote = geoiaspa.plan(city, scheduler=dask.address, progress=kill_a_busy_worker, **options)
    assert loaded == [1, 1]
    assert len(victims) == len(dask.client.nthreads()) == 1
    assert "2 Dask workers" in remote.report.device
    assert list(remote.sites.geometry) == list(sectored.sites.geometry)
    assert remote.report.figures.model_dump() == pytest.approx(sectored.report.figures.model_dump())
    for group in (None, "evaluate"):
        theirs, ours = (
            xr.open_zarr(folder / "maps.zarr", group=group).load()
            for folder in (tmp_path, sectored.folder)
        )
        xr.testing.assert_allclose(
            theirs.drop_vars("checksum"), ours.drop_vars("checksum"), rtol=1e-3, atol=0
        )
        assert theirs.attrs == ours.attrs  # so a local run takes them for its own
    assert len(set(ours["azimuth_deg"].values)) >= 3


def test_the_workers_read_the_maps_under_every_model_though_one_dies(
    city, sectored, dask, monkeypatch
):
    victims, plain = dask.workers(2), cluster.ClusterBackend.read

    def read(*arguments):
        for found in plain(*arguments):
            yield found
            if len(victims) == 2:
                dask.kill(victims.popitem()[1])

    monkeypatch.setattr(cluster.ClusterBackend, "read", read)
    monkeypatch.setattr(reading, "_BATCH_PIXELS", 1)  # so that other batches are under way
    monkeypatch.delattr(reading.Reader, "read")
    with geoiaspa.Scenario(city, scheduler=dask.address, sites=3, **towns.MACRO) as scenario:
        remote = scenario.plan().report
    assert len(victims) == 1
    assert remote.figures.model_dump() == pytest.approx(sectored.report.figures.model_dump())
    ours, theirs = ([lead.shared for lead in each.leads] for each in (remote, sectored.report))
    assert len(ours) >= 5 and ours == pytest.approx(theirs)


def test_districts_searched_on_a_cluster_give_the_local_plan_though_a_worker_dies(
    dask, tmp_path, monkeypatch
):
    city, victims, sent = towns.save(towns.street(), tmp_path / "street.gpkg"), dask.workers(2), []
    plain = cluster.ClusterBackend.map

    def kill_a_searching_worker():
        def busy():
            tasks = dask.client.processing().items()
            return [name for name, keys in tasks if any(key.startswith("call") for key in keys)]

        while not (found := busy()):
            time.sleep(0.01)
        dask.kill(victims.pop(found[0]))

    def counted(backend, maker, visits):
        sent.append(len(visits))
        return plain(backend, maker, visits)

    monkeypatch.setattr(strategy, "_MANY_MASTS", 4)
    monkeypatch.setattr(cluster.ClusterBackend, "map", counted)
    threading.Thread(target=kill_a_searching_worker, daemon=True).start()
    plans = []
    for scheduler in (dask.address, None):
        with geoiaspa.Scenario(city, sites=12, scheduler=scheduler, **towns.MACRO) as scenario:
            plans.append(scenario.plan().network.masts)
    assert len(victims) == 1 and max(sent) >= 2
    assert plans[0] == plans[1]


def test_a_stopped_run_ends_at_once_and_frees_its_workers(city, sectored, dask, tmp_path):
    dask.workers(1)
    arguments = ["evaluate", city, "--existing", sectored.folder / "sectors.csv", *MACRO_FLAGS]
    arguments += ["--out", tmp_path, "--scheduler", dask.address, "--evaluation-rays", 10**9]
    assert_stopped(*stop_at(arguments, "check", signal.SIGTERM, delay_s=1))

    def is_in_use(dask_worker):
        scenes = [name for name in dask_worker.plugins if name.startswith("geoiaspa")]
        return bool(scenes or dask_worker.state.executing)

    assert eventually(lambda: not any(dask.client.run(is_in_use).values()))


def test_paused_workers_are_told_apart_from_none(city, dask, tmp_path, monkeypatch):
    def become(status, dask_worker):
        dask_worker.status = distributed.Status[status]

    monkeypatch.setattr(cluster, "WORKERS_S", 0.5)
    dask.workers(1)
    dask.client.run(become, "paused")
    try:
        with pytest.raises(DeviceError, match=r"paused its workers.*--memory-limit"):
            geoiaspa.maps(city, out=tmp_path, scheduler=dask.address, **towns.MACRO)
    finally:
        dask.client.run(become, "running")


def test_with_all_workers_gone_a_run_says_so_gives_up_and_keeps_its_maps(
    city, dask, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(cluster, "WORKERS_S", 1)
    dask.workers(1)
    seen = []

    def kill_after_one_batch(stage, done, total):
        if stage == "screen":
            seen.append((done, total))
            if done:
                dask.workers(0)

    options = towns.MACRO | {"rooftops": False, "spacing": 12, "progress": kill_after_one_batch}
    with pytest.raises(DeviceError, match=r"gave up after 1 s.*no workers.*maps are stored"):
        geoiaspa.maps(city, out=tmp_path, scheduler=dask.address, **options)
    assert "has no workers. Waiting up to 1 s" in caplog.text
    (done, total), stopped = seen[-1], len(seen)
    geoiaspa.maps(city, out=tmp_path, **options)
    assert 0 < done < total
    assert seen[stopped] == (0, total - done)


def test_a_scheduler_that_dies_is_named(city, tmp_path, monkeypatch):
    def kill_the_scheduler(*_):
        threading.Timer(0.2, dask.scheduler.kill).start()

    monkeypatch.setattr(cluster, "CONNECT_S", 1)
    monkeypatch.setattr(cluster.log, "warning", kill_the_scheduler)  # as the wait begins
    with running(tmp_path) as dask:
        dask.client.close()
        with pytest.raises(DeviceError, match=r"the cluster failed.*same command again"):
            geoiaspa.maps(city, out=tmp_path / "out", scheduler=dask.address, **towns.MACRO)


def test_a_missing_scheduler_is_named(city, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            geoiaspa.plan(city, out=tmp_path, scheduler=address, **towns.MACRO)


def test_a_batch_carries_its_antennas_pattern_once():
    beams = [
        tuple(OrientedAntenna(SECTOR, mast + turn, 6) for turn in (0, 120, 240))
        for mast in range(100)
    ]
    assert len(pickle.dumps([TracedSite(np.zeros(3), own) for own in beams])) < 50_000
