"""The ground mesh: a plane, or a regular grid of elevations from a DEM."""

import math
from dataclasses import replace

import numpy as np
from pyproj import CRS

from scene_builder import limits
from scene_builder.errors import InputError
from scene_builder.geometry.frame import LocalFrame
from scene_builder.geometry.mesh import Mesh, flat_mesh, grid_mesh
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.mosaics import read_elevations, zero_collar
from scene_builder.readers.rasters import Elevations

logger = Notes(__name__)

_DEFAULT_SQUARES = 50_000  # every receiver height repeats this mesh
_FINEST_DEFAULT_M = 4.0


def build_ground(
    frame: LocalFrame,
    bounds: tuple[float, ...],
    centres: np.ndarray,
    own_crs: CRS,
    options: Options,
) -> tuple[Mesh, Elevations | None]:
    """The mesh over ``bounds``, and the DEM, its voids filled.

    ``centres`` are the buildings', and ``own_crs`` is their file's.
    """
    west, south, east, north = np.subtract(bounds, [frame.origin_x, frame.origin_y] * 2)
    if options.dem is None:
        return flat_mesh(west, south, east, north), None
    dem = _without_collar(read_elevations("dem", frame.crs, bounds, own_crs, options), options)
    covered = dem.covers(dem.pixels(frame.crs, *centres.T)).mean()

    width, length = east - west, north - south
    step_m = options.terrain_step_m or max(
        math.sqrt(width * length / _DEFAULT_SQUARES), _FINEST_DEFAULT_M, _pixel_m(dem, frame) / 2
    )
    cols, rows = math.ceil(width / step_m), math.ceil(length / step_m)
    if 2 * cols * rows > limits.MAX_TERRAIN_TRIANGLES:
        raise InputError(
            f"{setting('terrain_step_m', step_m)} gives {2 * cols * rows:,} triangles, and the "
            f"limit is {limits.MAX_TERRAIN_TRIANGLES:,}. Raise it, or give a smaller "
            f"{setting('area')}."
        )
    x, y = np.linspace(west, east, cols + 1), np.linspace(south, north, rows + 1)
    pixels = dem.pixels(frame.crs, *np.meshgrid(x + frame.origin_x, y + frame.origin_y))
    if not covered and not dem.covers(pixels).any():
        raise InputError(
            f"{setting('dem', options.dem)} has no data where the buildings are. Check its CRS "
            "and extent."
        )
    filled = dem.filled()
    z = filled.sample(pixels)
    logger.info(
        f"Terrain: {z.min():.0f} to {z.max():.0f} m, from {options.dem}, every {step_m:.0f} m."
    )
    if covered < 1:
        logger.warning(
            f"{setting('dem', options.dem)} covers only {math.floor(100 * covered)}% of the "
            "buildings. Its voids are filled from around them, and its edges are continued. Give "
            f"a fuller DEM, or an {setting('area')} within it."
        )
    elif not dem.covers(pixels).all():
        logger.info("The DEM has voids or ends near the buildings: the nearest data fills in.")
    return grid_mesh(x, y, z), filled


def _without_collar(dem: Elevations, options: Options) -> Elevations:
    if not np.nan_to_num(dem.values_m).any():
        logger.warning(
            f"{setting('dem', options.dem)} is 0 all around the buildings. Check its extent."
        )
    collar = zero_collar(dem)
    if not collar.any():
        return dem
    logger.warning(
        f"{setting('dem', options.dem)} drops in a cliff to exactly 0 in {collar.sum():,} pixels, "
        "which are taken as voids. If they are the sea, give them a value such as 0.01."
    )
    return replace(dem, values_m=np.where(collar, np.nan, dem.values_m))


def _pixel_m(dem: Elevations, frame: LocalFrame) -> float:
    ends = dem.pixels(frame.crs, frame.origin_x + np.array([0, 100]), np.full(2, frame.origin_y))
    return 100 / math.hypot(*(ends[:, 1] - ends[:, 0]))
