"""Sectors as shapes: a wedge that points along the beam, or a disc where there is no direction."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from geoiaspa.results.result import Result

# Half the beam's width: three whole beams look like the warning sign for radioactivity.
_OPENING_SHARE, _OPENING_DEG = 0.5, (15, 60)
_RADIUS_M = (5, 100)
_ARC_POINTS = 13


def is_aimed(result: Result) -> np.ndarray:
    """For each of the result's sectors, whether its azimuth means anything."""
    aimed = {pattern.name for pattern in result.study.patterns if pattern.is_directional}
    return np.asarray(result.sectors["antenna"].isin(aimed))


def room_m(result: Result) -> np.ndarray:
    """For each sector, a radius that keeps clear of the next mast and is alike over the map."""
    xy = shapely.get_coordinates(result.sectors.geometry)
    masts, mast_of = np.unique(xy, axis=0, return_inverse=True)
    nearest_m = KDTree(masts).query(masts, k=[2])[0][:, 0]
    usual_m = min(0.35 * np.median(nearest_m), 0.15 * np.sqrt(result.study.area.area))
    return np.clip(np.minimum(0.48 * nearest_m, usual_m), *_RADIUS_M)[mast_of.ravel()]


def grid_bearings_deg(result: Result) -> np.ndarray:
    """Each sector's azimuth from the grid's north, which is not the true one."""
    north_deg = result.study.grid.north_deg(shapely.get_coordinates(result.sectors.geometry))
    return np.asarray(result.sectors["azimuth_deg"] + north_deg)


def wedges(result: Result, radius_m: np.ndarray | float) -> gpd.GeoDataFrame:
    """The result's sectors, each with its shape in place of its point."""
    sectors = result.sectors
    xy = shapely.get_coordinates(sectors.geometry)[:, None]
    radii_m = np.broadcast_to(radius_m, len(sectors))
    opening_deg = (_OPENING_SHARE * sectors["beamwidth_deg"]).clip(*_OPENING_DEG).to_numpy()
    across = np.outer(opening_deg, np.linspace(0.5, -0.5, _ARC_POINTS))
    bearings = np.radians(grid_bearings_deg(result)[:, None] + across)
    arcs = xy + radii_m[:, None, None] * np.stack([np.sin(bearings), np.cos(bearings)], axis=-1)
    shapes = np.where(
        is_aimed(result),
        shapely.polygons(np.concatenate([xy, arcs], axis=1)),
        shapely.buffer(sectors.geometry.to_numpy(), 0.6 * radii_m),
    )
    return sectors.set_geometry(gpd.GeoSeries(shapes, sectors.index, sectors.crs))
