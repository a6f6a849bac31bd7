"""The rules on where a mast stands: exclusion zones, the distance between masts, and a budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from geoiaspa.network.masts import Layout, Mast, xy_of
from geoiaspa.network.network import Network
from geoiaspa.optimise.constraints import Constraint, Fault, Sites


@dataclass(frozen=True, eq=False)
class Zones(Constraint):
    """No mast stands in these polygons. Candidates there were dropped when they were read."""

    polygons: gpd.GeoDataFrame  # each has a name

    def faults(self, mast: Mast, network: Network) -> list[Fault]:
        is_inside = self.polygons.intersects(shapely.Point(mast.position[:2]))
        return [
            Fault(mast.site_id, f"Mast {mast.label} stands in the exclusion zone {name!r}.")
            for name in (self.polygons["name"][is_inside][:1] if is_inside.any() else ())
        ]


@dataclass(frozen=True)
class Distance(Constraint):
    """A new mast keeps this far from every other mast."""

    least_m: float

    def open_sites(self, sites: Sites, others: Layout, to_come: int = 0) -> np.ndarray:
        found = super().open_sites(sites, others)
        if self.least_m and others:
            near = sites.tree.query_ball_point(xy_of(others), np.nextafter(self.least_m, 0))
            found[np.concatenate(near).astype(int)] = False
        return found

    def faults(self, mast: Mast, network: Network) -> list[Fault]:
        apart = (
            (math.dist(mast.position[:2], other.position[:2]), other.label)
            for other in network.masts
            if other.site_id != mast.site_id
        )
        apart_m, nearest = min(apart, default=(math.inf, ""))
        text = (
            f"Mast {mast.label} is {apart_m:.0f} m from mast {nearest}, and the plan keeps "
            f"{self.least_m:g} m between masts."
        )
        return [Fault(mast.site_id, text)] if apart_m < self.least_m else []


@dataclass(frozen=True)
class Budget(Constraint):
    """The new masts cost at most this much together."""

    most: float

    def open_sites(self, sites: Sites, others: Layout, to_come: int = 0) -> np.ndarray:
        """Enough is held back to put each mast that is to come on the cheapest free candidate."""
        taken = [mast.candidate for mast in others if mast.candidate is not None]
        spent = sites.costs[taken].sum()
        if to_come:
            spent += np.sort(np.delete(sites.costs, taken))[:to_come].sum()
        return np.asarray(spent + sites.costs <= self.most * (1 + 1e-12))
