"""What a run gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geoiaspa.calibration.document import Calibration
from geoiaspa.errors import InputError
from geoiaspa.inputs.study import Study
from geoiaspa.network.network import Network
from geoiaspa.records.report import Report
from geoiaspa.results.difference import ComparedResult, Difference, UserRates, difference
from geoiaspa.results.later import WithLaterFields
from geoiaspa.results.service import ServiceMap
from geoiaspa.settings import Settings


@dataclass(frozen=True)
class Result(WithLaterFields):
    """A finished plan, evaluation, tuning or calibration. Its tables are in the city's CRS.

    Its tables and rasters are worked out when they are first read.

    Attributes
    ----------
    network : Network
        All its masts, new and existing, to edit and evaluate again.
    report : Report
        The contents of report.json. ``report.figures`` has the rates and shares.
    sites, existing : GeoDataFrame
        The new masts and the others, with the columns of ``Network.sites``, ``load`` (share of
        users), ``mean_rate_mbps`` and ``edge_rate_mbps``. New ones add ``rank`` (from 1), ``gain``
        (in S(T)), ``cost``, ``mandatory``, and the ``building`` that they stand on with its
        ``height_source``. The site list's own ids and descriptions follow.
    sectors : GeoDataFrame
        The columns of ``Network.sectors``, ``status`` (new, existing or changed), ``load`` and the
        two rates; under ``traffic_mbps`` also ``utilisation``.
    rasters : xarray.Dataset
        By (height, y, x), north-up, with a CRS: ``throughput`` (the Mbit/s that a user gets with
        the sector shared), ``rate`` (Mbit/s alone on air), ``sinr`` (dB), ``rss``,
        ``rsrp`` and ``interference`` (dBm), ``best_server`` (``site_id``), ``best_sector``
        (``sector_id``), ``coverage`` (a probability) and, where there is a network to compare
        with, ``gain`` (in ``rate``). A run with an uplink has ``uplink`` (Mbit/s alone on air), and
        one with traffic ``utilisation``. All are NaN outside the area, and indoors
        unless users there count.
        An unserved pixel has rate 0 and best_server 0, and NaN in dB, as has a pixel
        without interference.
    upper_floors : xarray.DataArray or None
        Where users are on floors, their ``throughput`` at the further heights that stand for those.
    rasters_before : xarray.Dataset or None
        Of `tune`, before its changes.
    site_map : callable
        From a ``site_id`` to that mast's (height, y, x) power in dBm, NaN for no signal.
    search_areas : GeoDataFrame
        Polygons for each new mast: ``site_id``, ``places`` (candidates in them) and ``most_loss``
        (of the shared rate).
    buildings : GeoDataFrame
        The city's, with ``covered_share``, the median ``rsrp_dbm``, what each mostly ``lacks``, and
        its highest field, ``exposure_v_m``.
    addresses : GeoDataFrame
        Where the demand is points: each with its own columns, ``covered``, ``lacks``, its level,
        its rates, its serving sector and ``exposure_v_m``.
        For fixed wireless these are the homes, and each also has its mount and its ``tier``.
    districts : GeoDataFrame
        Those of the setting, each with its own columns, ``users_share``, ``covered_share``,
        ``user_rate_mbps`` and ``user_edge_mbps``.
    neighbours : DataFrame or None
        Where antennas have patterns: ``sector_id``, ``neighbour_id`` and their ``overlap``.
    measurements : GeoDataFrame
        Of `calibrate`, a point for each place and sector: its ``name``, ``samples``,
        ``measured_db``, ``predicted_db`` by a fit without its ``fold``, ``residual_db``, the 80%
        interval from ``low_db`` to ``high_db``, and ``uncalibrated_db``.
    settings : Settings
    study : Study
        The inputs as they were read: ``city``, ``area``, ``candidates`` and ``exclusions``.
    folder : Path or None
        Where it was written. A Scenario's results have none.
    """

    sites: gpd.GeoDataFrame
    existing: gpd.GeoDataFrame
    rasters: xr.Dataset
    report: Report
    site_map: Callable[[int], np.ndarray]
    study: Study
    settings: Settings
    folder: Path | None
    sectors: gpd.GeoDataFrame = field(default_factory=gpd.GeoDataFrame)
    search_areas: gpd.GeoDataFrame = field(default_factory=gpd.GeoDataFrame)
    rasters_before: xr.Dataset | None = None
    measurements: gpd.GeoDataFrame = field(default_factory=gpd.GeoDataFrame)
    network: Network = None  # type: ignore[assignment]  # callers of 0.1 gave none
    buildings: gpd.GeoDataFrame = field(default_factory=gpd.GeoDataFrame)
    addresses: gpd.GeoDataFrame = field(default_factory=gpd.GeoDataFrame)
    neighbours: pd.DataFrame | None = None
    _calibration: Calibration | None = field(default=None, repr=False)
    _copy_maps: Callable[[Path], None] | None = field(default=None, repr=False)
    upper_floors: xr.DataArray | None = None
    districts: gpd.GeoDataFrame = field(default_factory=gpd.GeoDataFrame)
    # That of the network, and then that of the network before it, if there was one.
    _service: tuple[ServiceMap, ...] = field(default=(), repr=False)

    @property
    def exposure(self) -> xr.DataArray:
        """The field in V/m by (y, x): at each pixel, the highest over the ground and the floors."""
        like = self.rasters["rate"].isel(height=0, drop=True).rename("exposure")
        return like.copy(data=self._service[0].pixels.exposure_v_m).assign_attrs(units="V/m")

    def compare(self, before: Result) -> Difference:
        """Set its figures, masts and maps beside another result's.

        Parameters
        ----------
        before : Result

        Returns
        -------
        Difference
            A DataFrame with a row for each of ``report.figures``: ``figure``, ``before`` and
            ``after`` (this one). Its ``verdict``, ``masts`` and ``rasters`` hold the rest.
        """
        if not isinstance(before, Result):
            raise InputError(f"compare takes another Result, not a {type(before).__name__}.")
        return difference(before._compared(), self._compared())

    def _compared(self) -> ComparedResult:
        tables = [table for table in (self.sites, self.existing) if len(table)]
        names = {row.site_id: row.name for table in tables for row in table.itertuples()}
        users = UserRates(self._throughput().to_numpy(), self.study.weights)
        return ComparedResult(self.report, names, self.rasters, users)

    def _throughput(self) -> xr.DataArray:
        """At the receiver heights and on the upper floors, in the shape of the users' weights."""
        layers = self.rasters["throughput"].reset_coords(drop=True)
        if self.upper_floors is None:
            return layers
        return xr.concat([layers, self.upper_floors], "height")

    def write(self, out: str | Path) -> Path:
        """Write a whole results folder, as the commands do.

        Parameters
        ----------
        out : str or Path
            A new folder, or one with earlier results, which are replaced.

        Returns
        -------
        Path
            That folder.
        """
        from geoiaspa.workflows.writing import write_folder  # the writers take a Result

        return write_folder(self, Path(out))
