"""What LiDAR or a surface raster showed, in more detail than the meshes keep."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from scipy import ndimage

from scene_builder.readers.rasters import Elevations, apply

_PIXELS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class SurveyRasters:
    """Rasters on one grid in the scene's CRS, with north up. Elevations are NaN beyond the data."""

    terrain_z: np.ndarray
    surface_z: np.ndarray  # the top of everything
    canopy_m: np.ndarray  # the trees' heights above the ground, and 0 elsewhere
    transform: Affine

    def surface_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The pixel's own value, since a roof's edge must not be blurred."""
        return self._at(self.surface_z, x, y)

    def canopy_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._at(self.canopy_m, x, y)

    def _at(self, values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        at = np.array(apply(~self.transform, x, y))[::-1] - 0.5
        return np.asarray(
            ndimage.map_coordinates(values, at, order=0, mode="grid-constant", cval=np.nan)
        )


def write_geotiff(path: Path, raster: Elevations, credits: Sequence[str] = ()) -> None:
    """The file is made in memory, since GDAL only logs a full disk and Python raises."""
    (rows, cols), values = raster.values_m.shape, raster.values_m.astype(np.float32, copy=False)
    where = {"crs": raster.crs, "transform": raster.transform, "height": rows, "width": cols}
    form = {"count": 1, "dtype": "float32", "nodata": np.nan, "tiled": True, "compress": "deflate"}
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", zlevel=1, **where, **form) as file:
            file.write(values, 1)
            file.update_tags(TIFFTAG_COPYRIGHT="; ".join(credits))
        path.write_bytes(memory.getbuffer())


def on_grid(
    raster: Elevations, crs: CRS, transform: Affine, shape: tuple[int, ...], *, sharp: bool = False
) -> np.ndarray:
    """Its values at the pixels of another grid: bilinear with its edges continued, or the nearest.

    ``sharp`` takes the nearest pixel, and gives NaN beyond the raster.
    """
    values = np.empty(shape, np.float32)
    step = _PIXELS_AT_ONCE // shape[1] + 1
    for top in range(0, shape[0], step):
        rows, cols = np.mgrid[top : min(top + step, shape[0]), : shape[1]] + 0.5
        pixels = raster.pixels(crs, *apply(transform, cols, rows))
        values[top : top + step] = (
            ndimage.map_coordinates(
                raster.values_m, pixels, order=0, mode="grid-constant", cval=np.nan
            )
            if sharp
            else raster.sample(pixels)
        )
    return values
