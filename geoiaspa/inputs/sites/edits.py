"""A result's own tables hold each position up to four times. Find the one that was edited.

They are the geometry, x and y, latitude and longitude, and in plan.gpkg the mast's own point.
"""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.clusters import SAME_POSITION_M
from scene_builder.notes import Notes
from scene_builder.readers.crs import WGS84
from scene_builder.readers.values import numbers
from scene_builder.readers.vectors import list_layers, read_vector

log = Notes(__name__)

_POSITION = ["x", "y", "longitude", "latitude"]
_MAST_LAYERS = ("sites", "existing")
_ROUNDING_M = 0.01
_OTHER_CRS_M = 1000  # where every x and y is further off, they are in another run's CRS
_M_PER_DEGREE = 111_000


def with_aims(file: InputFile) -> gpd.GeoDataFrame | None:
    """If the file is a layer of masts in plan.gpkg, make it their sectors, and return the masts."""
    source = file.source
    if source.layer not in _MAST_LAYERS or "sectors" not in _layers(file):
        return None
    masts, sectors = (read_vector(source.path, layer=name) for name in (source.layer, "sectors"))
    if not all("site_id" in each for each in (masts, sectors)) or "sector_id" not in sectors:
        return None
    if masts.empty or masts["site_id"].duplicated().any():
        return None
    if not masts["site_id"].isin(sectors["site_id"]).all():
        return None
    log.info("%s: its masts take their sectors from the layer 'sectors'.", file)
    file.source = replace(source, layer="sectors")
    return masts.set_index("site_id")


def sectors_of(
    masts: gpd.GeoDataFrame, rows: gpd.GeoDataFrame, file: InputFile
) -> gpd.GeoDataFrame:
    """A mast has its sectors' greatest height and power, so a difference is an edit."""
    rows = file.keep(rows, rows["site_id"].isin(masts.index), "of other masts").copy()
    for column in {"height_m", "power_dbm"} & set(masts) & set(rows):
        greatest = rows.groupby("site_id")[column].transform("max")
        rows[column] += (rows["site_id"].map(masts[column]) - greatest).fillna(0)
    return rows


def as_edited(features: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """Each row at its edited position, else at its exact one. Other tables stay as they are."""
    is_own = "sector_id" in features or "rank" in features
    if not (is_own and set(features.columns) >= set(_POSITION)):
        return features
    for column in _POSITION:
        file.mark(column, column)
    values = features[_POSITION].apply(numbers)
    grid, degrees = (
        gpd.GeoSeries.from_xy(values[x], values[y], crs=crs).to_crs(features.crs)
        for x, y, crs in (("x", "y", features.crs), ("longitude", "latitude", WGS84))
    )
    is_table = file.source.is_text or file.source.is_sheet
    drawn = features.geometry.where(features.geom_type == "Point", features.centroid)
    degrees = drawn if is_table else degrees.where(degrees.is_valid, drawn)
    is_this_crs = min(grid.distance(degrees).min(), grid.distance(drawn).min()) <= _OTHER_CRS_M
    grid = grid.where(grid.is_valid & is_this_crs, degrees)
    if not is_table:  # a wedge that is still in place has the written point for a corner
        for written in (degrees, grid):
            drawn = drawn.mask(_is_in_place(features.geometry, written), written)

    by_columns = _same(grid, degrees)
    is_grid, is_degrees = ~by_columns & _same(drawn, degrees), ~by_columns & _same(drawn, grid)
    if is_table:
        is_grid, is_degrees = (each & ~by_columns for each in _edited_axis(grid, degrees))
    is_dragged = by_columns & ~_same(drawn, degrees)
    for row in features.index[(grid.distance(degrees) > SAME_POSITION_M) & (is_grid == is_degrees)]:
        raise InputError(
            f"{file}, row {row}: its x and y lie {grid[row].distance(degrees[row]):,.0f} m from "
            "its latitude and longitude, and it cannot be told which was edited. Make them agree, "
            "or empty the cells of x and y."
        )
    edits = {"x and y": is_grid, "latitude and longitude": is_degrees, "geometry": is_dragged}
    for what, applies in edits.items():
        if applies.any():
            log.warning(
                f"{file}: {applies.sum()} row(s) have an edited {what} (first: row "
                f"{applies.idxmax()}), and stand there."
            )
    exact = grid.where(grid.distance(degrees) <= _ROUNDING_M, degrees)
    points = exact.mask(is_grid, grid).mask(is_dragged, drawn)
    written = exact.mask(is_degrees, grid)
    return features.set_geometry(_with_dragged_masts(points, written, features, file))


def _same(one: gpd.GeoSeries, other: gpd.GeoSeries) -> pd.Series:
    return one.distance(other) <= SAME_POSITION_M


def _is_in_place(shapes: gpd.GeoSeries, points: gpd.GeoSeries) -> pd.Series:
    """For a wedge whose apex could not be told."""
    corners = shapes.extract_unique_points()
    return (shapes.geom_type != "Point") & (corners.distance(points) <= _ROUNDING_M)


def _edited_axis(grid: gpd.GeoSeries, degrees: gpd.GeoSeries) -> tuple[pd.Series, pd.Series]:
    """Whether only x or y was edited, and whether only latitude or longitude was.

    A grid is turned against the meridians, so an edit of one shifts both of the other pair.
    """
    in_grid = (grid.get_coordinates() - degrees.get_coordinates()).abs()
    one, other = (each.to_crs(WGS84).get_coordinates() for each in (grid, degrees))
    in_degrees = (one - other).abs() * _M_PER_DEGREE
    return in_grid.min(axis=1) <= _ROUNDING_M, in_degrees.min(axis=1) <= _ROUNDING_M


def _layers(file: InputFile) -> list[str]:
    source = file.source
    return list_layers(source.path) if source.path.suffix.lower() == ".gpkg" else []


def _with_dragged_masts(
    points: gpd.GeoSeries, written: gpd.GeoSeries, rows: gpd.GeoDataFrame, file: InputFile
) -> gpd.GeoSeries:
    """Sectors follow their mast's point in the same file, where that has left them."""
    points = points.copy()
    for layer in (name for name in _MAST_LAYERS if "site_id" in rows and name in _layers(file)):
        masts = read_vector(file.source.path, layer=layer).to_crs(rows.crs)
        if "site_id" not in masts:
            continue
        masts = masts[(masts.geom_type == "Point") & ~masts["site_id"].duplicated(keep=False)]
        for site_id, mast in zip(masts["site_id"], masts.geometry, strict=True):
            own = rows.index[rows["site_id"] == site_id]
            was, now = (shapely.convex_hull(each[own].union_all()) for each in (written, points))
            if own.empty or min(was.distance(mast), now.distance(mast)) <= SAME_POSITION_M:
                continue
            if not _same(points[own], written[own]).all():
                raise InputError(
                    f"{file}: site {site_id} and its sectors were both moved, to places "
                    f"{now.distance(mast):,.0f} m apart. Move one onto the other: the mast is in "
                    f"the layer {layer!r}."
                )
            shift = np.subtract(mast.coords[0][:2], was.centroid.coords[0])
            points[own] = written[own].translate(*shift)
            log.warning(
                f"{file}: site {site_id} was moved by {np.hypot(*shift):.0f} m in the layer "
                f"{layer!r}, and its sectors go with it."
            )
    return points
