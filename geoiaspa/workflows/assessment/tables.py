"""A scored network as tables of masts and sectors. Its layout has the existing masts first."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.metrics.downlink import Network
from geoiaspa.network.masts import Layout
from geoiaspa.optimise.task import Run


def site_ids(run: Run, layout: Layout) -> np.ndarray:
    """New sites are numbered by rank, and existing ones after them."""
    return np.roll(np.arange(1, len(layout) + 1), len(run.existing))


def mast_tables(
    run: Run, layout: Layout, network: Network, gains: list[float]
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The new masts, and the existing ones as they were read."""
    added = {"site_id": site_ids(run, layout), **network.by_site()}
    standing = len(run.existing)
    new = run.table.iloc[[mast.site for mast in layout]].assign(**added).iloc[standing:]
    new = new.assign(rank=new["site_id"], gain=np.array(gains, float))
    for column, kind in (("cost", float), ("mandatory", bool)):
        new[column] = new[column].astype(kind) if column in new else kind()
    existing = run.study.existing.assign(
        **{name: values[:standing] for name, values in added.items()}
    )
    return new.reset_index(drop=True), existing


def sector_table(run: Run, layout: Layout, network: Network) -> gpd.GeoDataFrame:
    """In the network's order. ``sector_id`` follows ``site_id``."""
    rows, names = [], iter(run.study.existing_sectors["name"])
    for place, (site_id, mast) in enumerate(zip(site_ids(run, layout), layout, strict=True)):
        site, is_new = run.table.iloc[mast.site], place >= len(run.existing)
        for number, (sector, was) in enumerate(
            zip(mast.sectors, run.masts([mast.site])[0].sectors, strict=True), 1
        ):
            rows.append(
                {
                    "site_id": site_id,
                    "name": f"{site['name']} {number}" if is_new else next(names),
                    "status": "new" if is_new else "existing" if sector == was else "changed",
                    "height_m": round(site["height_m"] - sector.drop_m, 9),
                    "azimuth_deg": sector.azimuth_deg,
                    "tilt_deg": sector.tilt_deg,
                    "electrical_tilt_deg": sector.pattern.tilt_deg,
                    "antenna": sector.pattern.name,
                    "gain_dbi": sector.pattern.gain_dbi,
                    "beamwidth_deg": sector.pattern.widths_deg[0],
                    "power_dbm": sector.power_dbm,
                    "locked": sector.locked,
                    "geometry": site.geometry,
                }
            )
    table = pd.DataFrame(rows).assign(**network.by_sector())
    table.insert(0, "sector_id", table["site_id"].rank(method="first").astype(int))
    return gpd.GeoDataFrame(table, crs=run.table.crs)
