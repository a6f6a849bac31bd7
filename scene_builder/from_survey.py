"""A city without footprints: from LiDAR, from a surface raster, or from terrain alone."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from scene_builder.assembly import assemble, surveyed_heights_m, with_levels
from scene_builder.city import City, LocalFrame
from scene_builder.errors import InputError
from scene_builder.geometry.extent import lay_out_land
from scene_builder.geometry.survey import SurveyRasters
from scene_builder.land import Land, read_land
from scene_builder.messages import setting
from scene_builder.notes import Notes, muted
from scene_builder.options import AUTO, Options
from scene_builder.readers.building_table import check_count
from scene_builder.survey.cloud import open_cloud
from scene_builder.survey.from_rasters import raster_boxes

logger = Notes(__name__)

_OF_FOOTPRINTS = ("layer", "height_column", "roof_column", "levels_column", "z_values")


def city_from_survey(reach: gpd.GeoSeries | None, area_crs: CRS | None, options: Options) -> City:
    """Over ``reach``, or else over all of the data."""
    for name in _OF_FOOTPRINTS:
        if getattr(options, name) is not None:
            raise InputError(
                f"{setting(name)} is for a file of footprints. Give one, or leave it out."
            )
    options = _without_footprints(options)
    which, source = _main_source(options)
    cloud = extent = None
    if which == "lidar":
        cloud = open_cloud(
            options, reach, [area_crs, reach.crs] if area_crs and reach is not None else []
        )
        extent = cloud.boxes(cloud.crs)
    elif reach is None:
        extent = data_boxes(options)
    else:
        with suppress(InputError):  # with an area, the raster's reader has more ways to place it
            extent = data_boxes(options)
    name = setting(which, source)
    frame, bounds = lay_out_land(extent, reach, name)
    land = read_land(frame, bounds, area_crs or frame.crs, None, cloud, options)
    if land.survey is not None:
        _warn_if_partial(land.survey, bounds, name)
    buildings = _buildings(frame, land, which, options)
    check_count(len(buildings), name)
    title = "terrain" if source == AUTO else Path(source).resolve().name.partition(".")[0]
    return assemble(title or "city", frame, buildings, land, options)


def data_boxes(options: Options) -> gpd.GeoSeries:
    """Where the tiles of the cloud, or else of the surface or the terrain, lie."""
    options = _without_footprints(options)
    which, source = _main_source(options)
    if source in (None, AUTO):
        asking = (
            setting("footprints", options.footprints)
            if options.footprints
            else setting(which, AUTO)
        )
        raise InputError(
            f"{asking} needs to know where. Add {setting('place')}, {setting('bbox')} or "
            f"{setting('area')}."
        )
    if which != "lidar":
        return raster_boxes(which, options)
    with muted():  # it is opened again to be read
        cloud = open_cloud(options, None, [])
    return cloud.boxes(cloud.crs)


def _warn_if_partial(survey: SurveyRasters, bounds: tuple[float, ...], name: str) -> None:
    seen_m2 = np.isfinite(survey.surface_z).sum() * survey.transform.a**2
    if (share := seen_m2 / shapely.box(*bounds).area) < 0.9:
        logger.warning(
            f"{name} covers {share:.0%} of the scene, and the rest has no buildings or trees. Add "
            f"the tiles around it, or give an {setting('area')} and a {setting('margin_m')} that "
            "lie within it."
        )


def _main_source(options: Options) -> tuple[str, Any]:
    which = "lidar" if options.lidar else "dsm" if options.dsm else "dem"
    return which, getattr(options, which)


def _without_footprints(options: Options) -> Options:
    """Without footprints, a CRS or a unit can only be meant for the cloud or the rasters."""
    if _main_source(options)[1] is None:
        return options
    crs, unit = options.dem_crs or options.crs, options.dem_unit or options.height_unit
    return replace(options, dem_crs=crs, dem_unit=unit)


def _buildings(frame: LocalFrame, land: Land, source: str, options: Options) -> gpd.GeoDataFrame:
    outlines, heights_m = np.empty(0, object), np.empty(0)
    if land.roofs is not None:
        outlines = land.roofs.outlines()
        heights_m = surveyed_heights_m(outlines, frame, land)
    is_seen = np.isfinite(heights_m)
    count = int(is_seen.sum())
    words = {
        "name": "",
        "height_source": source,
        "wall_material": options.wall_material,
        "roof_material": options.roof_material,
        "kind": "",
    }
    buildings = gpd.GeoDataFrame(
        {"height_m": heights_m[is_seen], "min_height_m": 0.0, "building_id": np.arange(count) + 1},
        geometry=gpd.GeoSeries(outlines[is_seen], crs=frame.crs),
    ).assign(**words)
    if not count:
        logger.info(f"The scene has no buildings. Coordinates: {frame.crs.name}.")
        return buildings
    buildings = with_levels(buildings, np.ones(count, bool), frame, land)
    logger.info(
        f"Buildings: {count:,} blocks found in {setting(source)}, with {len(buildings):,} roof "
        f"levels. Coordinates: {frame.crs.name}."
    )
    return buildings
