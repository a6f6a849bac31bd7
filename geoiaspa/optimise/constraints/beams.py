"""The rule that a beam passes over its own roof, and over the buildings close by."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import minimum_filter1d

from geoiaspa.network.clearance import NEAR_M, is_blocked, obstacles, tilts_over
from geoiaspa.network.masts import AZIMUTHS_DEG, TILTS_DEG, Layout, Mast, Position, Sector
from geoiaspa.network.network import Network
from geoiaspa.optimise.constraints import Constraint, Fault
from scene_builder.city import City

_SCAN_DEG = 2.5
# A new beam's axis keeps this far beside and above whatever is in its way.
_BESIDE_DEG, _ABOVE_DEG = 10, 2


class BlockedBeams(Constraint):
    """Only tells of a blocked beam. It serves a plan that may put its masts on any roof."""

    def faults(self, mast: Mast, network: Network) -> list[Fault]:
        return [
            Fault(
                mast.site_id,
                f"Sector {sector.sector_id} of mast {mast.site_id} points into its own roof, or "
                f"into a building within {NEAR_M} m.",
                sector.sector_id,
            )
            for sector in mast.sectors
            if is_blocked(network.city, sector)
        ]


class ClearBeams(BlockedBeams):
    """Also keeps a search from blocking one. It remembers what it has seen around each roof."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._obstacles = lru_cache(512)(
            lambda at: obstacles(city, at, np.arange(0, 360, _SCAN_DEG))
        )
        self._scanned = lru_cache(20_000)(self._scan)

    def __reduce__(self) -> tuple[type[ClearBeams], tuple[City]]:
        """It travels to a cluster without what it remembers."""
        return ClearBeams, (self._city,)

    def steepest_deg(self, position: Position, azimuths_deg: np.ndarray) -> np.ndarray:
        found = self._scanned(position)
        return np.asarray(found[np.round(azimuths_deg / _SCAN_DEG).astype(int) % len(found)])

    def mended(self, mast: Mast, others: Layout = ()) -> Mast:
        """Each blocked beam is lifted, or else turned. One that finds no room is left out."""
        if not mast.sectors[0].pattern.is_directional:
            return mast
        azimuths_deg = np.array([sector.azimuth_deg for sector in mast.sectors])
        is_free = self.steepest_deg(mast.position, azimuths_deg) >= TILTS_DEG[0]
        is_open = self.steepest_deg(mast.position, AZIMUTHS_DEG) >= TILTS_DEG[0]
        placed = {n: s for n, s in enumerate(mast.sectors) if is_free[n]}
        for number in np.flatnonzero(~is_free).tolist():
            sector = mast.sectors[number]
            beside = replace(mast, sectors=(sector, *placed.values()))
            room = AZIMUTHS_DEG[is_open & beside.has_room(0, AZIMUTHS_DEG)]
            if len(room):
                turn = np.abs((room - sector.azimuth_deg + 180) % 360 - 180)
                placed[number] = replace(sector, azimuth_deg=float(room[turn.argmin()]))
        sectors = tuple(self._lifted(placed[number]) for number in sorted(placed))
        return replace(mast, sectors=sectors or mast.sectors)

    def _scan(self, position: Position) -> np.ndarray:
        found = tilts_over(self._obstacles(position._replace(z=0)), position.z)
        width = 1 + 2 * round(_BESIDE_DEG / _SCAN_DEG)
        found = minimum_filter1d(found, width, mode="wrap") - _ABOVE_DEG
        # A user's own site that is shut in all round cannot be mended, and gets a warning instead.
        return found if (found >= TILTS_DEG[0]).any() else np.full(len(found), 90.0)

    def _lifted(self, sector: Sector) -> Sector:
        most_deg = float(self.steepest_deg(sector.position, np.array(sector.azimuth_deg)))
        if sector.tilt_deg <= most_deg:
            return sector
        return replace(sector, tilt_deg=max(tilt for tilt in TILTS_DEG if tilt <= most_deg))
