"""Where a scene lies: its CRS, its edges and its origin."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from scene_builder import limits
from scene_builder.errors import InputError
from scene_builder.geometry.frame import LocalFrame
from scene_builder.messages import setting
from scene_builder.readers.crs import bounds_in, metric_crs, middle, to_lon_lat, with_checked_crs

_ROUND_M = 10


def crs_for(shapes: gpd.GeoSeries) -> CRS:
    """A CRS in true metres."""
    return metric_crs(shapes.crs, *to_lon_lat(shapes.crs, *middle(shapes)))


def surroundings(area: gpd.GeoDataFrame | gpd.GeoSeries, margin_m: float) -> gpd.GeoSeries:
    """The area and the margin in which buildings still block and reflect, as one shape."""
    shapes = with_checked_crs(gpd.GeoDataFrame(geometry=area.geometry), setting("area")).geometry
    if not np.isfinite(shapes.total_bounds).all():
        raise InputError(f"{setting('area')} has no shapes. Give polygons.")
    shapes = shapes.to_crs(crs_for(shapes))
    west, south, east, north = shapes.total_bounds
    limits.check_extent(
        (east - west, north - south), f"{setting('area')} spans", "Give a smaller one."
    )
    grown = shapely.buffer(shapes.make_valid().to_numpy(), max(margin_m, 0.01), quad_segs=4)
    return gpd.GeoSeries([shapely.union_all(grown)], crs=shapes.crs)


def lay_out(
    footprints: gpd.GeoSeries, reach: gpd.GeoSeries | None, name: str, margin_m: float
) -> tuple[LocalFrame, tuple[float, ...]]:
    """The frame and the edges of the ground. ``reach`` comes from ``surroundings``."""
    low, high = footprints.total_bounds.reshape(2, 2)
    if reach is None:
        mend = f"Choose a part with {setting('area')}, or delete stray features."
        limits.check_extent(high - low, f"{name}: the buildings span", mend)
        low, high = low - margin_m, high + margin_m
    else:
        reach_low, reach_high = reach.to_crs(footprints.crs).total_bounds.reshape(2, 2)
        low, high = np.minimum(low, reach_low), np.maximum(high, reach_high)
    return _framed(footprints.crs, low, high, _ROUND_M)


def lay_out_land(
    data: gpd.GeoSeries | None, reach: gpd.GeoSeries | None, name: str
) -> tuple[LocalFrame, tuple[float, ...]]:
    """The same for a scene without footprints. ``data`` has the boxes of its tiles."""
    scene = data if reach is None else reach
    assert scene is not None
    west, south, east, north = scene.total_bounds
    centre = to_lon_lat(scene.crs, (west + east) / 2, (south + north) / 2)
    crs = metric_crs((scene if data is None else data).crs, *centre)
    low, high = np.reshape(bounds_in(scene, crs) or [-np.inf, -np.inf, np.inf, np.inf], (2, 2))
    if reach is None:
        limits.check_extent(high - low, f"{name} spans", f"Choose a part with {setting('area')}.")
    return _framed(crs, low, high, 1 if reach is None else _ROUND_M)


def _framed(
    crs: CRS, low: np.ndarray, high: np.ndarray, step_m: float
) -> tuple[LocalFrame, tuple[float, ...]]:
    low, high = np.floor(low / step_m) * step_m, np.ceil(high / step_m) * step_m
    x, y = ((low + high) / 2).tolist()
    return LocalFrame(crs, x, y), (*low.tolist(), *high.tolist())
