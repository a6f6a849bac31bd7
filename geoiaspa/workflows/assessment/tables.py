"""A scored network as tables of masts and sectors. Its new masts come last."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.inputs.buildable import buildings_at
from geoiaspa.inputs.sites.listed import descriptive
from geoiaspa.metrics.dishes import DishDownlink
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.ids import SOURCE_SECTOR_ID, SOURCE_SITE_ID
from geoiaspa.network.masts import Layout, Sector, sectors_of
from geoiaspa.network.network import Network
from scene_builder.building_ids import building_labels
from scene_builder.own_columns import free_headers


def mast_tables(
    network: Network, downlink: Downlink, new_sites: int
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The new masts, and the existing ones. A plan fills in the new ones' costs and gains."""
    table = network.sites
    table = table.assign(site_id=table.pop("site_id"), **downlink.by_site())
    standing = len(table) - new_sites
    new = table.iloc[standing:].reset_index(drop=True)
    rows = buildings_at(new, network.city)
    buildings = network.city.buildings
    new = new.assign(
        building=building_labels(buildings).reindex(rows, fill_value="").to_numpy(),
        height_source=buildings["height_source"].reindex(rows).fillna("").to_numpy(),
        cost=np.nan,
        mandatory=False,
        rank=new.index + 1,
        gain=np.nan,
    )
    sides = (new, network.masts[standing:]), (table.iloc[:standing], network.masts[:standing])
    new, existing = (_with_listed(own, listed_of_masts(masts)) for own, masts in sides)
    return new, existing


def listed_of_sector(sector: Sector) -> dict[str, str]:
    """The list's ids and descriptions. Its heights and aims would only rival the table's own."""
    return {header: text for header, text in sector.listing.row if descriptive(header)}


def listed_of_masts(masts: Layout) -> list[dict[str, str]]:
    """Each mast's id in its list, and those of the list's columns that never vary on a mast."""
    rows = [[listed_of_sector(sector) for sector in mast.sectors] for mast in masts]
    varying = {h for own in rows for row in own for h in row if row[h] != own[0].get(h)}
    return [
        ({SOURCE_SITE_ID: mast.listed_id} if mast.listed_id else {})
        | {h: text for h, text in own[0].items() if h not in {*varying, SOURCE_SECTOR_ID}}
        for mast, own in zip(masts, rows, strict=True)
    ]


def _with_listed(table: gpd.GeoDataFrame, rows: list[dict[str, str]]) -> gpd.GeoDataFrame:
    listed = pd.DataFrame(rows, table.index)
    return table.join(listed.where(listed != "").rename(columns=free_headers(listed, table)))


def new_sectors(network: Network, before: Network, new_sites: int) -> np.ndarray:
    """Whether each sector is on a new mast, or on a carrier that its mast did not have."""
    had = {mast.position: {sector.carrier for sector in mast.sectors} for mast in before.masts}
    return np.array(
        [
            place >= len(network) - new_sites
            or sector.carrier not in had.get(mast.position, {sector.carrier})
            for place, mast in enumerate(network.masts)
            for sector in mast.sectors
        ]
    )


def sector_table(
    network: Network, downlink: Downlink, before: Network, is_new: np.ndarray
) -> gpd.GeoDataFrame:
    """With each sector's status: whether it is new, or has another aim than it had before."""
    was = {(sector.position, sector.name, sector.antenna) for sector in sectors_of(before.masts)}
    status = [
        "existing" if (each.position, each.name, each.antenna) in was else "changed"
        for each in sectors_of(network.masts)
    ]
    table = network.sectors.assign(**downlink.by_sector())
    table.insert(3, "status", np.where(is_new, "new", status).tolist())
    if isinstance(downlink, DishDownlink):
        table["planned_channel"] = downlink.channels
    return table.sort_values("sector_id", ignore_index=True)
