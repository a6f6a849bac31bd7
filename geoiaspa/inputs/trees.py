"""Trees: polygons or points with heights, a raster of canopy height, or the city's own woods."""

from __future__ import annotations

import math
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.features import rasterize
from rasterio.vrt import WarpedVRT
from rasterio.warp import Resampling

from geoiaspa.errors import InputError
from geoiaspa.inputs.features import polygon_parts, read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.options import TableOptions
from geoiaspa.inputs.sites.heights_and_powers import read_lengths_m
from geoiaspa.inputs.table_crs import input_crs
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.propagation.trees import Canopy
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.guards import refuse_addresses
from scene_builder.readers.tags import key

log = Notes(__name__)

USUAL_HEIGHT_M = 15
_HEIGHTS_M = (2, 120)  # lower is scrub, and no tree is higher
_CROWN_A_HEIGHT = 0.5  # a crown's width, where a point gives none
_FINEST_M, _MOST_PIXELS = 2, 16e6
_HEIGHT_WORDS = ("height", "hoehe", "hohe", "hauteur", "altura", "altezza", "hoogte", "korkeus")
_CROWN_WORDS = ("crown", "krone", "spread", "couronne", "houppier", "copa", "kroon")


def read_trees(file: InputFile | None, city: City) -> Canopy | None:
    """Without a file, the woods that came with the buildings. None where there is no tree."""
    if file is None and not city.woods:
        return None
    west, south, east, north = city.bounds
    pixel_m = max(_FINEST_M, math.ceil(math.sqrt((east - west) * (north - south) / _MOST_PIXELS)))
    grid = Grid.covering(city.frame.crs, city.bounds, pixel_m)
    if file is None:
        heights_m = _drawn(np.array(city.woods), np.full(len(city.woods), USUAL_HEIGHT_M), grid)
        about = (
            f"OpenStreetMap's woods, taken as {USUAL_HEIGHT_M} m high; "
            f"{setting('trees', 'none')} leaves them out"
        )
    elif file.source.is_raster:
        heights_m, about = _from_raster(file.source, file.options, grid), str(file)
    else:
        heights_m, about = _from_shapes(file, city, grid), str(file)
    row, col = np.nonzero(heights_m >= _HEIGHTS_M[0])
    x, y = grid.x[col], grid.y[row]
    is_free = np.isnan(city.roof_z(x, y)) if len(x) else np.zeros(0, bool)
    row, col, x, y = (each[is_free] for each in (row, col, x, y))
    if not len(row):
        if file is None:
            return None
        raise InputError(
            f"{file} has no tree of {_HEIGHTS_M[0]} m or more on the scene. Check its CRS "
            f"({setting('input_crs')}) and its heights, or leave {setting('trees')} out."
        )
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
    trees = read_features(file, city)
    heights_m = read_sizes_m(trees, "tree_height", file)
    _check_heights(heights_m.max(), file)
    if unknown := int(heights_m.isna().sum()):
        log.warning(
            "%s gives no height for %d of %d tree(s) or wood(s), so they are taken as %g m. A "
            "column `height` gives it.",
            file,
            unknown,
            len(trees),
            USUAL_HEIGHT_M,
        )
    heights_m = heights_m.fillna(USUAL_HEIGHT_M)
    shapes = trees.geometry.to_numpy().copy()
    is_outline = shapely.get_dimensions(shapes) == 2
    shapes[is_outline] = polygon_parts(shapes[is_outline])
    if not is_outline.all():  # single trees and rows of them
        crowns_m = read_sizes_m(trees, "crown", file)
        radii_m = crowns_m.fillna(_CROWN_A_HEIGHT * heights_m).to_numpy() / 2
        shapes[~is_outline] = shapely.buffer(shapes[~is_outline], radii_m[~is_outline], quad_segs=4)
    file.give_account()
    return _drawn(shapes, heights_m.to_numpy(), grid)


def read_sizes_m(trees: gpd.GeoDataFrame, role: str, file: InputFile) -> pd.Series:
    """Of the one column that has a word of this role and none of the other. A radius is doubled."""
    words, others = (_HEIGHT_WORDS, _CROWN_WORDS)[:: -1 if role == "crown" else 1]
    found = [
        column
        for column in file.free(trees.columns)
        if any(word in key(column) for word in words)
        and not any(word in key(column) for word in others)
    ]
    found = [column for column in found if key(column) in (words[0], f"{words[0]}m")] or found
    found = [] if file.is_refused(role) else file.named(role, trees.columns) or found
    file.check_given(role, trees, found[:1])
    if len(found) > 1:
        raise InputError(
            f"{file}: the columns {listing(found)} all fit. Name one with {file.option(role)}."
        )
    if not found:
        return pd.Series(np.nan, trees.index)
    file.mark(role, found[0])
    lengths_m = read_lengths_m(trees, found[0], file, lambda: 1)
    log.info("%s: %r is the %s, in metres unless it says.", file, found[0], words[0])
    return lengths_m.where(lengths_m > 0) * (2 if "radius" in key(found[0]) else 1)


def _from_raster(source: Source, options: TableOptions, grid: Grid) -> np.ndarray:
    refuse_addresses(source.path, str(source))
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.open(source.path) as raster,
        ):
            if (crs := raster.crs or input_crs(options)) is None:
                raise InputError(f"{source} states no CRS. Name it with {setting('input_crs')}.")
            onto = {"transform": grid.transform, "width": grid.cols, "height": grid.rows}
            with WarpedVRT(raster, crs, grid.crs, resampling=Resampling.nearest, **onto) as warped:
                values = warped.read(1, masked=True, out_dtype="float32")
            heights_m = np.nan_to_num((values * raster.scales[0] + raster.offsets[0]).filled(0))
    except RasterioError as error:
        raise InputError(f"{source} is not a readable raster ({error}). Use a GeoTIFF.") from None
    if heights_m.any():
        _check_heights(np.median(heights_m[heights_m > 0]), source)
    if too_high := int((heights_m > _HEIGHTS_M[1]).sum()):
        log.warning("%s: %d pixel(s) over %d m count as no data.", source, too_high, _HEIGHTS_M[1])
    return np.where(heights_m > _HEIGHTS_M[1], 0, heights_m)


def _check_heights(height_m: float, source: object) -> None:
    if height_m > _HEIGHTS_M[1]:
        raise InputError(
            f"{source} has trees of {height_m:,.0f} m. Give heights above the ground in metres, "
            "and not elevations or centimetres."
        )
