"""A network's fields as georeferenced arrays."""

from __future__ import annotations

from collections.abc import Sequence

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
) -> xr.Dataset:
    """The dataset that ``Result.rasters`` describes."""
    noise_mw = downlink.noise_w * 1e3
    rss_dbm = _decibels(downlink.signal * noise_mw)
    fields = {
        "rate": (downlink.rate_mbps, "Mbit/s"),
        "sinr": (_decibels(downlink.sinr), "dB"),
        "rss": (rss_dbm, "dBm"),
        "interference": (_decibels(downlink.interference * noise_mw), "dBm"),
        "best_server": (np.append(site_ids[downlink.masts], 0)[downlink.server], "site_id"),
        "rsrp": (_decibels(downlink.of_main(downlink.rsrps) * noise_mw), "dBm"),
        "best_sector": (np.append(sector_ids, 0)[downlink.server], "sector_id"),
        "coverage": (probability(downlink, error_db), "1"),
    }
    if downlink.uplinks:
        fields["uplink"] = (downlink.uplink_mbps, "Mbit/s")
    if downlink.busy:
        fields["utilisation"] = (downlink.utilisation, "1")
        fields["throughput"] = (downlink.user_rate_mbps(None), "Mbit/s")
    if baseline is not None:
        fields["gain"] = (downlink.rate_mbps - baseline.rate_mbps, "Mbit/s")
    dataset = xr.Dataset(
        {
            name: (("height", "y", "x"), _on_grid(values, study), {"units": units})
            for name, (values, units) in fields.items()
        },
        coords={"height": list(heights_m), "y": study.grid.y, "x": study.grid.x},
    )
    return dataset.rio.write_crs(study.grid.crs).rio.write_transform(study.grid.transform)


def site_map(
    snr: sparse.csr_array, rows: Sequence[int], noise_w: float, study: Study
) -> np.ndarray:
    """The received power of a mast's best sector, in dBm."""
    return _on_grid(_decibels(snr[list(rows)].toarray().max(axis=0) * noise_w * 1e3), study)
