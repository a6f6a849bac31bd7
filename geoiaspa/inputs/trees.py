"""Trees: polygons or points with heights, a raster of canopy height, or the city's own."""

from __future__ import annotations

import math
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.features import rasterize
from rasterio.vrt import WarpedVRT

from geoiaspa.errors import InputError
from geoiaspa.inputs.belonging import keep_belonging
from geoiaspa.inputs.doubts import raise_doubts
from geoiaspa.inputs.features import polygon_parts, read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import converted, read_measure
from geoiaspa.inputs.raster_file import open_raster
from geoiaspa.inputs.roles import ROLES
from geoiaspa.propagation.trees import Canopy
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.geometry.survey import on_grid
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.crs import is_in_usa, middle, to_lon_lat
from scene_builder.readers.lengths import METRES, metres_in
from scene_builder.readers.rasters import Elevations
from scene_builder.readers.tags import key

log = Notes(__name__)

USUAL_HEIGHT_M = 15
_HEIGHTS_M = (2, 120)  # lower is scrub, and no tree is higher
_CROWN_A_HEIGHT = 0.5  # a crown's width, where a point gives none
_FINEST_M, _MOST_PIXELS = 2, 16e6
# A 95th percentile above this suggests feet. The bar is lower in the USA, where feet are usual.
_TALL_M, _TALL_IN_USA_M = 45, 25
_WIDEST_CROWN = 4  # times the tree's height
_CLEARING_M = 5  # A canopy has pixels lower than this, and a surface model inland has none.
_LOOK_PIXELS = 1000  # a side, of a raster that is judged without a scene


def read_trees(file: InputFile | None, city: City) -> Canopy | None:
    """Without a file, the trees or woods that came with the city. None where there is no tree."""
    if file is None:
        return _own_trees(city)
    grid = _grid(city)
    is_raster = file.source.is_raster
    heights_m = read_canopy_m(file, grid) if is_raster else _from_shapes(file, city, grid)
    if (canopy := _canopy(heights_m, grid, city, str(file))) is None:
        raise InputError(
            f"{file} has no tree of {_HEIGHTS_M[0]} m or more on the scene. Check its CRS "
            f"({setting('input_crs')}) and its heights, or leave {setting('trees')} out."
        )
    return canopy


def measured_trees(heights: Elevations, city: City, about: str) -> Canopy | None:
    """From a raster that is known to hold heights in metres, and which may well show no tree."""
    grid = _grid(city)
    heights_m = on_grid(heights, grid.crs, grid.transform, grid.shape, sharp=True)
    canopy = _canopy(np.where(heights_m <= _HEIGHTS_M[1], heights_m, 0), grid, city, about)
    if canopy is None:
        log.info("Trees: none on the scene, from %s.", about)
    return canopy


def _own_trees(city: City) -> Canopy | None:
    """A survey's trees where it reaches, and OpenStreetMap's woods elsewhere."""
    survey = city.survey if city.survey and city.survey.canopy_m.any() else None
    if not (survey or city.woods):
        return None
    grid, origins = _grid(city), []
    heights_m = _drawn(np.array(city.woods), np.full(len(city.woods), USUAL_HEIGHT_M), grid)
    if survey:
        seen_m = np.where(np.isnan(survey.surface_z), np.nan, survey.canopy_m)
        seen = Elevations(seen_m, survey.transform, grid.crs)
        seen_m = on_grid(seen, grid.crs, grid.transform, grid.shape, sharp=True)
        heights_m = np.where(np.isnan(seen_m), heights_m, seen_m)
        origins.append("the survey")
    if city.woods:
        origins.append(f"OpenStreetMap's woods, taken as {USUAL_HEIGHT_M} m high")
    about = f"{' and, beyond it, '.join(origins)}; {setting('trees', 'none')} leaves them out"
    return _canopy(heights_m, grid, city, about)


def _grid(city: City) -> Grid:
    west, south, east, north = city.bounds
    pixel_m = max(_FINEST_M, math.ceil(math.sqrt((east - west) * (north - south) / _MOST_PIXELS)))
    return Grid.covering(city.frame.crs, city.bounds, pixel_m)


def _canopy(heights_m: np.ndarray, grid: Grid, city: City, about: str) -> Canopy | None:
    """The trees that stand on no roof, if there are any."""
    row, col = np.nonzero(heights_m >= _HEIGHTS_M[0])
    x, y, pixel_m = grid.x[col], grid.y[row], grid.cell_m
    is_free = np.isnan(city.roof_z(x, y)) if len(x) else np.zeros(0, bool)
    row, col, x, y = (each[is_free] for each in (row, col, x, y))
    if not len(row):
        return None
    log.info("Trees: %.3g km², from %s.", len(row) * pixel_m**2 / 1e6, about)
    top, left = row.min(), col.min()
    top_z = np.full((row.max() - top + 1, col.max() - left + 1), -np.inf, np.float32)
    top_z[row - top, col - left] = city.ground_z(x, y) + heights_m[row, col]
    west, north = grid.west + left * pixel_m, grid.north - top * pixel_m
    return Canopy(top_z, west - city.frame.origin_x, north - city.frame.origin_y, pixel_m)


def _drawn(shapes: np.ndarray, heights_m: np.ndarray, grid: Grid) -> np.ndarray:
    pairs = [(shapes[n], heights_m[n]) for n in np.argsort(heights_m) if not shapes[n].is_empty]
    if not pairs:
        return np.zeros(grid.shape)
    return np.asarray(rasterize(pairs, grid.shape, transform=grid.transform, dtype="float32"))


def _from_shapes(file: InputFile, city: City, grid: Grid) -> np.ndarray:
    trees = read_sizes(file, city)
    shapes = trees.geometry.to_numpy().copy()
    is_outline = shapely.get_dimensions(shapes) == 2
    shapes[is_outline] = polygon_parts(shapes[is_outline])
    radii_m = trees["crown_m"].to_numpy()[~is_outline] / 2  # of single trees and rows of them
    shapes[~is_outline] = shapely.buffer(shapes[~is_outline], radii_m, quad_segs=4)
    file.give_account()
    return _drawn(shapes, trees["height_m"].to_numpy(), grid)


def read_sizes(file: InputFile, city: City | None) -> gpd.GeoDataFrame:
    """Each tree or wood with its ``height_m``, and its crown's width as ``crown_m``."""
    trees = keep_belonging(read_features(file, city), file)
    column = file.find("tree_height", trees)
    heights_m = read_measure(trees, "tree_height", column, file, blanks=".*")
    heights_m, unit = heights_m.where(heights_m > 0), file.unit("tree_height", column)
    if heights_m.notna().any():
        place = to_lon_lat(trees.crs, *middle(trees.geometry)) if trees.crs else (0, 0)
        is_stated = unit or trees[column].astype(str).str.contains(r"\d ?[a-z']").any()
        tall_m = heights_m.quantile(0.95, "lower")
        # An inventory has a few typing errors. Among trees that are all tall, a giant shows feet.
        highest_m = heights_m.max() if tall_m > _TALL_M and not is_stated else heights_m.median()
        _check_heights(highest_m, None if is_stated else tall_m, place, file)
        heights_m = heights_m.where(heights_m <= _HEIGHTS_M[1])
        log.info("%s: %r gives %.1f to %.1f m.", file, column, heights_m.min(), heights_m.max())
    if heights_m.isna().all():
        file.fall_back("tree_height", f"its trees and woods are taken as {USUAL_HEIGHT_M} m high")
    elif unknown := int(heights_m.isna().sum()):
        log.warning(
            f"{file} gives no height for {unknown} of {len(trees)} tree(s) or wood(s), or one over "
            f"{_HEIGHTS_M[1]} m, so they are taken as {USUAL_HEIGHT_M} m."
        )
    heights_m = heights_m.fillna(USUAL_HEIGHT_M)
    crowns_m = _CROWN_A_HEIGHT * heights_m
    if (shapely.get_dimensions(trees.geometry.to_numpy()) < 2).any():
        crowns_m = _crowns_m(trees, heights_m, unit or "m", file).fillna(crowns_m)
    raise_doubts(file, trees)
    return trees[["geometry"]].assign(height_m=heights_m, crown_m=crowns_m)


def _crowns_m(trees: pd.DataFrame, heights_m: pd.Series, unit: str, file: InputFile) -> pd.Series:
    """The crowns' widths, from a width, a radius or an area. They are feet if the heights are."""
    if (column := file.find("crown", trees)) is None:
        return pd.Series(np.nan, trees.index)
    unit = file.unit("crown", column) or ("ft" if metres_in(unit) == METRES["ft"] else "m")
    crowns_m = read_measure(trees, "crown", column, file, unstated=lambda: unit, blanks=".*")
    crowns_m = crowns_m.where(crowns_m > 0) * (2 if "radius" in key(column) else 1)
    if re.search("area|flae?che|surface|m2|sq", key(column)):  # Its unit is squared.
        crowns_m = 2 * np.sqrt(converted(crowns_m, "crown", unit) / math.pi)
    if (ratio := (crowns_m / heights_m).median()) > _WIDEST_CROWN:
        raise InputError(
            f"{file}: {column!r} makes crowns {ratio:.0f} times as wide as their trees are high. "
            f"Give its unit, as in {setting('unit', 'crown=cm')}, or "
            f"{file.option('crown', 'none')}."
        )
    crowns_m = crowns_m.where(crowns_m <= _HEIGHTS_M[1])  # a typing error would cover the scene
    log.info(
        f"{file}: {column!r} gives crowns {crowns_m.min():.1f} to {crowns_m.max():.1f} m wide."
    )
    return crowns_m


def read_canopy_m(file: InputFile, grid: Grid | None) -> np.ndarray:
    """A raster's heights on the grid, or without one a sample of them."""
    with open_raster(file) as (raster, crs):
        if grid is None:
            shape = tuple(min(side, _LOOK_PIXELS) for side in raster.shape)
            values = raster.read(1, masked=True, out_shape=shape, out_dtype="float32")
        else:
            onto = {"transform": grid.transform, "width": grid.cols, "height": grid.rows}
            with WarpedVRT(raster, crs, grid.crs, nodata=np.nan, dtype="float32", **onto) as warped:
                values = warped.read(1, masked=True, out_dtype="float32")
        values = (values * raster.scales[0] + raster.offsets[0]).filled(np.nan)
        # GDAL's tag is free text, such as "US survey foot".
        tagged = (
            word
            for word in (raster.units[0] or "").lower().split()
            if ROLES["tree_height"].known_unit([word])
        )
        unit = file.units.get("tree_height") or next(tagged, None)
        place = to_lon_lat(crs, *raster.bounds[:2])
    heights_m = converted(values, "tree_height", unit or "m")
    if len(trees_m := heights_m[heights_m > 0]):
        if (lowest_m := np.nanpercentile(heights_m, 1)) > _CLEARING_M:
            doubt = (
                f"{file} is at least {lowest_m:.0f} m high everywhere, as a surface model is. "
                "Trees need heights above the ground: take the terrain off first."
            )
            if lowest_m > _TALL_M:
                raise InputError(doubt)
            log.warning("%s", doubt)
        _check_heights(
            np.median(trees_m), None if unit else np.quantile(trees_m, 0.95), place, file
        )
    if too_high := int((heights_m > _HEIGHTS_M[1]).sum()):
        log.warning("%s: %d pixel(s) over %d m count as no data.", file, too_high, _HEIGHTS_M[1])
    return np.where(heights_m <= _HEIGHTS_M[1], heights_m, 0)


def _check_heights(
    height_m: float, tall_m: float | None, place: tuple[float, float], file: InputFile
) -> None:
    """``tall_m`` is the 95th percentile of heights that state no unit."""
    mend = f"If they are feet, give {setting('unit', 'tree_height=ft')}"
    if height_m > _HEIGHTS_M[1]:
        raise InputError(
            f"{file} has trees of {height_m:,.0f} m. {mend}, and likewise cm. They must be heights "
            "above the ground, and not elevations."
        )
    if tall_m and tall_m > (_TALL_IN_USA_M if is_in_usa(*place) else _TALL_M):
        log.warning(
            f"{file}: its heights state no unit, and make trees of {tall_m:.0f} m. {mend}; if "
            "metres, m."
        )
