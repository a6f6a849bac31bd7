"""What a run gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import xarray as xr
from pydantic import BaseModel

from geoiaspa.inputs.study import Study
from geoiaspa.settings import Settings

NetworkName = Literal["plan", "iaspa", "even", "random", "before", "reference"]

FORMAT_VERSION = 1
RIVALS: tuple[NetworkName, ...] = ("reference", "before", "even")  # the first present is the rival


class Figures(BaseModel):
    """One network's quality, weighted by demand. docs/figures.md defines each."""

    sites: int  # existing ones included
    mean_rate_mbps: float
    median_rate_mbps: float
    edge_rate_mbps: float  # 5th percentile, unserved cells as zero
    edge_rate_covered_mbps: float  # the paper's form: covered cells only
    shared_rate_mbps: float
    std_rate_mbps: float
    max_rate_mbps: float
    served_share: float
    median_sinr_db: float | None  # over served cells; None if there are none
    mean_interference_nw: float
    std_interference_nw: float
    max_interference_nw: float
    objective: float  # IA-SPA's S(T)


class Comparison(BaseModel):
    """A network that the plan is tabled beside, or the plan itself (always first)."""

    name: NetworkName
    label: str
    figures: Figures
    rate_percentiles_mbps: list[float]  # 0 to 100
    sites: list[tuple[float, float, float, float]] = []  # x, y, z, dBm; none for a mean of many


class CurvePoint(BaseModel):
    """Quality with the existing sites and the plan's first ``new_sites``."""

    new_sites: int
    figures: Figures


class Bound(BaseModel):
    """How far IA-SPA's S(T) can be from the best possible, on the maps named."""

    maps: str
    objective: float
    upper_bound: float
    certified_share: float  # of the best gain over the fixed sites
    guaranteed_share: float | None  # the theorem's; None where constraints void it


class Report(BaseModel):
    """The contents of report.json."""

    format_version: int = FORMAT_VERSION
    command: Literal["plan", "evaluate"]
    city: str
    source: str | None  # as given, made absolute; None for a download or a GeoDataFrame
    crs: str
    area_km2: float
    device: str
    versions: dict[str, str]
    settings: dict[str, Any]
    rays: dict[str, int]  # a site, by stage
    candidates: int
    new_sites: int
    figures: Figures
    comparisons: list[Comparison]
    curve: list[CurvePoint]
    quarter_rays_change: dict[str, float]  # by figure: its relative move with a quarter of the rays
    bound: Bound | None
    refinement: Literal["off", "kept", "rejected"]
    target_reached: bool | None
    total_cost: float | None
    gain_against: str | None  # label of the network that the gain raster is against
    maps_traced: int
    maps_reused: int
    seconds: dict[str, float]  # by stage
    notes: list[str]  # what was read and assumed, as printed
    warnings: list[str]
    credits: list[str]


@dataclass(frozen=True)
class Result:
    """A finished plan or evaluation.

    ``sites`` (the new ones) and ``existing`` have the columns of a Study's tables, and
    ``site_id``, ``load`` (share of users), ``mean_rate_mbps`` and ``edge_rate_mbps``. New sites
    add ``rank`` (from 1, equal to ``site_id``), ``gain`` (in S(T)), ``cost`` and ``mandatory``.

    ``rasters`` has dimensions (height, y, x), north-up, with a CRS: ``rate`` (Mbit/s), ``sinr``
    (dB), ``rss`` and ``interference`` (dBm), ``best_server`` (``site_id``) and, where there is a
    network to compare with, ``gain`` (Mbit/s). All are NaN indoors and outside the area. An
    unserved cell has rate 0 and best_server 0, and NaN in dB, as has a cell without interference.
    """

    sites: gpd.GeoDataFrame
    existing: gpd.GeoDataFrame
    rasters: xr.Dataset
    report: Report
    site_map: Callable[[int], np.ndarray]  # site_id to its (height, y, x) dBm, NaN for no signal
    study: Study
    settings: Settings
    folder: Path
