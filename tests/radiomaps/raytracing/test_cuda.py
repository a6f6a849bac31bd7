"""GPUs that cannot trace: the real Dr.Jit, on a stand-in for NVIDIA's driver."""

import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from typer.testing import CliRunner

from geoiaspa.cli import app
from geoiaspa.errors import DeviceError
from geoiaspa.radiomaps.raytracing import cuda, device, trial

# One GPU of compute capability 7.0. STAND_IN adds a worse fault, or as "idle" makes it a newer GPU
# that has memory and whose kernels do nothing. A "crowded" one has room to start, but little more.
# Starting takes a moment, as a real driver's does, so that Dr.Jit's warnings come after its import.
DRIVER = """
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
static int has(const char *fault) { return !strcmp(getenv("STAND_IN"), fault); }
int cuInit() { usleep(300000); return has("stale") ? 803 : 0; }
int cuDeviceGetCount(int *count) { *count = 1; return 0; }
int cuDriverGetVersion(int *version) { *version = has("old") ? 11080 : 12080; return 0; }
int cuDevicePrimaryCtxRetain(void **context) { *context = context; return has("full") ? 2 : 0; }
int cuDeviceGetName(char *name) { strcpy(name, "V100"); return 0; }
int cuDeviceGetAttribute(int *value, int id) {
    *value = id == 75 ? 7 + has("idle") + has("crowded") : id != 76;
    return 0;
}
static int allocate(void **at, size_t size) {
    *at = has("crowded") && size > 400e6 ? 0 : calloc(size, 1);
    return *at ? 0 : 2;
}
#define ALLOCATES(name) int name(void **at, size_t size) { return allocate(at, size); }
ALLOCATES(cuMemAlloc_v2) ALLOCATES(cuMemAllocAsync) ALLOCATES(cuMemAllocHost_v2)
int cuModuleGetFunction(void **kernel) { *kernel = kernel; return 0; }
int cuMemcpy(void *to, void *from, size_t size) { memcpy(to, from, size); return 0; }
int cuMemcpyAsync(void *to, void *from, size_t size) { return cuMemcpy(to, from, size); }
int cuGetErrorName(int code, const char **name) { *name = "CUDA_ERROR"; return 0; }
int cuGetErrorString(int code, const char **text) {
    *text = code == 2 ? "out of memory" : "unsupported driver combination";
    return 0;
}
"""


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    core = Path(find_spec("drjit").origin).with_name("libdrjit-core.so")
    if not core.exists() or not shutil.which("cc"):
        pytest.skip("the stand-in needs Linux and a C compiler")
    names = {name.decode() for name in re.findall(rb"(?<=\0)cu[A-Z]\w+(?=\0)", core.read_bytes())}
    names -= set(re.findall(r"\w+", DRIVER))
    rest = "".join(f"int {name}() {{ return 0; }}\n" for name in names)
    library = tmp_path_factory.mktemp("driver") / "libcuda.so.1"
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-o", library, "-"]
    subprocess.run(command, input=DRIVER + rest, text=True, check=True)
    return library


@pytest.fixture
def gpu(driver, monkeypatch, tmp_path):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", str(tmp_path))  # so that no verdict is remembered
    monkeypatch.setenv(cuda.DRIVER_VARIABLE, str(driver))
    monkeypatch.setattr(trial, "TRIAL_S", 60)
    cuda.refusal.cache_clear()
    yield lambda fault: monkeypatch.setenv("STAND_IN", fault)
    cuda.refusal.cache_clear()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("none", r"compute capability of device too low \(need >= 7.5\)\. It needs"),
        ("old", r"too old \(found 11.8, at least 12.2 / driver R535 is required\)\. It needs"),
        ("stale", "unsupported driver combination"),
        ("full", "out of memory"),
        ("idle", "wrong result for a simple sum"),
    ],
)
def test_the_reason_is_passed_on(gpu, monkeypatch, fault, reason):
    monkeypatch.setattr("geoiaspa.cli.doctor._tiny_plan_failure", lambda _: None)  # it is slow
    gpu(fault)
    with pytest.raises(DeviceError, match=reason):
        device.find_device("cuda")
    found = device.find_device("auto")
    assert found.kind == "cpu" and re.search(reason, found.fallback)
    doctor = CliRunner().invoke(app, ["doctor"])
    assert doctor.exit_code == 0 and re.search(f"CUDA: cannot trace: .*{reason}", doctor.stdout)


@pytest.mark.parametrize("verdict", [None, "it is full"])
def test_the_trial_is_not_repeated_until_something_changes(gpu, monkeypatch, tmp_path, verdict):
    trials = []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(trial, "run", lambda *_: ("12080", None))
    monkeypatch.setattr(trial, "failure", lambda *_: trials.append(1) or verdict)

    def new_run(**options):
        cuda.refusal.cache_clear()
        assert cuda.refusal(**options) == verdict
        return len(trials)

    assert [new_run(), new_run(), new_run(retry=True)] == [1, 1, 2]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "1")
    assert [new_run(), new_run()] == [3, 3]
    monkeypatch.setattr(trial, "run", lambda *_: ("13000", None))  # another driver
    assert [new_run(), new_run()] == [4, 4]
    monkeypatch.setattr(cuda, "_REFUSAL_KEPT_S", 0)
    assert new_run() == (5 if verdict else 4)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("full", "out of memory"),
        ("crowded", "out of memory"),
        ("stale", "unsupported driver"),
        ("idle", "wrong result"),
    ],
)
def test_a_gpu_that_passed_its_trial_is_probed_on_each_run(
    gpu, monkeypatch, tmp_path, fault, reason
):
    monkeypatch.setattr(trial, "mark", lambda *_: tmp_path / "passed")
    (tmp_path / "passed").touch()
    gpu(fault)
    assert reason in cuda.refusal()
    assert not (tmp_path / "passed").read_text()  # the fault may be gone by the next run


def test_a_driver_is_found_without_the_link_named_libcuda_so(gpu, driver, monkeypatch):
    gpu("old")
    monkeypatch.delenv(cuda.DRIVER_VARIABLE)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(driver.parent))
    program = "from geoiaspa.radiomaps.raytracing import cuda; print(cuda.refusal())"
    assert "found 11.8" in subprocess.check_output([sys.executable, "-c", program], text=True)


@pytest.mark.parametrize("wanted", ["cpu", "auto"])
def test_a_full_gpu_cannot_abort_a_cpu_run_and_stays_visible_to_others(gpu, tmp_path, wanted):
    program = """
import os, sys
from geoiaspa.radiomaps.raytracing import device
before = dict(os.environ)
kind = device.activate(sys.argv[1]).kind
import mitsuba as mi
assert os.environ == before and "libcuda" not in open("/proc/self/maps").read()
print(kind, mi.Float(1, 2).numpy().sum())
"""
    gpu("full")
    done = subprocess.run(
        [sys.executable, "-c", program, wanted], capture_output=True, text=True, timeout=120
    )
    assert done.stdout == "cpu 3.0\n", done.stderr
    assert "out of memory" in done.stderr if wanted == "auto" else not done.stderr


def test_the_trial_of_an_llvm_keeps_off_a_full_gpu_too(gpu, tmp_path, monkeypatch):
    library = device.find_device("cpu").llvm
    gpu("full")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # so that no success is remembered
    monkeypatch.setattr(device, "_passed", set())
    assert device.llvm_refusal(Path(library)) is None
