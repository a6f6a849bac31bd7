"""doctor --benchmark: the same tracing on each device, for its speed and for its maps.

Sionna keeps to one device in a process, so each is measured in a child that runs this module.
"""

from __future__ import annotations

import itertools
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from geoiaspa.errors import DeviceError
from geoiaspa.inputs.study import load_study
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.network.pattern import SECTOR
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.raytracing import trial
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from geoiaspa.workflows.setup import environment_of, positions_of
from scene_builder.geometry.mesh import Mesh

CITY = "sionna:florence"
TIMED_S = 5  # the run that gives the speed takes at least half of this
FRIIS_DB = 0.1
REPEAT_DB = 0.001
AGREE_DB = 0.1  # devices trace the same rays, so only rounding should part their maps

_CHILD_S = 600
_MASTS = 4  # whose maps are compared
_STAGE = TraceConfig("benchmark", 250_000, factor=2)
_SECTORS = [OrientedAntenna(SECTOR, azimuth_deg, 6) for azimuth_deg in (0, 120, 240)]
_FAINT = 1e-13  # path gain; under any receiver's noise


@dataclass(frozen=True)
class DeviceTiming:
    rays_a_second: float
    friis_db: float  # from free space, over open ground
    repeat_db: float  # between a mast traced with others and alone
    maps: np.ndarray

    @property
    def is_sound(self) -> bool:
        return self.friis_db < FRIIS_DB and self.repeat_db < REPEAT_DB


def gap_db(one: np.ndarray, other: np.ndarray) -> float:
    """The mean distance between two stacks of path gain, where either has a signal."""
    ratio = np.maximum(one, _FAINT) / np.maximum(other, _FAINT)
    heard = np.maximum(one, other) > _FAINT
    return float(np.abs(10 * np.log10(ratio[heard])).mean()) if heard.any() else np.inf


def measure(kind: str) -> DeviceTiming:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "measured.npz"
        command = [sys.executable, "-P", "-m", __name__, kind, CITY, str(TIMED_S), str(file)]
        try:
            done = subprocess.run(command, capture_output=True, errors="replace", timeout=_CHILD_S)
        except subprocess.TimeoutExpired:
            raise DeviceError(f"The benchmark did not end in {_CHILD_S} s.") from None
        if done.returncode:
            raise DeviceError(f"The benchmark failed: {trial.cause(done, kind)}.")
        with np.load(file) as saved:
            return DeviceTiming(**{name: saved[name][()] for name in saved})


def _measure_here(kind: str, city: str, timed_s: float) -> DeviceTiming:
    settings = Settings(propagation="rays")  # the other paths never run on the device
    study = load_study(city, settings)
    environment = environment_of(study, settings)
    sites = np.random.default_rng(0).permutation(positions_of(study.candidates))
    with MapSource(environment, device=kind) as source:

        def trace(count: int, config: TraceConfig) -> np.ndarray:
            masts = np.repeat(sites[:count], len(_SECTORS), axis=0)
            return source.maps(masts, config, _SECTORS * (len(masts) // len(_SECTORS))).toarray()

        maps = trace(_MASTS, _STAGE)
        repeat_db = gap_db(maps[: len(_SECTORS)], trace(1, _STAGE))
        for doublings in itertools.count():
            # Up to 64 masts a launch, then more rays.
            count = min(_MASTS << doublings, 64, len(sites))
            config = replace(_STAGE, rays=(_MASTS << doublings) * _STAGE.rays // count)
            start = time.perf_counter()
            trace(count, config)
            if (seconds := time.perf_counter() - start) >= timed_s / 2:
                break
    speed = count * config.rays / seconds
    return DeviceTiming(speed, _friis_db(environment, kind), repeat_db, maps)


def _friis_db(city: Environment, kind: str) -> float:
    """With the buildings gone, the ground flat and no reflection, the gain is free space's."""
    ground = Mesh(city.ground.vertices * np.array([1, 1, 0], np.float32), city.ground.faces)
    bare = replace(
        city,
        meshes={next(iter(city.meshes)): ground},
        ground=ground,
        receivers=np.ones_like(city.receivers),
        depth=0,
    )
    grid, mast_m = bare.grid, 60
    x, y = grid.x.mean(), grid.y.mean()
    with MapSource(bare, device=kind) as source:
        gain = source.maps(np.array([[x, y, mast_m]]), TraceConfig("friis", 2_000_000)).toarray()
    flat_m = np.hypot(grid.x - x, grid.y[:, None] - y).ravel()
    distance_m = np.hypot(flat_m, mast_m - bare.rx_heights_m[0])
    free = (LIGHT_M_S / bare.frequency_hz / (4 * np.pi * distance_m)) ** 2
    return gap_db(gain[0, flat_m < 100], free[flat_m < 100])


if __name__ == "__main__":
    _kind, _city, _timed_s, _file = sys.argv[1:]
    try:
        np.savez(_file, **asdict(_measure_here(_kind, _city, float(_timed_s))))
    except Exception as error:
        sys.exit(str(error) or repr(error))
