"""Demand from a raster, polygons or points, as an amount in each pixel of the area."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs import roles
from geoiaspa.inputs.demand_grid import as_squares
from geoiaspa.inputs.demand_raster import read_demand_raster
from geoiaspa.inputs.features import place, polygon_parts, read_unplaced
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import read_measure
from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.quantities import read_amounts
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

# A table of homes gets these two columns beside the user's own: the demand, and the dish's height.
AMOUNT, OWN_HEIGHT = "geoiaspa amount", "geoiaspa height_m"
READ_OF_ADDRESSES = (AMOUNT, OWN_HEIGHT)


def read_demand(
    file: InputFile, city: City, area: BaseGeometry, grid: Grid, in_area: np.ndarray
) -> tuple[np.ndarray, gpd.GeoDataFrame | None]:
    """(row, col) amounts that add up to the file's demand within the area, and its points there."""
    addresses = None
    if file.source.is_raster:
        demand = read_demand_raster(file, grid, in_area)
    else:
        demand, addresses = _from_features(file, city, area, grid)
    if not demand.sum() > 0:
        raise InputError(
            f"{file} holds no demand inside the area. Check its CRS and "
            f"{setting('demand_column')}, or leave {setting('demand')} out for uniform demand."
        )
    log.info("Demand: %s in the area, from %s.", f"{demand.sum():,.1f}", file)
    return demand, addresses


def _from_features(
    file: InputFile, city: City, area: BaseGeometry, grid: Grid
) -> tuple[np.ndarray, gpd.GeoDataFrame | None]:
    own = read_unplaced(file, city)
    features = place(own, file.source, city)
    column = demand_column(features, file)
    squares = as_squares(features.geometry, own.geometry, file, area)
    if squares is not None:
        features = features.loc[squares.index].set_geometry(squares)
    features = features[features.intersects(area.envelope)]
    file.dropped["away from the area"] += len(own) - len(features)
    shapes = features.geometry.to_numpy().copy()
    dimensions = shapely.get_dimensions(shapes)
    if (dimensions == 1).any():
        raise InputError(
            f"{file} holds lines. Give {setting('demand')} polygons, points or a raster."
        )
    flat = dimensions == 2
    shapes[flat] = polygon_parts(shapes[flat])
    amounts = read_weights(features, column, file)
    if flat.any():
        is_density = bool(roles.DENSITY.matches([column])) if column else squares is None
        kind = file.settings.demand_kind or ("density" if is_density else "count")
        log.info(f"%s: each polygon holds a %s. {setting('demand_kind')} changes that.", file, kind)
        if kind == "density":
            amounts[flat] *= shapely.area(shapes[flat]) / 1e6

    demand = np.zeros(grid.rows * grid.cols)
    shapely.prepare(area)
    points, owner = shapely.get_parts(shapes[~flat], return_index=True)
    shares = amounts[~flat][owner] / np.bincount(owner)[owner]
    inside = shapely.intersects(area, points)
    np.add.at(demand, pixels_at(shapely.get_coordinates(points[inside]), grid), shares[inside])
    for polygon, amount in zip(shapes[flat], amounts[flat], strict=True):
        part = polygon if area.covers(polygon) else polygon.intersection(area)
        if amount and part.area:
            pixels = pixels_at(_centres_in(part, grid), grid)
            np.add.at(demand, pixels, amount * part.area / polygon.area / len(pixels))
    rows = np.flatnonzero(~flat)[np.unique(owner[inside])]
    addresses = features.iloc[rows]
    if file.settings.has_homes and len(rows):
        heights_m = read_measure(
            addresses, "dish_height", file.find("dish_height", addresses), file
        )
        addresses = addresses.assign(**{AMOUNT: amounts[rows], OWN_HEIGHT: heights_m})
    file.give_account()
    addresses = addresses.reset_index(drop=True)
    return demand.reshape(grid.shape), addresses if len(addresses) else None


def demand_column(features: gpd.GeoDataFrame, file: InputFile) -> str | None:
    column = file.find("demand", features)
    # A list of homes has numbers of many kinds, and each home counts once unless a column says.
    are_homes = file.settings.has_homes and (features.geom_type == "Point").all()
    if column is None and not (file.is_refused("demand") or are_homes):
        # A column that was refused for its values must not come back as the only numeric one.
        file.passed_over |= set(file.fitting("demand", features))
        numeric = file.could_hold("demand", features)
        if len(numeric) > 1:
            raise InputError(
                f"{file}: which column holds the demand? Give {setting('demand_column')} one of "
                f"{columns.listing(numeric)}, or none to weigh all features alike."
            )
        if numeric:
            file.mark("demand", column := next(iter(numeric)))
            log.warning(
                f"{file}: took its only numeric column, {column!r}, as demand. It holds "
                f"{numeric[column]}. {setting('demand_column', 'none')} weighs all features alike."
            )
            return column
    log.info("%s: demand is %s.", file, f"its column {column!r}" if column else "alike in all")
    return column


def read_weights(features: gpd.GeoDataFrame, column: str | None, file: InputFile) -> np.ndarray:
    if column is None:
        return np.ones(len(features))
    amounts = read_amounts(features, column, decimal=file.settings.decimal, source=file)
    # Census tables mark withheld counts with -1 or the like.
    if unknown := int((~(amounts >= 0)).sum()):
        log.warning("%s: %d blank or negative value(s) of %r count as 0.", file, unknown, column)
    return np.where(amounts > 0, amounts, 0.0)


def _centres_in(polygon: BaseGeometry, grid: Grid) -> np.ndarray:
    """The pixel centres in a polygon, or a point of it when it is too small to hold one."""
    window = Grid.covering(grid.crs, polygon.bounds, grid.cell_m)
    x, y = np.meshgrid(window.x, window.y)
    inside = shapely.contains_xy(polygon, x, y)
    if not inside.any():
        return np.asarray(shapely.get_coordinates(polygon.representative_point()))
    return np.column_stack([x[inside], y[inside]])


def pixels_at(xy: np.ndarray, grid: Grid) -> np.ndarray:
    """The flat number of the pixel that each point lies in, or is nearest to."""
    rows = ((grid.north - xy[:, 1]) // grid.cell_m).astype(int).clip(0, grid.rows - 1)
    cols = ((xy[:, 0] - grid.west) // grid.cell_m).astype(int).clip(0, grid.cols - 1)
    return np.asarray(rows * grid.cols + cols)
