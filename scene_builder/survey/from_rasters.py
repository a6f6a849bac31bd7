"""A raster of the surface, or of heights, serves as a point cloud does."""

import math
import warnings
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import transform_bounds
from scipy import ndimage

from scene_builder.errors import InputError
from scene_builder.geometry.survey import SurveyRasters, on_grid
from scene_builder.heights.dsm import read_surface
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.archives import files_in
from scene_builder.readers.crs import is_on_earth, with_checked_crs
from scene_builder.readers.guards import refuse_addresses
from scene_builder.readers.mosaics import given_survey
from scene_builder.readers.rasters import MOST_PIXELS, Elevations
from scene_builder.survey import shapes
from scene_builder.survey.binning import FINEST_M
from scene_builder.survey.roofs import RoofRaster

logger = Notes(__name__)

_SURE_M = 1.25  # in larger pixels a pitched roof is as rough as a crown
_COARSEST_M = 5.5  # in larger pixels a house cannot be told from the street beside it
_SHRUB_M, _FEW_SHRUBS = 0.25, 0.005  # such things cover a tenth of the ground in a real surface
_ROUNDING_M = 0.3  # the standard error of whole metres


def raster_boxes(which: str, options: Options) -> gpd.GeoSeries:
    """Where the tiles of ``dem`` or ``dsm`` lie."""
    path, name, given = given_survey(which, options)
    boxes = []
    for file in files_in(path):
        refuse_addresses(file, name)
        try:
            with (
                warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
                rasterio.open(file) as raster,
            ):
                own = CRS.from_wkt(raster.crs.to_wkt()) if raster.crs else None
                box, has_position = shapely.box(*raster.bounds), not raster.transform.is_identity
        except RasterioError:  # a folder holds more than its tiles
            continue
        if has_position:
            crs = given if given and (which == "dem" or not is_on_earth(own)) else own
            table = gpd.GeoDataFrame(geometry=[box], crs=crs and crs.to_2d())
            boxes.append(with_checked_crs(table, name, crs_setting="dem_crs").geometry)
    if not boxes:
        raise InputError(
            f"{name} holds no raster that says where it lies. Give a GeoTIFF, or choose the part "
            f"to read with {setting('area')}."
        )
    crs = boxes[0].crs
    return gpd.GeoSeries([box.to_crs(crs).iloc[0] for box in boxes], crs=crs)


def survey_rasters(
    crs: CRS,
    bounds: Sequence[float],
    own_crs: CRS,
    dem: Elevations | None,
    footprints: gpd.GeoSeries | None,
    options: Options,
) -> tuple[SurveyRasters, RoofRaster | None]:
    """``dsm`` within ``bounds``. With footprints, no building or tree is sought in it."""
    dsm, is_height = read_surface(crs, bounds, own_crs, dem, footprints, options)
    if footprints is None and dsm.pixel_m > _COARSEST_M:
        raise InputError(
            f"{setting('dsm', options.dsm)} has pixels of {dsm.pixel_m:.0f} m, which are too large "
            f"to find buildings in. Give footprints, or give it as {setting('dem')} alone."
        )
    transform, shape = _grid(dsm, crs, bounds)
    values = on_grid(dsm, crs, transform, shape, sharp=True)
    terrain = np.zeros_like(values) if dem is None else on_grid(dem, crs, transform, shape)
    surface = np.fmax(terrain + values if is_height else values, terrain)
    canopy_m = np.zeros_like(values)
    if footprints is not None:
        return SurveyRasters(terrain, surface, canopy_m, transform), None

    is_raised = surface >= terrain + shapes.LOWEST_M
    raised_z = np.where(is_raised, surface, np.float32(np.nan))
    is_whole = not np.nan_to_num(values % 1).any()
    # Roofs are sought in the file's own values, to which the terrain has added no roughness.
    is_building = shapes.find_roofs(
        np.where(is_raised, values, np.float32(np.nan)), transform.a, _ROUNDING_M * is_whole
    )
    if _is_bare_between(surface - terrain, is_raised):
        is_building = ndimage.binary_propagation(is_building, mask=is_raised)
    elif transform.a > _SURE_M:
        logger.warning(
            f"In the {transform.a:.1f} m pixels of {setting('dsm', options.dsm)}, small houses "
            "may pass for trees. Give footprints or a finer raster."
        )
    is_tree = shapes.find_crowns(is_raised & ~is_building, transform.a)
    canopy_m[is_tree] = (surface - terrain)[is_tree]
    roofs = RoofRaster(raised_z, is_building, transform)
    return SurveyRasters(terrain, surface, canopy_m, transform), roofs


def _is_bare_between(heights_m: np.ndarray, is_raised: np.ndarray) -> bool:
    """A raster with no cars or shrubs was cleared of plants, so rough parts of a block are roof."""
    between_m = heights_m[~ndimage.binary_dilation(is_raised, np.ones((3, 3), bool))]
    return bool(np.count_nonzero(between_m > _SHRUB_M) < _FEW_SHRUBS * len(between_m))


def _grid(dsm: Elevations, crs: CRS, bounds: Sequence[float]) -> tuple[Affine, tuple[int, int]]:
    """Square pixels in the scene's CRS. A raster that has such pixels keeps its own."""
    x, y = dsm.corners
    west, south, east, north = transform_bounds(dsm.crs, crs, x.min(), y.min(), x.max(), y.max())
    own_m = abs(dsm.transform.a) if dsm.crs == crs else dsm.pixel_m
    least_m = max(FINEST_M, math.sqrt((east - west) * (north - south) / MOST_PIXELS))
    pixel_m = own_m * math.ceil(least_m / own_m - 1e-6)
    west += max((bounds[0] - west) // pixel_m, 0) * pixel_m
    north -= max((north - bounds[3]) // pixel_m, 0) * pixel_m
    rows = max(round((north - max(south, bounds[1])) / pixel_m), 1)
    cols = max(round((min(east, bounds[2]) - west) / pixel_m), 1)
    return Affine(pixel_m, 0, west, 0, -pixel_m, north), (rows, cols)
