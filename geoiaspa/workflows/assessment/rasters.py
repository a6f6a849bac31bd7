"""A network's fields as georeferenced arrays."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

import numpy as np
import rioxarray  # noqa: F401 - adds the .rio accessor
import xarray as xr
from scipy import sparse

from geoiaspa.inputs.study import Study
from geoiaspa.metrics.coverage import probability
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.runtime.rows import each_row


def decibels(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio, out=np.full(ratio.shape, np.nan), where=ratio > 0)


def _on_grid(values: np.ndarray, study: Study) -> np.ndarray:
    """Lay the users' values out on the grid, at the receiver heights only."""
    layers = slice(study.floors.shown if study.floors else None)
    shown = study.cells.picked(study.receivers[layers] & study.in_area)
    # Single precision would round an id above 2**24.
    is_long = values.dtype.kind in "iu" and values.max(initial=0) > 2**24
    values = values.reshape(-1, len(study.cells))[layers].astype(float if is_long else np.float32)
    return study.cells.on_grid(np.where(shown, values, np.float32(np.nan)), np.nan)


def rasters(
    downlink: Downlink,
    gain_mbps: np.ndarray | None,
    site_ids: np.ndarray,
    sector_ids: np.ndarray,
    error_db: float | np.ndarray,
    study: Study,
    heights_m: Sequence[float],
    only: Collection[str] | None = None,
) -> xr.Dataset:
    """The dataset that ``Result.rasters`` describes, or ``only`` some of it."""
    noise_mw = downlink.noise_w * 1e3
    sites = np.append(site_ids[downlink.masts], 0)
    fields: dict[str, tuple[Callable[[], np.ndarray], str]] = {
        "rate": (lambda: downlink.rate_mbps, "Mbit/s"),
        "throughput": (lambda: downlink.throughput_mbps, "Mbit/s"),
        "sinr": (lambda: decibels(downlink.sinr), "dB"),
        "rss": (lambda: decibels(downlink.broadcast * noise_mw), "dBm"),
        "interference": (lambda: decibels(downlink.interference * noise_mw), "dBm"),
        "best_server": (lambda: sites[downlink.server], "site_id"),
        "rsrp": (lambda: decibels(downlink.of_main(downlink.rsrps) * noise_mw), "dBm"),
        "best_sector": (lambda: np.append(sector_ids, 0)[downlink.server], "sector_id"),
        "coverage": (lambda: probability(downlink, error_db), "1"),
    }
    if (only is None or "uplink" in only) and downlink.uplinks:
        fields["uplink"] = (lambda: downlink.uplink_mbps, "Mbit/s")
    if downlink.busy:
        fields["utilisation"] = (lambda: downlink.utilisation, "1")
    if gain_mbps is not None:
        fields["gain"] = (lambda: gain_mbps, "Mbit/s")
    dataset = xr.Dataset(
        {
            name: (("height", "y", "x"), _on_grid(values(), study), {"units": units})
            for name, (values, units) in fields.items()
            if only is None or name in only
        },
        coords={"height": list(heights_m), "y": study.grid.y, "x": study.grid.x},
    )
    dataset.rio.write_crs(study.grid.crs, inplace=True)
    dataset.rio.write_transform(study.grid.transform, inplace=True)
    return dataset


def upper_floors(downlink: Downlink, study: Study) -> xr.DataArray | None:
    """The throughput on the floors' own layers, which follow the receiver heights."""
    floors, cells, grid = study.floors, study.cells, study.grid
    if floors is None or len(floors.levels_m) == floors.shown:
        return None
    upper = slice(floors.shown, None)
    values = downlink.throughput_mbps.reshape(-1, len(cells))[upper].astype(np.float32)
    values[~cells.picked((floors.counts[upper] > 0) & study.in_area)] = np.nan
    coords = {"height": list(floors.levels_m[upper]), "y": grid.y, "x": grid.x}
    return xr.DataArray(cells.on_grid(values, np.nan), coords, attrs={"units": "Mbit/s"})


def site_map(snr: sparse.csr_array, rows: np.ndarray, noise_w: float, study: Study) -> np.ndarray:
    """The received power of a mast's best sector, in dBm."""
    found = np.full(
        (study.floors.shown if study.floors else len(study.receivers)) * len(study.cells),
        np.nan,
        np.float32,
    )
    for cells, levels in each_row(snr, rows):
        cells = cells[: np.searchsorted(cells, len(found))]
        found[cells] = np.fmax(found[cells], decibels(levels[: len(cells)] * noise_w * 1e3))
    return _on_grid(found, study)
