"""What each user needs: the settings' values, except in the zones that state their own."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np

from geoiaspa.inputs.needs import COLUMNS, pixels_of
from geoiaspa.metrics.demand import CoverageRequirement, Groups
from geoiaspa.settings import Settings
from geoiaspa.settings.needs import DEFAULT_RSRP_DBM
from geoiaspa.space.grid import Grid


def of_the_settings(settings: Settings) -> CoverageRequirement:
    """A user always needs something, and a second mast means nothing without a level."""
    rsrp_dbm, rate_mbps = settings.min_rsrp_dbm, settings.min_rate_mbps
    uplink_mbps = settings.min_uplink_mbps
    if tiers := settings.sold_tiers:  # A home is covered only if it can be sold the slowest tier.
        rate_mbps = max(rate_mbps or 0, tiers[-1].down_mbps)
        uplink_mbps = max(uplink_mbps or 0, tiers[-1].up_mbps) or None
    if rsrp_dbm is None and (rate_mbps is None or settings.min_servers > 1):
        rsrp_dbm = DEFAULT_RSRP_DBM
    return CoverageRequirement(
        rsrp_dbm,
        rate_mbps,
        settings.active_users,
        min_uplink_mbps=uplink_mbps,
        min_servers=settings.min_servers,
    )


def by_zone(
    rest: CoverageRequirement,
    zones: gpd.GeoDataFrame,
    grid: Grid,
    users: np.ndarray,
    shape: tuple[int, ...],
) -> CoverageRequirement:
    """The needs of users whose weights have this shape. ``rest`` holds where no zone says.

    ``users`` has the flat number of each one's pixel, at one height. Where zones overlap, the
    highest of the stated values holds. A zone holds on every floor.
    """
    inside = [pixels_of(each, grid) for each in zones.geometry]
    # Each zone splits the parts that it cuts, so that a part lies wholly in or out of every zone.
    parts, count = np.zeros(grid.rows * grid.cols, np.int32), 1
    for pixels in inside:
        cut, numbers = np.unique(parts[pixels], return_inverse=True)
        parts[pixels], count = count + numbers, count + len(cut)
    holds = np.zeros((len(zones) + 1, count), bool)
    for own, pixels in zip(holds, inside, strict=False):
        own[parts[pixels]] = True
    holds[-1, 0] = True
    part = np.resize(parts[users], shape)

    values = {}
    for name in COLUMNS.values():
        stated = np.fmax.reduce(np.where(holds[:-1], zones[[name]].to_numpy(float), np.nan))
        if not np.isnan(stated).all():
            usual = getattr(rest, name)
            if usual is None:
                usual = -np.inf if name == "min_rsrp_dbm" else 0
            values[name] = np.where(np.isnan(stated), usual, stated)[part]
    need = replace(rest, groups=Groups(holds), part=part, **values)
    if rest.min_rsrp_dbm is None and need.most_servers > 1:
        level_dbm = values.get("min_rsrp_dbm", -np.inf)
        is_open = np.isneginf(level_dbm) & (np.asarray(need.min_servers) > 1)
        need = replace(need, min_rsrp_dbm=np.where(is_open, DEFAULT_RSRP_DBM, level_dbm))
    return need
