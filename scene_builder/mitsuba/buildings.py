"""Recover footprints and heights from the triangles of a Mitsuba scene."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from scene_builder.geometry.extrude import ground_along
from scene_builder.geometry.footprints import SMALLEST_M2
from scene_builder.geometry.frame import LocalFrame
from scene_builder.geometry.ground import Ground
from scene_builder.geometry.mesh import NO_BUILDING
from scene_builder.geometry.surface import is_vertical

_NEAR_M = 1.0  # eaves overhang their walls
_LEAST_CLEARANCE_M = 2.0


def building_name(shape_name: str) -> str:
    """Exporters split a building by material, as in ``Duomo-wall`` and ``Duomo-roof``."""
    return re.sub(r"(?<=.)-[^-]*$", "", shape_name.removeprefix("mesh-"))


def find_buildings(
    triangles: np.ndarray, names: np.ndarray, ground: Ground, frame: LocalFrame
) -> tuple[gpd.GeoDataFrame, np.ndarray]:
    """The table of buildings, and each triangle's row in it.

    A building is one connected patch of the roofs that share a name, with the walls beneath.
    """
    group, group_names = pd.factorize(names)
    roofs = np.flatnonzero(~is_vertical(triangles))
    plans = shapely.polygons(triangles[roofs, :, :2])
    footprints, groups = [], []
    for index, members in pd.Series(roofs).groupby(group[roofs]).indices.items():
        for patch in shapely.get_parts(shapely.union_all(plans[members], grid_size=0.001)):
            if patch.area >= SMALLEST_M2:
                footprints.append(patch)
                groups.append(index)
    local = shapely.set_precision(np.array(footprints, object), 0)
    group_of_row = np.array(groups, int)
    rows = _assign(triangles, group, local, group_of_row)

    table = pd.DataFrame({"name": np.asarray(group_names, object)[group_of_row]}, dtype=str)
    z = pd.DataFrame({"low": triangles[..., 2].min(axis=1), "high": triangles[..., 2].max(axis=1)})
    low = z["low"].groupby(rows).min().reindex(table.index).to_numpy()
    high = z["high"].groupby(rows).max().reindex(table.index).to_numpy()
    _, level, uphill = ground_along(local, ground)
    table["height_m"] = high - level
    table["height_source"] = "mesh"
    # Exporters stand a building on one point of a slope. The gap on its downhill side is indoors.
    table["min_height_m"] = np.where(low - uphill >= _LEAST_CLEARANCE_M, low - level, 0.0)
    table["ground_z_m"] = level

    # Roads, water and lawns are often laid over the ground as sheets of their own.
    standing = (table["height_m"] >= 0.5).to_numpy()
    new_rows = np.append(np.where(standing, np.cumsum(standing) - 1, NO_BUILDING), NO_BUILDING)
    placed = shapely.transform(
        local, lambda points: points + np.array([frame.origin_x, frame.origin_y])
    )
    buildings = gpd.GeoDataFrame(table, geometry=placed, crs=frame.crs)
    return buildings[standing].reset_index(drop=True), new_rows[rows]


def _assign(
    triangles: np.ndarray, group: np.ndarray, footprints: np.ndarray, group_of_row: np.ndarray
) -> np.ndarray:
    """Each triangle goes to the nearest footprint, and to one of its own name if there is any."""
    only = np.flatnonzero(np.bincount(group_of_row)[group_of_row] == 1)
    row_of_group = np.full(group.max(initial=0) + 1, NO_BUILDING)
    row_of_group[group_of_row[only]] = only
    rows = row_of_group[group]
    rest = np.flatnonzero(rows == NO_BUILDING)
    centres = shapely.points(triangles[rest, :, :2].mean(axis=1))
    face, row = shapely.STRtree(footprints).query(centres, "dwithin", distance=_NEAR_M)
    foreign = group_of_row[row] != group[rest[face]]
    order = np.lexsort([shapely.distance(centres[face], footprints[row]), foreign, face])
    faces, first = np.unique(face[order], return_index=True)
    rows[rest[faces]] = row[order][first]
    return rows
