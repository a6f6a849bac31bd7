"""A DEM or a DSM as one raster, whether it is a file, an archive or a folder of tiles."""

import math
import re
from pathlib import Path

import numpy as np
from affine import Affine
from pyproj import CRS
from rasterio.warp import Resampling, reproject
from scipy import ndimage

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.archives import files_in, unpacked
from scene_builder.readers.content import head
from scene_builder.readers.crs import WGS84, parse_crs
from scene_builder.readers.rasters import MOST_PIXELS, Elevations, Request, apply, read_raster
from scene_builder.readers.xyz import xyz_layout

logger = Notes(__name__)

# Formats that only their name gives away, such as bare pixels with a header beside them.
_BY_NAME = re.compile(r"(?i).*\.(tiff?|asc|img|hgt|dem|bil|bip|bsq|flt|sdat|dt[012])|hdr\.adf")
_CLIFF_M = 10.0
_SAME_M = 2.0


def given_survey(which: str, options: Options) -> tuple[Path, str, CRS | None]:
    """The path of ``dem``, ``dsm`` or ``lidar``, its name in messages, and the user's CRS."""
    path = Path(getattr(options, which))
    name = setting(which, path)
    if not path.exists():
        raise InputError(f"{name} does not exist. Check the path.")
    return path, name, parse_crs(options.dem_crs, "dem_crs") if options.dem_crs else None


def read_elevations(
    which: str, crs: CRS, bounds: tuple[float, ...], own_crs: CRS, options: Options
) -> Elevations:
    """What lies within ``bounds``, which are in ``crs``. ``own_crs`` is the buildings' file's."""
    path, name, given = given_survey(which, options)
    is_folder = unpacked(path).is_dir()
    request = Request(
        crs=crs,
        bounds=bounds,
        unit=options.dem_unit,
        given=given,
        overrides=which == "dem",
        guesses=(own_crs, crs, WGS84),
        is_tile=is_folder,
    )
    tiles, misses, notes = {}, [], set()
    for number, file in enumerate(files_in(path)):
        if not is_folder or _is_raster(file):
            tile, note = read_raster(file, f"{name} ({file.name})" if is_folder else name, request)
            if tile is None:
                misses.append(note)
            else:
                tiles[number, file.name] = tile
                notes.add(note)
    if not tiles and not misses:
        raise InputError(f"{name} holds no raster. Give GeoTIFF, XYZ, BIL or ASCII grid files.")
    if not tiles:
        raise InputError(f"{name} {misses[0]}")
    for note in sorted(notes - {""}):
        logger.warning(f"{name} {note}")
    return _joined(tiles, name) if len(tiles) > 1 else next(iter(tiles.values()))


def _is_raster(file: Path) -> bool:
    if file.suffix.lower() in (".ovr", ".msk"):  # TIFFs that belong to another
        return False
    is_known = _BY_NAME.fullmatch(file.name) or re.match(
        r"II[*+]\0|MM\0[*+]|(?i:ncols)", head(file)
    )
    return bool(is_known) or xyz_layout(file) is not None


def _joined(tiles: dict[tuple[int, str], Elevations], name: str) -> Elevations:
    """On the grid of the finest tile."""
    finest = min(tiles.values(), key=lambda tile: round(tile.pixel_m, 2))
    corners = np.hstack([finest.pixels(tile.crs, *tile.corners) + 0.5 for tile in tiles.values()])
    (top, left), (bottom, right) = np.floor(corners.min(1) + 0.01), np.ceil(corners.max(1) - 0.01)
    skip = math.ceil(math.sqrt((bottom - top) * (right - left) / MOST_PIXELS))
    shape = math.ceil((bottom - top) / skip), math.ceil((right - left) / skip)
    a, b, _, d, e, _ = (skip * term for term in finest.transform[:6])
    x, y = apply(finest.transform, left, top)
    joined = Elevations(np.full(shape, np.nan, np.float32), Affine(a, b, x, d, e, y), finest.crs)
    for (_, file), tile in tiles.items():
        whole, values = _resampled(tile, joined)
        has_data = np.nan_to_num(whole) != 0
        gaps = np.abs(values - whole)[has_data & (np.nan_to_num(values) != 0)]
        if len(gaps) > np.isfinite(values).sum() / 2 and np.percentile(gaps, 95) > _SAME_M:
            raise InputError(
                f"{name}: {file} covers the same ground as another of its rasters, with other "
                "values. Give one file, or a folder with the tiles of one model."
            )
        # Zeros give way, since they may be the collar of a tile.
        np.copyto(whole, values, where=~has_data & np.isfinite(values))
    return joined


def _resampled(tile: Elevations, onto: Elevations) -> tuple[np.ndarray, np.ndarray]:
    """A view of the part of ``onto`` that the tile meets, and the tile on those pixels."""
    corners = onto.pixels(tile.crs, *tile.corners) + 0.5
    (top, left) = np.maximum(np.floor(corners.min(1)), 0).astype(int)
    (bottom, right) = np.ceil(corners.max(1)).astype(int)
    whole = onto.values_m[top:bottom, left:right]
    a, b, _, d, e, _ = onto.transform[:6]
    x, y = apply(onto.transform, left, top)
    values = np.full(whole.shape, np.nan, np.float32)
    is_aligned = tile.crs == onto.crs and np.allclose(corners, corners.round(), rtol=0, atol=0.01)
    reproject(
        tile.values_m,
        values,
        src_transform=tile.transform,
        src_crs=tile.crs,
        src_nodata=np.nan,
        dst_transform=Affine(a, b, x, d, e, y),
        dst_crs=onto.crs,
        dst_nodata=np.nan,
        resampling=Resampling.nearest
        if is_aligned and math.isclose(tile.transform.a, a)
        else Resampling.bilinear,
    )
    return whole, values


def zero_collar(raster: Elevations) -> np.ndarray:
    """The zeros that stand for no data: those with a cliff all along their edge, unlike a sea."""
    values = raster.values_m
    patches, count = ndimage.label(values == 0)
    if not count:
        return values == 0
    beside = ndimage.maximum_filter(patches, 3)
    is_shore = (beside > 0) & (np.nan_to_num(values) != 0)
    is_cliff = np.abs(values[is_shore]) > max(_CLIFF_M, raster.pixel_m / 2)
    cliffs = np.bincount(beside[is_shore], is_cliff, count + 1)
    return (cliffs > 0.9 * np.bincount(beside[is_shore], minlength=count + 1))[patches]
