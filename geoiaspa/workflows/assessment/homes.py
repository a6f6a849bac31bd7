"""What each home can be sold, and where its dish goes."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.inputs.study import Study
from geoiaspa.metrics.dishes import DishDownlink
from geoiaspa.network.masts import sectors_of
from geoiaspa.propagation.mounts import Mounts
from geoiaspa.results.service import ServiceMap
from geoiaspa.settings.homes import Tier
from geoiaspa.workflows.assessment.left_out import beside_own_columns, lacking, rsrp_dbm


def addresses(
    study: Study,
    downlink: DishDownlink,
    mounts: Mounts,
    tiers: tuple[Tier, ...],
    service: ServiceMap,
) -> gpd.GeoDataFrame:
    """The homes with their own columns, their service and their mounts."""
    assert study.homes
    sectors, server, every = sectors_of(downlink.layout), downlink.server[0], mounts.columns
    site_ids = [downlink.layout[mast].site_id for mast in downlink.masts.tolist()]
    is_served, covered = server >= 0, downlink.covered[0]
    down_mbps, up_mbps = downlink.throughput_mbps[0], downlink.uplink_throughput_mbps[0]
    # The slowest tier is the need, so each home that is covered has at least that one.
    has_tier = [covered & (down_mbps >= down) & (up_mbps >= up) for down, up in tiers[:-1]]
    tier = np.select([*has_tier, covered], list(map(str, tiers)), "")
    found = {
        "covered": covered,
        "tier": pd.Series(tier).where(covered),
        "lacks": lacking(downlink, every),
        **mounts_of(study, downlink, mounts),
        "rsrp_dbm": np.where(is_served, rsrp_dbm(downlink, every), np.nan),
        "sinr_db": 10 * np.log10(np.where(is_served, downlink.sinr[0], np.nan)),
        "rate_mbps": downlink.rate_mbps[0],
        "user_rate_mbps": down_mbps,
        "uplink_mbps": downlink.uplink_mbps[0],
        "user_uplink_mbps": up_mbps,
        "site_id": np.append(site_ids, 0)[server],
        "sector_id": np.append([sector.sector_id for sector in sectors], 0)[server],
        "sector": np.append([sector.name for sector in sectors], "")[server],
        "planned_channel": np.append(downlink.channels, 0)[server],
        "exposure_v_m": service.addresses.exposure_v_m,
    }
    return beside_own_columns(study.homes.points, found)


def mounts_of(study: Study, downlink: DishDownlink, mounts: Mounts) -> dict[str, np.ndarray]:
    """A home that sees no mast gets the mount that comes nearest to seeing one."""
    positions = np.array([sector.position for sector in sectors_of(downlink.layout)])
    server, dishes = downlink.server[0], downlink.dishes.copy()
    targets, hidden, short_m = positions[server], np.flatnonzero(server < 0), np.zeros(len(server))
    positions = np.unique(positions, axis=0)
    nearest, dishes[hidden], short_m[hidden] = mounts.nearest_miss(positions, hidden)
    targets[hidden] = positions[nearest]
    (x, y, z), (east, north, up) = dishes.T, (targets - dishes).T
    clearance = mounts.top.clearance(targets, dishes, mounts.environment.frequency_hz)
    azimuth_deg = np.degrees(np.arctan2(east, north)) - study.grid.north_deg(dishes)
    return {
        "mount_x": x,
        "mount_y": y,
        "mount_height_m": (z - study.city.ground_z(x, y)).round(3),
        "pole_m": mounts.pole_m(dishes).round(2),
        "pole_short_m": np.ceil(10 * np.maximum(short_m, 0)) / 10,
        "azimuth_deg": azimuth_deg.round(2) % 360,
        "elevation_deg": np.degrees(np.arctan2(up, np.hypot(east, north))).round(2),
        "distance_m": np.hypot(east, north).round(1),
        "clearance": np.where(np.isfinite(clearance), clearance, np.nan),
    }


def buildings(study: Study, addresses: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The buildings, with the share of their homes that is covered and what most of them lack."""
    assert study.homes
    homes = addresses.groupby(study.homes.buildings)
    left_out = addresses.assign(row=study.homes.buildings)[~addresses["covered"]]
    commonest = left_out.groupby(["row", "lacks"]).size().sort_values().reset_index()
    return study.city.buildings.assign(
        covered_share=homes["covered"].mean(),
        rsrp_dbm=homes["rsrp_dbm"].median(),
        lacks=commonest.groupby("row")["lacks"].last(),
    )
