"""A scored network as tables of masts, sectors and changes. Its standing masts come first."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np

from geoiaspa.inputs.buildable import buildings_at
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.received import ReceivedPower
from geoiaspa.network.masts import Layout, sectors_of, xy_of
from geoiaspa.network.network import Network, numbered
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.reaiming import Tuning, stepwise
from geoiaspa.records.report import Change, Removal
from geoiaspa.runtime.compiled import on_all_cores


def delivered(standing: Network, layout: Layout, candidates: gpd.GeoDataFrame) -> Network:
    """A plan numbers its new masts by rank, and the standing ones after them."""
    old, new = layout[: len(standing)], layout[len(standing) :]
    if not new:
        return replace(standing, masts=tuple(old))
    names = candidates["name"].iloc[rows_of(new)]
    named = [replace(m, name=name, candidate=None) for m, name in zip(new, names, strict=True)]
    masts = numbered(replace(m, site_id=rank) for rank, m in enumerate([*named, *old], 1))
    return replace(standing, masts=(*masts[len(new) :], *masts[: len(new)]))


def mast_tables(
    network: Network, downlink: Downlink, chosen: gpd.GeoDataFrame, gains: list[float]
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The new masts, which stand on the ``chosen`` candidates, and the existing ones."""
    table = network.sites
    table = table.assign(site_id=table.pop("site_id"), **downlink.by_site())
    standing = len(table) - len(chosen)
    new = table.iloc[standing:].reset_index(drop=True)
    rows = buildings_at(new, network.city)
    under = network.city.buildings.reindex(rows).fillna({"name": "", "height_source": ""})
    numbers = [f"building {row + 1}" * (row >= 0) for row in rows.tolist()]  # its layer's fid
    new = new.assign(
        building=np.where(under["name"] != "", under["name"], numbers),
        height_source=under["height_source"].to_numpy(),
        cost=chosen["cost"].to_numpy(float),
        mandatory=chosen["mandatory"].to_numpy(bool),
        rank=new["site_id"],
        gain=np.array(gains, float),
    )
    return new, table.iloc[:standing]


def sector_table(network: Network, downlink: Downlink, before: Layout) -> gpd.GeoDataFrame:
    pairs = zip(sectors_of(before), sectors_of(network.masts), strict=False)
    status = ["existing" if was.antenna == now.antenna else "changed" for was, now in pairs]
    table = network.sectors.assign(**downlink.by_sector())
    table.insert(3, "status", status + ["new"] * (len(table) - len(status)))
    return table


def changes(before: Layout, tuning: Tuning, received: ReceivedPower) -> list[Change]:
    """Each change with what it adds on these rays."""
    layouts = stepwise(list(before), tuning.after, tuning.order)
    rates = on_all_cores(lambda layout: received.downlink(layout).headline, layouts)
    shared = [each["shared_rate_mbps"] for each in rates]
    found = []
    for rank, (slot, number) in enumerate(tuning.order, 1):
        old, new = before[slot].sectors[number], tuning.after[slot].sectors[number]
        found.append(
            Change(
                rank=rank,
                sector_id=old.sector_id,
                site_id=before[slot].site_id,
                name=old.name,
                azimuth_from_deg=old.azimuth_deg,
                azimuth_to_deg=new.azimuth_deg,
                tilt_from_deg=old.tilt_deg,
                tilt_to_deg=new.tilt_deg,
                gain=(shared[rank] - shared[rank - 1]) / shared[0],
                total_gain=shared[rank] / shared[0] - 1,
                shared_rate_mbps=shared[rank],
                edge_rate_mbps=rates[rank]["edge_rate_mbps"],
            )
        )
    return found


def removals(whole: Network, removed: Layout, received: ReceivedPower) -> list[Removal]:
    """Each removal with what it costs on these rays."""
    if not removed:
        return []
    layouts = [[m for m in whole.masts if m not in removed[:n]] for n in range(len(removed) + 1)]
    figures = on_all_cores(lambda layout: received.downlink(layout).figures, layouts)
    totals = [each.shared_rate_mbps * each.sites for each in figures]
    loads = received.downlink(whole.masts).by_site()["load"]
    degrees = gpd.points_from_xy(*xy_of(removed).T, crs=whole.city.frame.crs).to_crs(4326)
    return [
        Removal(
            rank=rank,
            site_id=mast.site_id,
            name=mast.name,
            latitude=point.y,
            longitude=point.x,
            x=mast.position.x,
            y=mast.position.y,
            load=loads[whole.masts.index(mast)],
            loss=(totals[rank - 1] - totals[rank]) / totals[0],
            total_loss=1 - totals[rank] / totals[0],
            **figures[rank].model_dump(include=set(Removal.model_fields)),
        )
        for rank, (mast, point) in enumerate(zip(removed, degrees, strict=True), 1)
    ]
