"""Everything read from the user's files, checked and in one CRS."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
from shapely.geometry.base import BaseGeometry

from geoiaspa.grid import Grid
from geoiaspa.settings import Settings
from scene_builder.city import City


@dataclass(frozen=True)
class Study:
    """Site tables hold 2D points in ``city.frame.crs`` and have a RangeIndex.

    Their columns: ``name``, ``height_m`` (above the ground), ``z_m`` (in the scene),
    ``power_dbm`` and ``on_roof``. Candidates also have ``cost`` and ``mandatory``.
    """

    city: City
    area: BaseGeometry  # where people are served
    exclusions: gpd.GeoDataFrame  # polygons, buffers applied
    candidates: gpd.GeoDataFrame  # the allowed ones only
    existing: gpd.GeoDataFrame
    reference: gpd.GeoDataFrame
    grid: Grid  # covers the area
    receivers: np.ndarray  # (height, row, col) bool: outdoors (or all), whatever area and demand
    in_area: np.ndarray  # (row, col) bool
    weights: np.ndarray  # (height, row, col): shares of demand, summing to 1, on served receivers
    credits: tuple[str, ...]


def load_study(
    source: str | Path | gpd.GeoDataFrame | None, settings: Settings, *, candidates: bool = True
) -> Study:
    """Read and check all inputs. With ``candidates=False`` that table is empty."""
    raise NotImplementedError
