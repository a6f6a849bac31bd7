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


def _decibels(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio, out=np.full(ratio.shape, np.nan), where=ratio > 0)


def _on_grid(values: np.ndarray, study: Study) -> np.ndarray:
    """At the receiver heights."""
    shown = study.receivers & study.in_area
    found = np.where(shown, values.reshape(shown.shape), np.nan).astype(np.float32)
    return found[: study.floors.shown if study.floors else None]


def rasters(
    downlink: Downlink,
    baseline: Downlink | None,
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
        "sinr": (lambda: _decibels(downlink.sinr), "dB"),
        "rss": (lambda: _decibels(downlink.signal * noise_mw), "dBm"),
        "interference": (lambda: _decibels(downlink.interference * noise_mw), "dBm"),
        "best_server": (lambda: sites[downlink.server], "site_id"),
        "rsrp": (lambda: _decibels(downlink.of_main(downlink.rsrps) * noise_mw), "dBm"),
        "best_sector": (lambda: np.append(sector_ids, 0)[downlink.server], "sector_id"),
        "coverage": (lambda: probability(downlink, error_db), "1"),
    }
    if (only is None or "uplink" in only) and downlink.uplinks:
        fields["uplink"] = (lambda: downlink.uplink_mbps, "Mbit/s")
    if downlink.busy:
        fields["utilisation"] = (lambda: downlink.utilisation, "1")
        fields["throughput"] = (lambda: downlink.user_rate_mbps(None), "Mbit/s")
    if baseline is not None:
        fields["gain"] = (lambda: downlink.rate_mbps - baseline.rate_mbps, "Mbit/s")
    dataset = xr.Dataset(
        {
            name: (("height", "y", "x"), _on_grid(values(), study), {"units": units})
            for name, (values, units) in fields.items()
            if only is None or name in only
        },
        coords={"height": list(heights_m), "y": study.grid.y, "x": study.grid.x},
    )
    return dataset.rio.write_crs(study.grid.crs).rio.write_transform(study.grid.transform)


def site_map(
    snr: sparse.csr_array, rows: Sequence[int], noise_w: float, study: Study
) -> np.ndarray:
    """The received power of a mast's best sector, in dBm."""
    return _on_grid(_decibels(snr[list(rows)].toarray().max(axis=0) * noise_w * 1e3), study)
