"""Choosing an LLVM. A bad one must never take the process down."""

import importlib
import os
import pickle
import sys
from pathlib import Path

import pytest

from geoiaspa.errors import DeviceError
from geoiaspa.radiomaps.raytracing import cuda, device, known_answer
from tests import towns


@pytest.fixture
def libraries(tmp_path, monkeypatch):
    """A machine with no GPU, whose LLVM libraries are the files put into this folder."""
    monkeypatch.setattr(device, "_LLVM_PLACES", [(tmp_path, "libLLVM*")])
    monkeypatch.setattr(cuda, "refusal", lambda **_: cuda.NO_DRIVER)
    for name in ("prefix", "base_prefix"):
        monkeypatch.setattr(sys, name, str(tmp_path / name))
    monkeypatch.delenv(device.LLVM_VARIABLE, raising=False)
    return tmp_path


def test_without_a_working_llvm_the_mend_is_printed(libraries):
    for name in ("libLLVM-14.so.1", "libLLVM-16.so.1", "libLLVM.so.25.1"):
        (libraries / name).write_text("not a library")
    found = r"found: libLLVM.so.25.1: \w.*; libLLVM-16.so.1: it is too old.*Run: .*llvm"
    with pytest.raises(DeviceError, match=found):
        device.find_device()


def test_a_library_that_drjit_lacks_is_named_and_llvm_is_not_blamed(libraries, monkeypatch):
    (libraries / "libLLVM.so.19.1").touch()
    (libraries / "drjit.py").write_text(f"import ctypes; ctypes.CDLL('{libraries}/libatomic.so.1')")
    monkeypatch.setenv("PYTHONPATH", str(libraries))
    with pytest.raises(DeviceError, match=r"libatomic.so.1.*install libatomic1") as raised:
        device.find_device()
    assert "LLVM" not in str(raised.value)


@pytest.mark.parametrize("power", [0, 1.1, float("nan")])
def test_the_trial_refuses_a_kernel_that_gives_wrong_maps(monkeypatch, power):
    kind = device.activate().kind
    from geoiaspa.radiomaps.raytracing.tally import RayTally

    known_answer.check(kind)
    sums = RayTally.sums
    monkeypatch.setattr(RayTally, "sums", lambda own: [each * power for each in sums(own)])
    with pytest.raises(SystemExit, match="dB from the known answer"):
        known_answer.check(kind)


@pytest.mark.parametrize("root", ["prefix", "base_prefix"])
@pytest.mark.parametrize(
    "name", ["lib/libLLVM.so.19.1", "lib/libLLVM.19.1.dylib", "Library/bin/LLVM-C.dll"]
)
def test_the_environments_own_llvm_goes_before_a_newer_one_of_the_system(libraries, root, name):
    own, system = libraries / root / name, libraries / "libLLVM.so.25.1"
    own.parent.mkdir(parents=True)
    for path in (own, system):
        path.touch()
    assert device.llvm_libraries() == [own, system]


def test_a_device_travels_between_systems():
    assert b"pathlib" not in pickle.dumps(device.find_device("cpu"))
    for path in ("/opt/lib/llvm.bin", r"C:\env\Library\bin\llvm.bin"):
        assert str(device.Device("cpu", path)) == "CPU (llvm.bin)"


def test_asking_for_an_absent_gpu_names_the_other_device(libraries):
    with pytest.raises(DeviceError, match=r"no NVIDIA driver.*--device cpu"):
        device.find_device("cuda")


def test_a_machine_without_a_driver_takes_the_cpu_without_a_warning(monkeypatch):
    monkeypatch.setattr(cuda, "refusal", lambda **_: cuda.NO_DRIVER)
    found = device.find_device()
    assert (found.kind, found.fallback) == ("cpu", None)


def test_a_process_that_traces_on_the_cpu_keeps_to_it(monkeypatch):
    if device.activate().kind != "cpu":
        pytest.skip("this process traces on a GPU")
    importlib.import_module("sionna.rt")
    monkeypatch.setattr(cuda, "refusal", lambda **_: None)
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


def test_doctor_names_the_device_and_has_made_a_plan():
    done = towns.run("doctor")
    assert done.returncode == 0
    assert f"Ready: tracing runs on {device.find_device()}" in done.stdout
    assert "A tiny plan: written" in done.stdout


def test_doctor_is_not_ready_where_only_writing_is_broken(tmp_path):
    (tmp_path / "_sqlite3.py").write_text("raise ImportError('DLL load failed for _sqlite3')")
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    done = towns.run("doctor", env=os.environ | {"PYTHONPATH": paths})
    assert done.returncode == 1 and "Ready" not in done.stdout
    assert "DLL load failed for _sqlite3" in done.stdout and "Traceback" not in done.stderr
