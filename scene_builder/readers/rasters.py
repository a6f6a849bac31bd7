"""Elevation rasters, in any CRS and unit."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS, Transformer
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.fill import fillnodata
from rasterio.warp import transform_bounds
from rasterio.windows import Window
from scipy import ndimage

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.readers.crs import (
    GEOD,
    WGS84,
    is_in_feet,
    is_on_earth,
    sidecar_crs,
    vertical_unit_m,
    zone_prefix,
)
from scene_builder.readers.guards import refuse_addresses
from scene_builder.readers.lengths import METRES
from scene_builder.readers.xyz import read_xyz, xyz_layout

MOST_PIXELS = 16_000_000  # a finer raster is read at a coarser step
# Below the Dead Sea or above Everest is a void, whether or not the file marks it.
_LOWEST_M, _HIGHEST_M = -450, 8900
_USUAL_VOIDS = (-999, -9999, 9999, -32767, -32768, 32767)


@dataclass(frozen=True)
class Elevations:
    """The part of a raster that a scene needs, in metres, NaN in voids."""

    values_m: np.ndarray
    transform: Affine
    crs: CRS

    @property
    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        rows, cols = self.values_m.shape
        return apply(self.transform, np.array([0, cols, cols, 0]), np.array([0, 0, rows, rows]))

    @property
    def pixel_m(self) -> float:
        """From north to south."""
        x, y = apply(self.transform, np.zeros(2), np.arange(2))
        lon, lat = Transformer.from_crs(self.crs, WGS84, always_xy=True).transform(x, y)
        return float(GEOD.line_length(lon, lat))

    def pixels(self, crs: CRS, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Row and column of points, with pixel centres at whole numbers."""
        x, y = Transformer.from_crs(crs, self.crs, always_xy=True).transform(x, y)
        if self.crs.is_geographic:
            x = x + _turns(self.transform.c, x)
        col, row = apply(~self.transform, x, y)
        return np.array([row, col]) - 0.5

    def covers(self, pixels: np.ndarray) -> np.ndarray:
        values = ndimage.map_coordinates(
            self.values_m, pixels, order=0, mode="grid-constant", cval=np.nan
        )
        return np.isfinite(values)

    def sample(self, pixels: np.ndarray) -> np.ndarray:
        """Bilinear; beyond the edge, the value at the edge."""
        return ndimage.map_coordinates(self.values_m, pixels, order=1, mode="nearest")

    def filled(self) -> Elevations:
        """Voids are interpolated from around them; far from any data, the nearest value counts."""
        void = np.isnan(self.values_m)
        if not void.any():
            return self
        values = fillnodata(self.values_m.copy(), mask=~void, max_search_distance=50)
        nearest = ndimage.distance_transform_edt(
            np.isnan(values), return_distances=False, return_indices=True
        )
        return replace(self, values_m=values[tuple(nearest)])


def apply(transform: Affine, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


def _turns(near: float, lon: np.ndarray) -> np.ndarray:
    """What to add to a longitude to bring it to the same side of the antimeridian."""
    return np.round((near - lon) / 360) * 360


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a scene needs of a raster, and what is known of its CRS."""

    crs: CRS
    bounds: tuple[float, ...]  # in ``crs``
    unit: str | None
    given: CRS | None  # by the user
    overrides: bool  # ``given`` wins even where the raster's own CRS fits
    guesses: tuple[CRS, ...]  # for a raster that states none
    is_tile: bool


def read_raster(file: Path, name: str, request: Request) -> tuple[Elevations | None, str]:
    """The part within the request, and what was assumed; or None, and why."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with _opened(file, name) as raster:
                return _placed(raster, name, request, is_xyz=raster.name != str(file))
    except RasterioError as error:
        raise InputError(
            f"{name} cannot be read as a raster: {str(error).rstrip('.')}. "
            "Give a complete GeoTIFF, XYZ or ASCII grid, or a BIL with its .hdr."
        ) from None


@contextmanager
def _opened(file: Path, name: str) -> Iterator[rasterio.DatasetReader]:
    layout = xyz_layout(file)
    if layout is None:
        refuse_addresses(file, name)
        with rasterio.open(file) as raster:
            yield raster
        return
    values, transform = read_xyz(file, layout, name)
    profile = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", crs=sidecar_crs(file), transform=transform, **profile) as raster:
            raster.write(values, 1)
        with memory.open() as raster:
            yield raster


def _placed(
    raster: rasterio.DatasetReader, name: str, request: Request, *, is_xyz: bool
) -> tuple[Elevations | None, str]:
    """Try each way in which the raster could lie, and take the first that meets the scene."""
    if raster.transform.is_identity:
        raise InputError(f"{name} has no position. Keep its world file beside it, such as a .tfw.")
    if raster.count == 0 or (raster.count >= 3 and raster.dtypes[0] == "uint8"):
        raise InputError(f"{name} is a picture, not elevations. Give a raster of one band.")
    own = CRS.from_wkt(raster.crs.to_wkt()) if raster.crs else None
    own = own if is_on_earth(own) and not (request.given and request.overrides) else None
    stated = [crs for crs in (own, request.given) if crs is not None]
    a, b, c, d, e, f = raster.transform[:6]
    # Where a country's grid has north first, so have its XYZ files.
    for swapped in (False, True) if is_xyz else (False,):
        for crs in stated or request.guesses:
            terms = [d, e, f, a, b, c] if swapped else [a, b, c, d, e, f]
            terms[2] -= zone_prefix(crs, terms[2])
            if (found := _read(raster, Affine(*terms), crs, name, request)) is None:
                continue
            notes = ["meets the buildings only with north first, and is read so."] * swapped
            if not stated:
                notes.append(
                    f"states no CRS. It meets the buildings in {crs.name}, so that is used. If it "
                    f"is another, give {setting('dem_crs')}."
                )
            return found, " It ".join(notes)
    if stated:
        return None, (
            "has no data where the buildings are. Check its extent and its CRS "
            f"({stated[0].name}); {setting('dem_crs')} gives the true one."
        )
    return None, (
        f"has no CRS, and its coordinates (near {c:.8g}, {f:.8g}) do not meet the buildings in "
        f"theirs. Give the true one with {setting('dem_crs')}, such as {setting('dem_crs')} "
        "EPSG:25832."
    )


def _read(
    raster: rasterio.DatasetReader, transform: Affine, own: CRS, name: str, request: Request
) -> Elevations | None:
    flat = own.to_2d()
    west, south, east, north = transform_bounds(request.crs, flat, *request.bounds)
    if not np.isfinite([west, south, east, north]).all():
        return None
    if flat.is_geographic:
        if max(abs(transform.c), abs(transform.f)) > 361:
            return None
        centre = transform.c + transform.a * raster.width / 2
        west, east = np.array([west, east + 360 * (east < west)]) + _turns(centre, west)
    cols, rows = apply(~transform, *np.meshgrid([west, east], [south, north]))
    left, right = np.clip([cols.min() - 2, cols.max() + 3], 0, raster.width).astype(int)
    top, bottom = np.clip([rows.min() - 2, rows.max() + 3], 0, raster.height).astype(int)
    width, height = int(right - left), int(bottom - top)
    if not (width and height):
        return None
    unit_m = _unit_m(raster, own, name, request.unit)
    # Tiles share the limit.
    pixels = max(np.ptp(cols) * np.ptp(rows) * request.is_tile, width * height)
    skip = math.ceil(math.sqrt(pixels / MOST_PIXELS))
    shape = (math.ceil(height / skip), math.ceil(width / skip))
    raw = raster.read(1, window=Window(left, top, width, height), out_shape=shape, masked=True)
    with np.errstate(over="ignore", invalid="ignore"):
        values = raw.astype(np.float32).filled(np.nan)
        values[np.isin(values, _USUAL_VOIDS)] = np.nan
        values = (values * raster.scales[0] + raster.offsets[0]) * unit_m
    values[(values < _LOWEST_M) | (values > _HIGHEST_M)] = np.nan
    if np.isnan(values).all():
        return None
    window = [[width / shape[1], 0, left], [0, height / shape[0], top], [0, 0, 1]]
    matrix = np.array(transform).reshape(3, 3) @ window
    return Elevations(values, Affine(*matrix[:2].ravel()), flat)


def _unit_m(raster: rasterio.DatasetReader, crs: CRS, name: str, unit: str | None) -> float:
    if unit:
        return METRES[unit]
    stated = (raster.units[0] or "").lower()
    if any(word in stated for word in ("ft", "foot", "feet")):
        return METRES["ft"]
    if stated == "m" or stated.startswith("met"):
        return 1.0
    if (vertical := vertical_unit_m(crs)) is not None:
        return vertical
    if is_in_feet(crs):
        raise InputError(
            f"{name} has its coordinates in feet, and does not give the unit of its elevations. "
            f"Add {setting('dem_unit', 'ft')} or {setting('dem_unit', 'm')}."
        )
    return 1.0
