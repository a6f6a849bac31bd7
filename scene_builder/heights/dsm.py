"""Building heights from a raster: a surface model less the terrain, or heights above the ground."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio.features import geometry_mask, rasterize

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.mosaics import read_elevations, zero_collar
from scene_builder.readers.rasters import Elevations, apply

logger = Notes(__name__)

_LOWEST_M = 1.5  # anything lower was not there when the surface was scanned
_LEAST_COVER = 0.25
_LEVEL_M = 1.0  # open ground lies within this of its own model
_APART_M = 5.0
_SAMPLE = 100_000


def dsm_heights_m(
    footprints: gpd.GeoSeries, own_crs: CRS, dem: Elevations | None, options: Options
) -> np.ndarray:
    """The median over each footprint, which trees, chimneys and edge pixels do not sway."""
    assert options.dsm is not None
    bounds = tuple(footprints.total_bounds)
    dsm, is_height = read_surface(footprints.crs, bounds, own_crs, dem, footprints, options)
    dem = None if is_height else dem
    shapes = footprints.to_crs(dsm.crs).to_numpy()
    areas = shapely.area(shapes) / abs(dsm.transform.determinant)
    # Small footprints go last, so that a part keeps its pixels within its outline.
    labels = rasterize(
        ((shapes[row], row + 1) for row in np.argsort(-areas)),
        dsm.values_m.shape,
        transform=dsm.transform,
        dtype="int32",
    )
    rows, cols = np.nonzero(labels)
    x, y = apply(dsm.transform, cols + 0.5, rows + 0.5)
    above_m = dsm.values_m[rows, cols] - _terrain_m(dem, dsm.crs, x, y)
    by_building = pd.Series(above_m, dtype=float).groupby(labels[rows, cols] - 1)
    every = range(len(shapes))
    heights = by_building.median().reindex(every).to_numpy(copy=True)
    seen = by_building.count().reindex(every, fill_value=0).to_numpy()

    # Those too small for a pixel of their own take the one that they stand in.
    own = np.bincount(labels[rows, cols], minlength=len(shapes) + 1)[1:]
    inside = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    at = dsm.pixels(dsm.crs, *inside)
    point_m = dsm.sample(np.round(at)) - _terrain_m(dem, dsm.crs, *inside)
    heights = np.where(own == 0, np.where(dsm.covers(at), point_m, np.nan), heights)
    heights[(own > 0) & ~dsm.covers(at) & (seen < _LEAST_COVER * areas)] = np.nan

    if (heights >= _LOWEST_M).sum() <= (heights < -_LOWEST_M).sum():
        if dem is None:
            raise InputError(
                f"{setting('dsm', options.dsm)} has no heights on the buildings. Check its CRS."
            )
        raise InputError(
            f"{setting('dsm', options.dsm)} rises above {setting('dem', options.dem)} on few "
            "buildings or none. Check that both cover the buildings, that both count from sea "
            f"level, and that they are not swapped. If {setting('dsm')} holds heights above the "
            f"ground, add {setting('dsm_values', 'height')}."
        )
    return np.where(heights >= _LOWEST_M, heights, np.nan)


def read_surface(
    crs: CRS,
    bounds: Sequence[float],
    own_crs: CRS,
    dem: Elevations | None,
    footprints: gpd.GeoSeries | None,
    options: Options,
) -> tuple[Elevations, bool]:
    """The raster within ``bounds``, and whether it holds heights above the ground."""
    dsm = read_elevations("dsm", crs, tuple(bounds), own_crs, options)
    is_open = np.ones(dsm.values_m.shape, bool)
    if footprints is not None:
        is_open = geometry_mask(footprints.to_crs(dsm.crs), is_open.shape, dsm.transform)
    if dem is None or (options.dsm_values or _meaning(dsm, dem, is_open, options)) == "height":
        return dsm, True
    return replace(dsm, values_m=np.where(zero_collar(dsm), np.nan, dsm.values_m)), False


def _meaning(dsm: Elevations, dem: Elevations, is_open: np.ndarray, options: Options) -> str:
    """Between the buildings, a surface model lies on the terrain, and a model of heights on 0."""
    about = setting("dsm", options.dsm)
    rows, cols = np.nonzero(is_open & np.isfinite(dsm.values_m))
    if len(rows) < 0.02 * is_open.sum():
        logger.warning(
            f"{about} has data only on the buildings, and is taken to count from sea level. If it "
            f"holds heights above the ground, add {setting('dsm_values', 'height')}."
        )
        return "elevation"
    rows, cols = (each[:: len(each) // _SAMPLE + 1] for each in (rows, cols))
    terrain = _terrain_m(dem, dsm.crs, *apply(dsm.transform, cols + 0.5, rows + 0.5))
    surface, terrain = dsm.values_m[rows, cols][np.isfinite(terrain)], terrain[np.isfinite(terrain)]
    if not len(surface):
        return "elevation"
    # Where the terrain itself is near 0, as along a coast, a pixel fits both meanings.
    if (is_telling := np.abs(terrain) > 2 * _LEVEL_M).mean() > 0.05:
        surface, terrain = surface[is_telling], terrain[is_telling]
    gap, is_zero = surface - terrain, np.abs(surface) < _LEVEL_M
    lies_on_terrain = np.abs(gap) < _LEVEL_M
    # Zeros may also be a collar, so what decides is whether the rest lies on the terrain.
    if lies_on_terrain.sum() > 0.3 * max((~is_zero).sum(), 0.05 * len(gap)):
        return "elevation"
    if is_zero.mean() > 0.2:
        logger.warning(
            f"{about} is 0 between the buildings, so it is taken as heights above the ground. If "
            f"it counts from sea level, add {setting('dsm_values', 'elevation')}."
        )
        return "height"
    if abs(offset := np.percentile(gap, 10)) > _APART_M:
        logger.warning(
            f"{about} lies {offset:+.0f} m from {setting('dem')} between the buildings, where the "
            "two should meet, and the heights are off by as much. Check their units and vertical "
            "datums."
        )
    return "elevation"


def _terrain_m(dem: Elevations | None, crs: CRS, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """NaN beyond the edge. Voids count, filled, since some DEMs are void under buildings."""
    if dem is None:
        return np.zeros(len(x))
    pixels = dem.pixels(crs, x, y)
    return np.where(dem.covers(pixels), dem.sample(pixels), np.nan)
