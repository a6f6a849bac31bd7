"""What speaks against a mast where it stands: a zone, a blocked beam, or exposure."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import geopandas as gpd
import shapely

from geoiaspa.metrics.exposure import Limit, worst_place
from geoiaspa.network.clearance import NEAR_M, is_blocked
from geoiaspa.network.network import Network


@dataclass(frozen=True)
class SiteFault:
    """``text`` is a sentence that names the mast or the sector."""

    kind: Literal["zone", "beam", "exposure"]
    site_id: int
    text: str
    sector_id: int | None = None


def site_faults(
    network: Network,
    zones: gpd.GeoDataFrame | None = None,
    exposure_limit: Limit | None = "icnirp",
    site_ids: Collection[int] | None = None,
) -> list[SiteFault]:
    """Check masts against the buildings of their city. No ray is traced.

    Parameters
    ----------
    network : Network
    zones : GeoDataFrame, optional
        Exclusion zones with a ``name``, as ``Study.exclusions``.
    exposure_limit : {"icnirp", "fcc"}, float or None
        A number is in V/m. None checks no exposure.
    site_ids : collection of int, optional
        The masts to check. Default: all. The others still add to the field.

    Returns
    -------
    list of SiteFault
        Mast by mast.
    """
    found = []
    for mast in network.masts:
        if site_ids is not None and mast.site_id not in site_ids:
            continue
        if zones is not None and len(zones):
            for name in zones["name"][zones.intersects(shapely.Point(mast.position[:2]))][:1]:
                text = f"Mast {mast.site_id} stands in the exclusion zone {name!r}."
                found.append(SiteFault("zone", mast.site_id, text))
        for sector in mast.sectors:
            if is_blocked(network.city, sector):
                text = (
                    f"Sector {sector.sector_id} of mast {mast.site_id} points into its own roof, "
                    f"or into a building within {NEAR_M} m."
                )
                found.append(SiteFault("beam", mast.site_id, text, sector.sector_id))
        worst = exposure_limit and worst_place(network.city, mast, network.masts, exposure_limit)
        if worst and worst.share > 1:
            text = (
                f"Mast {mast.site_id} breaks the exposure limit: {worst.field_v_m:.1f} V/m at "
                f"{worst.distance_m:.0f} m from it, {worst.height_m:.0f} m above the ground."
            )
            found.append(SiteFault("exposure", mast.site_id, text))
    return found
