"""A population or traffic raster, shared out over the pixels of the grid."""

from __future__ import annotations

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.raster_file import open_raster
from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.space.grid import Grid
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.rasters import Elevations, apply

log = Notes(__name__)


def read_demand_raster(file: InputFile, grid: Grid, in_area: np.ndarray) -> np.ndarray:
    """(row, col) amounts, 0 outside the area. A pixel's value is its count."""
    source = file.source
    with open_raster(file) as (raster, crs):
        to_raster = Transformer.from_crs(grid.crs, crs, always_xy=True)
        window = _window(raster, to_raster.transform_bounds(*grid.bounds), source)
        if window is None:
            return np.zeros(grid.shape)
        band = demand_band(raster, file)
        pixels = raster.read(band, window=window, masked=True, out_dtype="float32")
        values = pixels.filled(np.nan) * raster.scales[band - 1] + raster.offsets[band - 1]
        counts = Elevations(values, raster.window_transform(window), crs)
    return shared_out(counts, grid, in_area, source)


def shared_out(counts: Elevations, grid: Grid, in_area: np.ndarray, source: object) -> np.ndarray:
    """The counts of a raster's pixels as those of the grid's, 0 outside the area."""
    # Negative counts are nodata that the file does not declare.
    values = counts.values_m.copy()
    values[~(np.isfinite(values) & (values >= 0))] = np.nan
    demand = np.full(grid.shape, np.nan)
    reproject(
        values,
        demand,
        src_transform=counts.transform,
        src_crs=counts.crs,
        src_nodata=np.nan,
        dst_transform=grid.transform,
        dst_crs=grid.crs,
        resampling=Resampling.sum,  # shares each pixel out by overlap, so totals are kept
    )
    if (void := np.isnan(demand[in_area]).mean()) > 0.01:
        log.warning("%s has no value for %.0f%% of the area; that counts as 0.", source, 100 * void)
    return np.where(in_area, np.nan_to_num(demand), 0)


def _window(
    raster: rasterio.DatasetReader, bounds: tuple[float, ...], source: Source
) -> Window | None:
    """The pixels around ``bounds``, whichever way up the raster is."""
    if not np.isfinite(bounds).all():
        return None
    cols, rows = apply(~raster.transform, *np.meshgrid(bounds[::2], bounds[1::2]))
    left, right = max(int(cols.min()) - 1, 0), min(int(cols.max()) + 2, raster.width)
    top, bottom = max(int(rows.min()) - 1, 0), min(int(rows.max()) + 2, raster.height)
    if left >= right or top >= bottom:
        return None
    if (count := (right - left) * (bottom - top)) > limits.MAX_DEMAND_PIXELS:
        raise InputError(
            f"{source} has {count:,} pixels over the area, above the limit of "
            f"{limits.MAX_DEMAND_PIXELS:,}. Resample it to larger pixels, summing them."
        )
    return Window(left, top, right - left, bottom - top)


def demand_band(raster: rasterio.DatasetReader, file: InputFile) -> int:
    if raster.count == 1:
        return 1
    for band, name in enumerate(raster.descriptions, start=1):
        if file.given("demand") in (str(band), name or ""):
            return band
    names = [name or band for band, name in enumerate(raster.descriptions, start=1)]
    raise InputError(
        f"{file} has {raster.count} bands. Give {setting('demand_column')} one of "
        f"{columns.listing(names)}."
    )
