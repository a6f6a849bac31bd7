"""The GeoTIFFs."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.windows import Window

from geoiaspa.outputs.files import require_whole, write_file, writing
from geoiaspa.outputs.gis.styles import raster_style
from geoiaspa.outputs.legends import Legend, exposure_legend
from geoiaspa.outputs.text import writable
from geoiaspa.results.result import Result

RASTERS = (
    *("rate", "sinr", "rss", "rsrp", "interference"),
    *("best_server", "best_sector", "coverage", "gain"),
    *("uplink", "utilisation", "throughput"),
)
_TILE = 256  # GDAL's own
NO_SERVER_DATA = -1  # 0 is taken: it marks an unserved pixel


def write_rasters(folder: Path, result: Result, legends: dict[str, Legend]) -> None:
    """A Cloud-Optimized GeoTIFF and a style for each legend."""
    for name, legend in legends.items():
        # With its upper floors, the throughput holds every user whom the headline counts.
        layers = result._throughput() if name == "throughput" else result.rasters[name]
        values = layers.transpose("height", "y", "x").to_numpy()
        _write_cog(folder / f"{name}.tif", result, values, legend, layers["height"].to_numpy())


def write_exposure(path: Path, result: Result) -> None:
    """Its one band stands for all heights."""
    _write_cog(path, result, result.exposure.to_numpy()[None], exposure_legend(), ())


def write_site_maps(path: Path, result: Result, legend: Legend) -> None:
    """A band for each site and height. Only one site's map is in memory at a time."""
    sites = result.existing if result.sites.empty else result.sites
    heights_m = result.rasters["height"].to_numpy()
    profile = _profile(result, len(sites) * len(heights_m), "float32", np.nan)
    layout = {"interleave": "band", "tiled": True, "sparse_ok": True, "bigtiff": "if_safer"}
    written: list[tuple[Window, int]] = []
    # GDAL would otherwise keep the bands it has seen, up to 5% of the machine's memory.
    with writing(path), rasterio.Env(GDAL_CACHEMAX=32 << 20):
        with rasterio.open(path, "w", compress="deflate", zlevel=1, **layout, **profile) as file:
            _describe(file, result, "Received power from each site", legend.unit)
            bands = [(site, height) for site in sites["site_id"] for height in heights_m]
            for band, (site_id, height_m) in enumerate(bands, 1):
                file.set_band_description(band, f"Site {site_id} at {height_m:g} m")
                file.update_tags(band, site_id=site_id, height_m=f"{height_m:g}")
            for site_id in sites["site_id"]:
                for values in result.site_map(int(site_id)).astype(np.float32, copy=False):
                    window = _tiles_with_data(values)
                    part = values[window.toslices()]
                    written.append((window, _checksum(part)))
                    file.write(part, len(written), window)
        with rasterio.open(path) as file:
            for band, (window, checksum) in enumerate(written, 1):
                require_whole(_checksum(file.read(band, window=window)) == checksum)
    write_file(path.with_suffix(".qml"), raster_style(legend))


def _tiles_with_data(values: np.ndarray) -> Window:
    """Others are never written, and read as no data."""
    has_data, spans = ~np.isnan(values), []
    for used in (has_data.any(axis=1), has_data.any(axis=0)):
        first, last = np.flatnonzero(used)[[0, -1]] // _TILE if used.any() else (0, 0)
        spans.append((first * _TILE, min((last + 1) * _TILE, len(used))))
    return Window.from_slices(*spans)


def _write_cog(
    path: Path, result: Result, values: np.ndarray, legend: Legend, heights_m: Iterable[float]
) -> None:
    is_category = legend.is_categorical
    if is_category:
        values = np.nan_to_num(values, nan=NO_SERVER_DATA)
    dtype, nodata = ("int32", NO_SERVER_DATA) if is_category else ("float32", np.nan)
    profile = _profile(result, len(values), dtype, nodata)
    with rasterio.MemoryFile() as plain, rasterio.MemoryFile() as cog:
        with plain.open(**profile) as file:
            file.write(values.astype(dtype))
            _describe(file, result, legend.title, legend.unit or "1")
            for band, height_m in enumerate(heights_m, 1):
                file.set_band_description(band, f"{legend.title} at {height_m:g} m")
                file.update_tags(band, height_m=f"{height_m:g}")
        resampling = "nearest" if is_category else "average"
        rasterio.shutil.copy(
            plain.name,
            cog.name,
            driver="COG",
            compress="deflate",
            resampling=resampling,
            num_threads="all_cpus",
        )
        write_file(path, bytes(cog.getbuffer()))
    write_file(path.with_suffix(".qml"), raster_style(legend))


def _profile(result: Result, bands: int, dtype: str, nodata: float) -> dict[str, Any]:
    grid = result.study.grid
    return {
        "driver": "GTiff",
        "photometric": "minisblack",
        "crs": grid.crs,
        "transform": grid.transform,
        "height": grid.rows,
        "width": grid.cols,
        "count": bands,
        "dtype": dtype,
        "nodata": nodata,
    }


def _describe(file: rasterio.io.DatasetWriter, result: Result, title: str, unit: str) -> None:
    file.units = [unit] * file.count
    file.update_tags(
        TIFFTAG_IMAGEDESCRIPTION=title,
        TIFFTAG_SOFTWARE="geoiaspa",
        TIFFTAG_COPYRIGHT=writable("; ".join(result.report.credits)),
    )


def _checksum(values: np.ndarray) -> int:
    """NaN has many bit patterns, and an empty tile comes back as GDAL's own."""
    return zlib.crc32(np.fmax(values, np.float32(-np.inf)).tobytes())
