"""Heights from the Z coordinates of footprints."""

from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from scene_builder.errors import InputError
from scene_builder.heights.evidence import FEW, is_smooth
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.crs import z_unit_m
from scene_builder.readers.lengths import METRES

logger = Notes(__name__)

_LOW_ROOF_M = 2.0
_HIGHEST_LOW_ROOF_M = 12.0  # any real district has sheds or houses lower than this


def measure_z(table: gpd.GeoDataFrame, options: Options) -> pd.DataFrame:
    """``top_m``, the Z of each outline, and ``depth_m``, the height of each 3D solid.

    ``is_height`` marks the rows whose Z is stated to count from the ground, as KML can.
    """
    shapes, crs = table.geometry, table.crs
    unit_m = METRES[options.height_unit] if options.height_unit else z_unit_m(crs)
    result = pd.DataFrame(np.nan, index=range(len(shapes)), columns=["top_m", "depth_m"])
    result["is_height"] = np.asarray(table.get("altitudeMode") == "relativeToGround")
    geometry = shapes.to_numpy()
    if options.z_values == "ignore" or not shapely.has_z(geometry).any():
        return result
    parts, row_of_part = shapely.get_parts(geometry, return_index=True)
    points, part = shapely.get_coordinates(parts, include_z=True, return_index=True)
    z = pd.Series(points[:, 2] * unit_m)
    by_row = z.groupby(row_of_part[part])
    # An outline that follows a stepped roof has low corners, and a spire has a few high ones.
    result["top_m"] = by_row.quantile(0.75)
    # A solid has walls: faces that are lines when seen from above.
    is_wall = shapely.area(parts) < 1e-4 * shapely.length(parts) ** 2
    has_wall = np.bincount(row_of_part, is_wall, len(geometry)) > 0
    is_solid = has_wall & (shapely.get_num_geometries(geometry) > 1)
    result["depth_m"] = (by_row.max() - by_row.min()).reindex(result.index).where(is_solid)
    return result


def z_heights_m(
    z: pd.DataFrame, centres: np.ndarray, ground_z: np.ndarray, name: str, options: Options
) -> np.ndarray:
    """Heights, or NaN. ``z`` comes from ``measure_z``."""
    solid = z["depth_m"].to_numpy() >= _LOW_ROOF_M
    heights = np.where(solid, z["depth_m"], np.nan)
    top = z["top_m"].to_numpy()
    outlined = ~solid & np.isfinite(top) & (top != 0)  # 2D tools write zeros
    if options.z_values == "elevation" and options.dem is None:
        raise InputError(
            f"{setting('z_values', 'elevation')} takes the ground from a terrain raster. Add "
            f"{setting('dem')}."
        )
    if not outlined.any():
        if options.z_values in ("height", "elevation") and not solid.any():
            raise InputError(f"{name} has no Z coordinates. Leave out {setting('z_values')}.")
        return heights
    stated = "height" if z["is_height"][outlined].all() else None
    meaning = (
        options.z_values
        or stated
        or _meaning(
            top[outlined], centres[outlined], ground_z[outlined], name, options.dem is not None
        )
    )
    if meaning != "ignore":
        heights[outlined] = (top - ground_z if meaning == "elevation" else top)[outlined]
    return heights


def _meaning(
    top: np.ndarray, centres: np.ndarray, ground_z: np.ndarray, name: str, has_dem: bool
) -> Literal["height", "elevation", "ignore"]:
    """Files do not say whether Z is the roof or the ground, so judge, and say how."""
    about = f"{name}: the Z coordinates (median {np.median(top):.1f} m)"
    if has_dem and _look_like_heights(top - ground_z):
        logger.warning(
            f"{about} are taken as the elevations of the roofs. If they are not, add "
            f"{setting('z_values', 'height')} or {setting('z_values', 'ignore')}."
        )
        return "elevation"
    on_ground = np.median(np.abs(top - ground_z)) < _LOW_ROOF_M if has_dem else False
    if on_ground or is_smooth(top, centres):
        logger.warning(
            f"{about} seem to follow the ground, and are not used. If they are heights, add "
            f"{setting('z_values', 'height')}."
        )
        return "ignore"
    if _look_like_heights(top):
        logger.warning(
            f"{about} are taken as heights above the ground. If they count from sea level, add "
            f"{setting('dem')} and {setting('z_values', 'elevation')}. To do without them, add "
            f"{setting('z_values', 'ignore')}."
        )
        return "height"
    logger.warning(
        f"{about} do not look like heights, and are not used. If they are the elevations of the "
        f"roofs, add {setting('dem')} and {setting('z_values', 'elevation')}; if heights, "
        f"{setting('z_values', 'height')}."
    )
    return "ignore"


def _look_like_heights(values: np.ndarray) -> bool:
    low, middle = np.percentile(values, [2, 50])
    return middle >= _LOW_ROOF_M and low <= (_HIGHEST_LOW_ROOF_M if len(values) >= FEW else 50)
