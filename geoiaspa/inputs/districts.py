"""Polygons by which the figures are tabled, such as wards or postcodes."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs.features import polygon_parts, read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.own_columns import free_headers

# The columns that a result adds to the districts' own.
FIGURES = ["users_share", "covered_share", "user_rate_mbps", "user_edge_mbps"]
# A centre on the border of two polygons is moved off it, so that exactly one of them gets it.
_NUDGE_M = (1e-4, 0.618e-4)


def read_districts(file: InputFile, city: City | None = None) -> gpd.GeoDataFrame:
    """A row for each polygon with its own columns, also where it lies far from the area."""
    features = read_features(file, city)
    if features.empty:
        raise InputError(f"{file} holds no districts. Check that it is the right file.")
    shapes = polygon_parts(features.geometry.to_numpy())
    for row in features.index[shapely.is_empty(shapes) & ~features.is_empty]:
        raise InputError(f"{file}, row {row} is no polygon. Give each district's outline.")
    # The outline's own text, such as WKT, is no column to show in a table of figures.
    own = features.drop(columns=["geometry", *file.headers_of("position")], errors="ignore")
    own = own.rename(columns=free_headers(own, FIGURES)).reset_index(drop=True)
    file.give_account()
    return gpd.GeoDataFrame(own, geometry=shapes, crs=features.crs)


def check_districts(districts: gpd.GeoDataFrame, area: shapely.Geometry) -> None:
    if not districts.intersects(area).any():
        raise InputError(
            f"No polygon of {setting('districts')} lies in the area. Check their CRS, and "
            f"{setting('area')}."
        )


def pixels_within(shapes: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of a shape and a pixel whose centre lies in it, as their flat numbers."""
    x, y = grid.x + _NUDGE_M[0], grid.y + _NUDGE_M[1]
    west, south, east, north = shapely.bounds(shapes).T
    first_col, first_row = np.searchsorted(x, west), np.searchsorted(-y, -north)
    widths = np.searchsorted(x, east) - first_col
    counts = widths * (np.searchsorted(-y, -south) - first_row)
    owners = np.arange(len(shapes)).repeat(counts)
    nth = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    rows, cols = first_row[owners] + nth // widths[owners], first_col[owners] + nth % widths[owners]
    shapely.prepare(shapes)
    inside = shapely.contains_xy(shapes[owners], x[cols], y[rows])
    return owners[inside], (rows * grid.cols + cols)[inside]
