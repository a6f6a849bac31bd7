"""Footprints with heights are stood on their land, and so become a city."""

import geopandas as gpd
import numpy as np
import shapely

from scene_builder.city import City, LocalFrame
from scene_builder.geometry.extrude import extrude, ground_along, set_into_ground
from scene_builder.geometry.ground import Ground
from scene_builder.geometry.mesh import Material, merged
from scene_builder.land import Land
from scene_builder.options import Options

_COLUMNS = ["name", "height_m", "height_source", "min_height_m", "ground_z_m"]
_COLUMNS += ["wall_material", "roof_material", "kind", "building_id", "geometry"]
_LOWEST_M = 1.5  # anything lower was not there when the roofs were scanned


def assemble(
    title: str,
    frame: LocalFrame,
    buildings: gpd.GeoDataFrame,
    land: Land,
    options: Options,
    credits: tuple[str, ...] = (),
    woods: tuple[shapely.Geometry, ...] = (),
) -> City:
    """``buildings`` has the columns of ``City.buildings`` but for ``ground_z_m``."""
    level, pieces = np.empty(0), [(Material(options.ground_material), land.ground)]
    if len(buildings):
        local = _local(buildings.geometry.to_numpy(), frame)
        height_m, min_height_m = buildings[["height_m", "min_height_m"]].to_numpy(float).T
        level, foot = set_into_ground(local, height_m, Ground(land.ground))
        pieces += extrude(
            local,
            bottom_z=np.where(min_height_m > 0, level + min_height_m, foot),
            top_z=level + height_m,
            raised=min_height_m > 0,
            wall_materials=buildings["wall_material"].to_numpy(str),
            roof_materials=buildings["roof_material"].to_numpy(str),
        )
    meshes = merged(pieces)
    buildings = buildings.assign(ground_z_m=level)[_COLUMNS]
    credits = (*credits, *land.credits)
    return City(title, frame, buildings, meshes, land.ground, credits, woods, land.survey)


def surveyed_heights_m(footprints: np.ndarray, frame: LocalFrame, land: Land) -> np.ndarray:
    """The heights that put each roof where the survey saw it. NaN where it saw none."""
    assert land.roofs is not None
    if not len(footprints):
        return np.empty(0)
    mean_z = ground_along(_local(footprints, frame), Ground(land.ground))[1]
    heights_m = (land.roofs.median_z(footprints) - mean_z).round(2)
    return np.where(heights_m >= _LOWEST_M, heights_m, np.nan)


def with_levels(
    buildings: gpd.GeoDataFrame, is_surveyed: np.ndarray, frame: LocalFrame, land: Land
) -> gpd.GeoDataFrame:
    """Each surveyed building as one row for each level of its roof."""
    assert land.roofs is not None
    pieces, rows = land.roofs.split(buildings.geometry.to_numpy(), is_surveyed)
    split = buildings.iloc[rows].set_geometry(pieces, crs=buildings.crs).reset_index(drop=True)
    measured_m = np.where(is_surveyed[rows], surveyed_heights_m(pieces, frame, land), np.nan)
    return split.assign(height_m=np.where(np.isnan(measured_m), split["height_m"], measured_m))


def _local(shapes: np.ndarray, frame: LocalFrame) -> np.ndarray:
    origin = (frame.origin_x, frame.origin_y)
    return np.asarray(shapely.transform(shapes, lambda points: points - origin))
