"""The rule that the field stays under its limit wherever people can be."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from geoiaspa.metrics.exposure import (
    Limit,
    Surroundings,
    neighbours,
    safe_distance_m,
    shares,
    worst_place,
)
from geoiaspa.network.masts import Layout, Mast
from geoiaspa.network.network import Network
from geoiaspa.optimise.constraints import Constraint, Fault
from scene_builder.city import City

# The places that are checked are a sample, and the worst may lie between them. So a new mast uses
# only this share of the limit.
_OF_LIMIT = 0.9
# Where other masts exceed the limit already, a new one may add this share of it.
_NEGLIGIBLE = 0.05


class ExposureLimit(Constraint):
    """It remembers the places that it has found around each position."""

    def __init__(self, city: City, limit: Limit) -> None:
        self._city, self._limit = city, limit
        self._surroundings = lru_cache(1024)(lambda at, reach_m: Surroundings(city, at, reach_m))

    def __reduce__(self) -> tuple[type[ExposureLimit], tuple[City, Limit]]:
        """It travels to a cluster without what it remembers."""
        return ExposureLimit, (self._city, self._limit)

    def mended(self, mast: Mast, others: Layout = ()) -> Mast:
        """Its power is turned down as far as its field, with that of these others, needs."""
        limit, least = self._limit, _NEGLIGIBLE if others else _OF_LIMIT
        reach_m = math.ceil(safe_distance_m(mast.sectors, limit) / math.sqrt(least))
        near = self._surroundings(mast.position, reach_m)
        beside = neighbours(mast, others, limit, reach_m)
        nearest_m = (max(math.dist(s.position, mast.position) - reach_m, 1e-3) for s in beside)
        theirs_at_most = sum(
            (safe_distance_m([sector], limit) / away_m) ** 2
            for sector, away_m in zip(beside, nearest_m, strict=True)
        )
        if near.most_share(mast.sectors, limit) + theirs_at_most <= _OF_LIMIT:
            return mast
        places = near.places(mast)
        own = shares(mast.sectors, places, near.north_deg, limit)
        left = 1 - shares(beside, places, near.north_deg, limit)
        allowed = np.where(left > 0.002, np.maximum(left - 1 + _OF_LIMIT, left / 2), _NEGLIGIBLE)
        excess = float((own / allowed).max(initial=0))
        if excess <= 1:
            return mast
        cut_db = math.ceil(20 * math.log10(excess)) / 2  # in steps of half a decibel
        sectors = (replace(s, power_dbm=s.power_dbm - cut_db) for s in mast.sectors)
        return replace(mast, sectors=tuple(sectors))

    def faults(self, mast: Mast, network: Network) -> list[Fault]:
        worst = worst_place(network.city, mast, network.masts, self._limit)
        text = (
            f"Mast {mast.site_id} exceeds the exposure limit: {worst.field_v_m:.1f} V/m at "
            f"{worst.distance_m:.0f} m from it, {worst.height_m:.0f} m above the ground."
        )
        return [Fault(mast.site_id, text)] if worst.share > 1 else []
