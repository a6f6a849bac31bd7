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
from geoiaspa.metrics.reception import Tile
from geoiaspa.runtime.rows import each_row
from geoiaspa.runtime.spill import put_away, spilled

_AXES = ("height", "y", "x")


def decibels(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio, out=np.full(ratio.shape, np.nan), where=ratio > 0)


def shown_users(study: Study) -> slice:
    """The flat numbers of the users at the receiver heights."""
    return slice(study.floors.shown * len(study.cells) if study.floors else None)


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
    sectors = np.append(sector_ids, 0)

    def coverage(tile: Tile) -> np.ndarray:
        return probability(
            tile, tile.own(error_db) if isinstance(error_db, np.ndarray) else error_db
        )

    fields: dict[str, tuple[Callable[[Tile], np.ndarray], str]] = {
        "rate": (lambda tile: tile.rate_mbps, "Mbit/s"),
        "throughput": (lambda tile: tile.throughput_mbps, "Mbit/s"),
        "sinr": (lambda tile: decibels(tile.sinr), "dB"),
        "rss": (lambda tile: decibels(tile.broadcast * noise_mw), "dBm"),
        "interference": (lambda tile: decibels(tile.interference * noise_mw), "dBm"),
        "best_server": (lambda tile: sites[tile.server], "site_id"),
        "rsrp": (lambda tile: decibels(tile.of_main(tile.rsrps) * noise_mw), "dBm"),
        "best_sector": (lambda tile: sectors[tile.server], "sector_id"),
        "coverage": (coverage, "1"),
    }
    if (only is None or "uplink" in only) and downlink.uplinks:
        fields["uplink"] = (lambda tile: tile.uplink_mbps, "Mbit/s")
    if downlink.busy:
        fields["utilisation"] = (lambda tile: tile.utilisation, "1")
    if gain_mbps is not None:
        fields["gain"] = (lambda tile: tile.own(gain_mbps), "Mbit/s")
    fields = {name: each for name, each in fields.items() if only is None or name in only}
    found = downlink.gathered(
        lambda tile: {name: _narrow(values(tile)) for name, (values, _) in fields.items()},
        shown_users(study),
    )
    dataset = xr.Dataset(
        {
            name: (_AXES, spilled(_on_grid(found.pop(name), study)), {"units": units})
            for name, (_, units) in fields.items()
        },
        coords={"height": list(heights_m), "y": study.grid.y, "x": study.grid.x},
    )
    dataset.rio.write_crs(study.grid.crs, inplace=True)
    dataset.rio.write_transform(study.grid.transform, inplace=True)
    return dataset


def _narrow(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32) if values.dtype.kind == "f" else values


def upper_floors(downlink: Downlink, study: Study) -> xr.DataArray | None:
    """The throughput on the floors' own layers, which follow the receiver heights."""
    floors, cells, grid = study.floors, study.cells, study.grid
    if floors is None or len(floors.levels_m) == floors.shown:
        return None
    upper = slice(floors.shown, None)
    users = slice(floors.shown * len(cells), None)
    found = downlink.gathered(lambda tile: {"rate": _narrow(tile.throughput_mbps)}, users)
    values = found["rate"].reshape(-1, len(cells))
    values[~cells.picked((floors.counts[upper] > 0) & study.in_area)] = np.nan
    coords = {"height": list(floors.levels_m[upper]), "y": grid.y, "x": grid.x}
    return xr.DataArray(spilled(cells.on_grid(values, np.nan)), coords, attrs={"units": "Mbit/s"})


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
    put_away()  # Reading a row also brings in the pages beside it.
    return _on_grid(found, study)
