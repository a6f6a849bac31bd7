"""The tables of a site list as a Network."""

from __future__ import annotations

import math

import geopandas as gpd
import pandas as pd

from geoiaspa.network.carrier import Carrier
from geoiaspa.network.masts import Listing, Mast, MastDesign, Position, Sector
from geoiaspa.network.network import Network, numbered
from scene_builder.city import City


def as_network(
    sites: gpd.GeoDataFrame, sectors: pd.DataFrame, city: City, design: MastDesign
) -> Network:
    """Masts are numbered in the tables' order."""
    masts = []
    for row, own in sectors.groupby("mast"):
        site = sites.iloc[row]
        x, y = site.geometry.x, site.geometry.y
        antennas = (
            Sector(
                Position.at(getattr(each, "x", x), getattr(each, "y", y), each.z_m),
                each.pattern,
                each.azimuth_deg,
                each.tilt_deg,
                each.power_dbm,
                Carrier.parse(each.carrier) if design.names_carriers else design.carrier,
                each.locked,
                name=each.name,
                listing=Listing(
                    each.aliases,
                    each.azimuth_known,
                    None if math.isnan(each.frequency_hz) else each.frequency_hz,
                ),
            )
            for each in own.itertuples()
        )
        top = Position.at(x, y, site["z_m"])
        masts.append(Mast(top, float(site["height_m"]), tuple(antennas), row + 1, site["name"]))
    return Network(tuple(numbered(masts)), city, design)
