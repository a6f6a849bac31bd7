"""What depends on the kind of device. The CPU stands in for a GPU, under its name."""

import itertools
import json
import threading

import numpy as np
import pytest
import xarray as xr

from geoiaspa.errors import DeviceError
from geoiaspa.inputs.study import load_study
from geoiaspa.radiomaps.config import TraceConfig, TracedSite
from geoiaspa.radiomaps.raytracing import backend
from geoiaspa.radiomaps.raytracing.device import Device, activate
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from geoiaspa.workflows.setup import environment_of, positions_of
from tests import towns

STAGE = TraceConfig("screen", 2000, factor=4)


@pytest.fixture(scope="module")
def study():
    return load_study(towns.blocks(across=3), Settings(spacing=8))


@pytest.fixture(scope="module")
def environment(study):
    return environment_of(study, Settings())


@pytest.fixture(scope="module")
def positions(study):
    return positions_of(study.candidates)


@pytest.fixture(autouse=True)
def any_device(monkeypatch):
    activate()
    monkeypatch.setattr(backend, "activate", Device)


def devices_of(store):
    return xr.open_zarr(store).attrs.get("devices")


def test_another_devices_maps_are_reused_with_a_warning(environment, positions, tmp_path, caplog):
    def traced(kind, count):
        caplog.clear()
        source = MapSource(environment, store=tmp_path, device=kind)
        source.fill(positions[:count], STAGE)
        return source.traced, caplog.text.count("were traced with --device")

    assert traced("cpu", 2) == (2, 0)
    assert traced("cpu", 3) == (1, 0)
    assert devices_of(tmp_path) == ["cpu"]
    assert traced("cuda", 4) == (1, 1) and "--device cpu" in caplog.text
    assert devices_of(tmp_path) == ["cpu", "cuda"]
    assert traced("cpu", 4) == (0, 1) and "--device cuda" in caplog.text


def test_maps_that_name_no_device_are_not_claimed_for_one(environment, positions, tmp_path, caplog):
    MapSource(environment, store=tmp_path, device="cpu").fill(positions[:2], STAGE)
    group = json.loads((tmp_path / "zarr.json").read_text())
    del group["attributes"]["devices"]
    (tmp_path / "zarr.json").write_text(json.dumps(group))
    source = MapSource(environment, store=tmp_path, device="cuda")
    source.fill(positions[:3], STAGE)
    assert source.traced == 1 and not caplog.text
    assert devices_of(tmp_path) == ["cuda", "unrecorded"]


def test_maps_without_rays_belong_to_no_device(environment, positions, tmp_path, caplog):
    for kind in ("cpu", "cuda"):
        MapSource(environment, store=tmp_path, device=kind).fill(
            positions[:2], TraceConfig("screen", 0)
        )
    assert devices_of(tmp_path) is None and not caplog.text


def test_a_gpu_takes_larger_batches_and_gives_the_same_maps(environment, positions):
    maps, steps = {}, {"cpu": [], "cuda": []}
    for kind, seen in steps.items():
        source = MapSource(
            environment, device=kind, progress=lambda _, done, __, seen=seen: seen.append(done)
        )
        maps[kind] = source.maps(positions[:300], STAGE).toarray()
    assert steps == {"cpu": [0, 256, 300], "cuda": [0, 300]}
    np.testing.assert_allclose(maps["cuda"], maps["cpu"], rtol=1e-3)


def test_a_scene_too_large_for_the_device_gives_a_message(environment, monkeypatch):
    from geoiaspa.radiomaps.raytracing import world

    def fill_up(*_):
        # Dr.Jit's constructors turn every failure into a TypeError.
        raise TypeError("Float.__init__(): jit_malloc(): out of memory! Could not allocate 1 bytes")

    monkeypatch.setattr(world, "_mitsuba_mesh", fill_up)
    with pytest.raises(DeviceError, match=r"out of memory while loading the scene.*--area"):
        MapSource(environment, device="cuda")


@pytest.mark.parametrize(
    ("step", "good_calls", "devices"),
    [("__init__", 0, ["cpu"]), ("trace", 1, ["cpu", "cuda"])],
)
def test_the_cpu_takes_over_from_a_gpu_that_fails_in_a_run(
    environment, positions, tmp_path, monkeypatch, caplog, step, good_calls, devices
):
    from geoiaspa.radiomaps.raytracing.tracer import Tracer

    expected = MapSource(environment, device="cpu").maps(positions[:4], STAGE).toarray()
    plain, calls = getattr(Tracer, step), itertools.count()

    def failing(*arguments):
        if next(calls) >= good_calls:
            raise TypeError("Dr.Jit's wrapping") from RuntimeError("the GPU fell off the bus!")
        return plain(*arguments)

    monkeypatch.setattr(Tracer, step, failing)
    monkeypatch.setattr(backend, "activate", lambda _: Device("cuda"))
    with MapSource(environment, store=tmp_path) as source:
        source.fill(positions[:2], STAGE)
        found = source.maps(positions[:4], STAGE).toarray()
        assert source.backend.device.startswith("CUDA, then CPU")
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    assert caplog.text.count("The GPU failed: the GPU fell off the bus. The CPU traces") == 1
    assert devices_of(tmp_path) == devices
    with pytest.raises(TypeError):  # whoever asked for the GPU by name gets no other device
        MapSource(environment, device="cuda").fill(positions[:1], STAGE)


def test_ctrl_c_inside_drjits_loop_stays_a_keyboard_interrupt(environment, positions, monkeypatch):
    from geoiaspa.radiomaps.raytracing.tally import RayTally

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    source = MapSource(environment, device="cpu")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RayTally, "add_paths", interrupt)
        source.maps(positions[:1], STAGE)
    assert source.maps(positions[:1], STAGE).nnz


def test_an_abandoned_tracer_takes_no_further_pass(environment, positions, monkeypatch):
    abandoned, passes = threading.Event(), []
    tracer = backend.LocalBackend(environment, "cpu", abandoned).tracer
    monkeypatch.setattr(tracer._solver, "shoot", lambda *_: passes.append(abandoned.set()))
    with pytest.raises(DeviceError, match="has ended"):
        tracer.trace([TracedSite(positions[0])], TraceConfig("test", 10**9))
    assert len(passes) == 1
