"""The trial's program: our own kernel, on a scene whose map has a formula.

Over a metal plane, a receiver gets the direct ray and its mirror image, each by Friis' formula.
A map adds their powers. Two masts of different heights share the launch, as a batch's masts do.
"""

import sys

import numpy as np
from pyproj import CRS

from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import TraceConfig, TracedSite
from geoiaspa.radiomaps.raytracing.scale import SCALES
from geoiaspa.space.grid import Grid
from scene_builder.geometry.mesh import Material, Mesh

LIMIT_DB = 0.2  # of a map's mean error

_GRID = Grid(CRS.from_epsg(32631), 500_000, 100, 10, 10, 10)
_MASTS = np.array([[500_030, 40, 40], [500_080, 70, 60]], float)
_RECEIVER_M, _FREQUENCY_HZ, _RAYS = 10, 2e9, 100_000


def _metal_plane() -> Environment:
    corners = [[0, 0, 0], [100, 0, 0], [100, 100, 0], [0, 100, 0]]
    plane = Mesh(np.array(corners, np.float32), np.array([[0, 1, 2], [0, 2, 3]], np.uint32))
    return Environment(
        meshes={Material("metal"): plane},
        ground=plane,
        origin=(_GRID.west, 0),
        grid=_GRID,
        receivers=np.ones((1, *_GRID.shape), bool),
        rx_heights_m=(_RECEIVER_M,),
        flat_receivers=False,
        frequency_hz=_FREQUENCY_HZ,
        depth=1,
        scattering=0,
        range_m=1000,
    )


def error_db(kind: str) -> float:
    """How far the worse map lies from the formula. Mitsuba must be set to this kind of device."""
    from geoiaspa.radiomaps.raytracing.tracer import Tracer

    tracer = Tracer(_metal_plane(), SCALES[kind])
    maps = tracer.trace([TracedSite(mast) for mast in _MASTS], TraceConfig("trial", _RAYS))
    errors = []
    for (x, y, z), (pixels, gains) in zip(_MASTS, maps, strict=True):
        flat_m = np.hypot(_GRID.x - x, _GRID.y[:, None] - y).ravel()
        paths_m = np.hypot(flat_m, [[z - _RECEIVER_M], [z + _RECEIVER_M]])
        known = ((LIGHT_M_S / _FREQUENCY_HZ / (4 * np.pi * paths_m)) ** 2).sum(axis=0)
        traced = np.full(len(known), 1e-20)
        traced[pixels] = gains
        errors.append(np.abs(10 * np.log10(traced / known)).mean())
    return float(np.max(errors))


def check(kind: str) -> None:
    """End the process with a reason, unless the maps are right."""
    if not (found := error_db(kind)) < LIMIT_DB:
        sys.exit(f"a trial's map is {found:.1f} dB from the known answer")
