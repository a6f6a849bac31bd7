"""Choosing an LLVM. A bad one must never take the process down."""

import importlib
import os
from pathlib import Path

import pytest

from geoiaspa.errors import DeviceError
from geoiaspa.radiomaps.raytracing import cuda, device
from tests import towns


@pytest.fixture
def libraries(tmp_path, monkeypatch):
    """A machine with no GPU, whose LLVM libraries are the files put into this folder."""
    monkeypatch.setattr(device, "_LLVM_PLACES", [(tmp_path, "libLLVM*")])
    monkeypatch.setattr(cuda, "refusal", lambda: cuda.NO_DRIVER)
    monkeypatch.delenv(device.LLVM_VARIABLE, raising=False)
    return tmp_path


def test_without_a_working_llvm_the_mend_is_printed(libraries):
    for name in ("libLLVM-14.so.1", "libLLVM-16.so.1", "libLLVM.so.25.1"):
        (libraries / name).write_text("not a library")
    with pytest.raises(DeviceError, match=r"found: libLLVM.so.25.1, libLLVM-16.*Run: .*llvm"):
        device.find_device()


def test_asking_for_an_absent_gpu_names_the_other_device(libraries):
    with pytest.raises(DeviceError, match=r"no NVIDIA driver.*--device cpu"):
        device.find_device("cuda")


def test_a_machine_without_a_driver_takes_the_cpu_without_a_warning(monkeypatch):
    monkeypatch.setattr(cuda, "refusal", lambda: cuda.NO_DRIVER)
    found = device.find_device()
    assert (found.kind, found.fallback) == ("cpu", None)


def test_a_process_that_traces_on_the_cpu_keeps_to_it(monkeypatch):
    if device.activate().kind != "cpu":
        pytest.skip("this process traces on a GPU")
    importlib.import_module("sionna.rt")
    monkeypatch.setattr(cuda, "refusal", lambda: None)
    assert device.activate("auto").kind == "cpu"
    with pytest.raises(DeviceError, match="Start a new process to trace on CUDA"):
        device.activate("cuda")


def test_a_bad_llvm_in_the_environment_is_passed_over(tmp_path):
    old = [path for path in device.llvm_libraries() if device.llvm_major(path) in (15, 16)]
    bad = old[0] if old else Path("/nowhere/libLLVM.so")
    city = towns.save(towns.blocks(across=2), tmp_path / "town.gpkg")
    variables = os.environ | {device.LLVM_VARIABLE: str(bad)}
    done = towns.run("maps", city, "--device=cpu", *towns.QUICK_FLAGS, cwd=tmp_path, env=variables)
    assert done.returncode == 0, done.stderr
    assert "does not work" in done.stderr


def test_doctor_names_the_device():
    done = towns.run("doctor")
    assert done.returncode == 0
    assert f"tracing runs on {device.find_device()}" in done.stdout
