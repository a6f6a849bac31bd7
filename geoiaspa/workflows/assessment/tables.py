"""A scored network as tables of masts and sectors. Its new masts come last."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geoiaspa.inputs.buildable import buildings_at
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import sectors_of
from geoiaspa.network.network import Network


def mast_tables(
    network: Network, downlink: Downlink, new_sites: int
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The new masts, and the existing ones. A plan fills in the new ones' costs and gains."""
    table = network.sites
    table = table.assign(site_id=table.pop("site_id"), **downlink.by_site())
    standing = len(table) - new_sites
    new = table.iloc[standing:].reset_index(drop=True)
    rows = buildings_at(new, network.city)
    under = network.city.buildings.reindex(rows).fillna({"name": "", "height_source": ""})
    numbers = [f"building {row + 1}" * (row >= 0) for row in rows.tolist()]  # its layer's fid
    new = new.assign(
        building=np.where(under["name"] != "", under["name"], numbers),
        height_source=under["height_source"].to_numpy(),
        cost=np.nan,
        mandatory=False,
        rank=new["site_id"],
        gain=np.nan,
    )
    return new, table.iloc[:standing]


def sector_table(
    network: Network, downlink: Downlink, before: Network, new_sites: int
) -> gpd.GeoDataFrame:
    """With each sector's status: whether it is new, or has another aim than it had before."""
    standing = sectors_of(network.masts[: len(network) - new_sites])
    was = {(sector.position, sector.name, sector.antenna) for sector in sectors_of(before.masts)}
    status = [
        "existing" if (each.position, each.name, each.antenna) in was else "changed"
        for each in standing
    ]
    table = network.sectors.assign(**downlink.by_sector())
    table.insert(3, "status", status + ["new"] * (len(table) - len(status)))
    return table
