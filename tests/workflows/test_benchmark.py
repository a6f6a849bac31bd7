"""doctor --benchmark: one real measurement, and changed copies of it in a GPU's place."""

from dataclasses import replace

import pytest
from typer.testing import CliRunner

from geoiaspa.cli import app
from geoiaspa.errors import DeviceError
from geoiaspa.radiomaps.raytracing import cuda
from geoiaspa.workflows import benchmark


@pytest.fixture(scope="module")
def cpu(city):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(benchmark, "CITY", str(city))
        patch.setattr(benchmark, "TIMED_S", 0)
        return benchmark.measure("cpu")


def doctor(monkeypatch, **devices):
    def measure(kind):
        if kind == "cuda" and devices[kind] is None:
            raise DeviceError("The benchmark failed: out of memory.")
        return devices[kind]

    monkeypatch.setattr(benchmark, "measure", measure)
    monkeypatch.setattr(cuda, "refusal", lambda **_: None if "cuda" in devices else cuda.NO_DRIVER)
    done = CliRunner().invoke(app, ["doctor", "--benchmark"])
    return done.exit_code, done.stdout


def test_one_device_gives_its_speed_and_follows_friis(cpu, monkeypatch):
    assert cpu.rays_a_second > 0 and cpu.maps.any() and 0 < cpu.friis_db < 0.1
    code, text = doctor(monkeypatch, cpu=cpu)
    assert code == 0 and "million rays a second" in text and "no second device" in text


def test_a_gpu_that_agrees_passes(cpu, monkeypatch):
    gpu = replace(cpu, rays_a_second=40 * cpu.rays_a_second, maps=cpu.maps * 1.001)
    code, text = doctor(monkeypatch, cpu=cpu, cuda=gpu)
    assert code == 0 and "40.0 times" in text and "0.004 dB apart" in text


def test_a_gpu_that_is_wrong_in_any_way_fails(cpu, monkeypatch):
    wrong = [replace(cpu, maps=cpu.maps * factor) for factor in (1.1, 0, float("nan"))]
    for gpu in [*wrong, replace(cpu, friis_db=0.5), replace(cpu, repeat_db=0.01), None]:
        code, text = doctor(monkeypatch, cpu=cpu, cuda=gpu)
        assert code == 1 and "do not use --device cuda here" in text


def test_a_child_that_fails_says_why(monkeypatch, tmp_path):
    monkeypatch.setattr(benchmark, "CITY", str(tmp_path / "absent.gpkg"))
    with pytest.raises(DeviceError, match=r"benchmark failed: .*absent.gpkg"):
        benchmark.measure("cpu")
