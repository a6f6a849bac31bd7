"""The ground as a regular mesh of elevations."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from scene_builder import limits
from scene_builder.errors import InputError
from scene_builder.geometry.frame import LocalFrame
from scene_builder.geometry.mesh import Mesh, grid_mesh
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.mosaics import zero_collar
from scene_builder.readers.rasters import Elevations

logger = Notes(__name__)

_DEFAULT_SQUARES = 50_000  # every receiver height repeats this mesh
_FINEST_DEFAULT_M = 4.0
_SAMPLES = 200  # along each side of the scene, to see how much of it a DEM covers


def terrain_mesh(
    frame: LocalFrame,
    bounds: tuple[float, ...],
    dem: Elevations,
    around: Elevations | None,
    source: object,
    options: Options,
) -> Mesh:
    """Over ``bounds``. Beyond ``dem`` the ground follows ``around``, or else continues level."""
    west, south, east, north = np.subtract(bounds, [frame.origin_x, frame.origin_y] * 2)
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
    vertices = np.meshgrid(x + frame.origin_x, y + frame.origin_y)
    pixels = dem.pixels(frame.crs, *vertices)
    z = dem.filled().sample(pixels)
    if around is not None:
        z = _continued(z, dem.covers(pixels), around.sample(around.pixels(frame.crs, *vertices)))
    logger.info(f"Terrain: {z.min():.0f} to {z.max():.0f} m, from {source}, every {step_m:.0f} m.")
    return grid_mesh(x, y, z)


def _continued(z: np.ndarray, is_known: np.ndarray, other_z: np.ndarray) -> np.ndarray:
    """Two models differ in datum and detail, so the other is shifted to meet the known edge."""
    if not is_known.any():
        return other_z
    gap = z - other_z
    usual = np.median(gap[is_known])
    steps, nearest = ndimage.distance_transform_edt(~is_known, return_indices=True)
    return np.asarray(other_z + usual + (gap[tuple(nearest)] - usual) / (1 + steps))


def check_cover(
    dem: Elevations,
    frame: LocalFrame,
    bounds: tuple[float, ...],
    centres: np.ndarray | None,
    name: str,
) -> None:
    """Say where the ground is made up. ``centres`` are the buildings', if there are any."""
    x, y = np.linspace(bounds[:2], bounds[2:], 2 * _SAMPLES + 1)[1::2].T
    of_scene = dem.covers(dem.pixels(frame.crs, *np.meshgrid(x, y))).mean()
    what, covered = "scene", of_scene
    if centres is not None:
        what, covered = "buildings", dem.covers(dem.pixels(frame.crs, *centres.T)).mean()
    if not covered and not of_scene:
        where = "in the scene" if centres is None else "where the buildings are"
        raise InputError(f"{name} has no data {where}. Check its CRS and extent.")
    # Without buildings the scene is a box, whose corners and margin may well reach past the DEM.
    if covered < (0.9 if centres is None else 1):
        logger.warning(
            f"{name} covers only {math.floor(100 * covered)}% of the {what}. Its voids are filled "
            "from around them, and its edges are continued. Give a fuller DEM, or an "
            f"{setting('area')} within it."
        )
    elif of_scene < 1:
        logger.info(f"The DEM has voids or ends near the {what}: the nearest data fills in.")


def without_collar(dem: Elevations, name: str) -> Elevations:
    if not np.nan_to_num(dem.values_m).any():
        logger.warning(f"{name} is 0 all around the buildings. Check its extent.")
    collar = zero_collar(dem)
    if not collar.any():
        return dem
    logger.warning(
        f"{name} drops in a cliff to exactly 0 in {collar.sum():,} pixels, which are taken as "
        "voids. If they are the sea, give them a value such as 0.01."
    )
    return replace(dem, values_m=np.where(collar, np.nan, dem.values_m))


def _pixel_m(dem: Elevations, frame: LocalFrame) -> float:
    ends = dem.pixels(frame.crs, frame.origin_x + np.array([0, 100]), np.full(2, frame.origin_y))
    return 100 / math.hypot(*(ends[:, 1] - ends[:, 0]))
