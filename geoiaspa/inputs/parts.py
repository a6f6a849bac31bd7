"""The parts that a study is put together from. Each is read from a file, or kept by a folder."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
from shapely.geometry.base import BaseGeometry

from geoiaspa.network.carrier import Carrier
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.propagation.trees import Canopy
from geoiaspa.space.floors import Floors
from geoiaspa.space.grid import Grid


class UserMaps(NamedTuple):
    """Where the users are. ``Study`` describes each field."""

    grid: Grid
    receivers: np.ndarray
    indoors: np.ndarray
    weights: np.ndarray
    floors: Floors | None
    people: float | None
    addresses: gpd.GeoDataFrame | None
    demand: np.ndarray | None


class NewAntennas(NamedTuple):
    """What a new mast carries."""

    pattern: AntennaPattern
    sectors: int
    tilt_deg: float
    other_carriers: tuple[tuple[Carrier, AntennaPattern], ...]


@dataclass(frozen=True)
class Kept:
    """Parts that are at hand already, so that their files are not needed."""

    area: BaseGeometry | None = None
    exclusions: gpd.GeoDataFrame | None = None  # Zones that are read are added to these.
    places: gpd.GeoDataFrame | None = None
    demand: tuple[np.ndarray, gpd.GeoDataFrame | None] | None = None  # by pixel, and addresses
    users: UserMaps | None = None
    needs: gpd.GeoDataFrame | None = None
    districts: gpd.GeoDataFrame | None = None
    fibre: gpd.GeoDataFrame | None = None
    canopy: Canopy | None = None
    antennas: NewAntennas | None = None
    cpe_antenna: AntennaPattern | None = None
