"""All that a scene takes from rasters and point clouds: its ground, and what was seen on it."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from scene_builder.geometry.frame import LocalFrame
from scene_builder.geometry.mesh import Mesh, flat_mesh
from scene_builder.geometry.survey import SurveyRasters
from scene_builder.geometry.terrain import check_cover, terrain_mesh, without_collar
from scene_builder.messages import setting
from scene_builder.notes import muted
from scene_builder.open_data.rasters import fetch_terrain
from scene_builder.options import AUTO, Options
from scene_builder.readers.mosaics import read_elevations
from scene_builder.readers.rasters import Elevations
from scene_builder.servers import Server
from scene_builder.survey.cloud import Cloud
from scene_builder.survey.from_cloud import survey_cloud
from scene_builder.survey.from_rasters import survey_rasters
from scene_builder.survey.roofs import RoofRaster


@dataclass(frozen=True)
class Land:
    ground: Mesh
    dem: Elevations | None = None  # what the mesh was made from, with its voids filled
    survey: SurveyRasters | None = None
    roofs: RoofRaster | None = None
    credits: tuple[str, ...] = ()


def read_land(
    frame: LocalFrame,
    bounds: tuple[float, ...],
    own_crs: CRS,
    footprints: gpd.GeoSeries | None,
    cloud: Cloud | None,
    options: Options,
) -> Land:
    """Over ``bounds``. A raster that states no CRS is tried in ``own_crs``."""
    centres = (
        None if footprints is None else shapely.get_coordinates(footprints.centroid.to_numpy())
    )
    if cloud is not None:
        return _under_cloud(frame, bounds, cloud, options)
    dem, server = _read_dem(frame, bounds, own_crs, options)
    credits = (server.credit,) if server else ()
    if dem is None:
        ground = flat_mesh(*np.subtract(bounds, [frame.origin_x, frame.origin_y] * 2))
    else:
        check_cover(dem, frame, bounds, centres, setting("dem", options.dem))
        dem = dem.filled()
        ground = terrain_mesh(
            frame, bounds, dem, None, server.name if server else options.dem, options
        )
    if options.dsm is None:
        return Land(ground, dem, credits=credits)
    # The footprints' heights are read from the same raster, which gives the same warnings.
    with nullcontext() if footprints is None else muted():
        survey, roofs = survey_rasters(frame.crs, bounds, own_crs, dem, footprints, options)
    return Land(ground, dem, survey, roofs, credits)


def _under_cloud(
    frame: LocalFrame, bounds: tuple[float, ...], cloud: Cloud, options: Options
) -> Land:
    """The cloud gives the ground, and a DEM only what lies beyond it."""
    # With a cloud, the settings of CRS and unit are the cloud's.
    around, server = _read_dem(
        frame, bounds, cloud.crs, replace(options, dem_crs=None, dem_unit=None)
    )
    around = around and around.filled()
    survey, roofs = survey_cloud(cloud, frame.crs, bounds, around)
    terrain = Elevations(survey.terrain_z, survey.transform, frame.crs)
    ground = terrain_mesh(frame, bounds, terrain, around, options.lidar, options)
    return Land(ground, terrain, survey, roofs, (server.credit,) if server else ())


def _read_dem(
    frame: LocalFrame, bounds: tuple[float, ...], own_crs: CRS, options: Options
) -> tuple[Elevations | None, Server | None]:
    """The terrain, and the server that it came from, if any."""
    if options.dem is None:
        return None, None
    if options.dem == AUTO:
        return fetch_terrain(frame.crs, bounds)
    dem = read_elevations("dem", frame.crs, bounds, own_crs, options)
    return without_collar(dem, setting("dem", options.dem)), None
