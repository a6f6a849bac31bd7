"""What the buildings around a new mast allow: where its beams may point, and how much power."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy.ndimage import minimum_filter1d

from geoiaspa.metrics.exposure import Limit, Surroundings, neighbours, safe_distance_m, shares
from geoiaspa.network.clearance import obstacles, tilts_over
from geoiaspa.network.masts import AZIMUTHS_DEG, TILTS_DEG, Layout, Mast, Position, Sector
from scene_builder.city import City

_SCAN_DEG = 2.5
_BESIDE_DEG, _BELOW_DEG = 10, 2  # that a beam's axis keeps from whatever is in its way
_OF_LIMIT = 0.9  # the places are a sample, so the worst may lie between them
_NEGLIGIBLE = 0.05  # of the limit: what a mast may add where others break it already


class Siting:
    def __init__(self, city: City, limit: Limit | None, *, clears_beams: bool) -> None:
        self._city, self._limit, self.clears_beams = city, limit, clears_beams
        self._obstacles = lru_cache(512)(
            lambda at: obstacles(city, at, np.arange(0, 360, _SCAN_DEG))
        )
        self._scanned = lru_cache(20_000)(self._scan)
        self._surroundings = lru_cache(1024)(lambda at, reach_m: Surroundings(city, at, reach_m))

    def __reduce__(self) -> tuple[partial[Siting], tuple[City, Limit | None]]:
        """For a cluster, without what it has kept."""
        return partial(Siting, clears_beams=self.clears_beams), (self._city, self._limit)

    def _scan(self, position: Position) -> np.ndarray:
        found = tilts_over(self._obstacles(position._replace(z=0)), position.z)
        width = 1 + 2 * round(_BESIDE_DEG / _SCAN_DEG)
        found = minimum_filter1d(found, width, mode="wrap") - _BELOW_DEG
        # A user's own site that is shut in all round gets a warning instead.
        return found if (found >= TILTS_DEG[0]).any() else np.full(len(found), 90.0)

    def steepest_deg(self, position: Position, azimuths_deg: np.ndarray) -> np.ndarray:
        """The greatest tilt that is allowed towards each azimuth."""
        if not self.clears_beams:
            return np.full(np.shape(azimuths_deg), 90.0)
        found = self._scanned(position)
        return np.asarray(found[np.round(azimuths_deg / _SCAN_DEG).astype(int) % len(found)])

    def cleared(self, mast: Mast) -> Mast:
        """With each blocked beam lifted, or else turned. One that finds no room is left out."""
        if not (self.clears_beams and mast.sectors[0].pattern.is_directional):
            return mast
        azimuths_deg = np.array([sector.azimuth_deg for sector in mast.sectors])
        is_free = self.steepest_deg(mast.position, azimuths_deg) >= TILTS_DEG[0]
        is_open = self.steepest_deg(mast.position, AZIMUTHS_DEG) >= TILTS_DEG[0]
        placed = {n: s for n, s in enumerate(mast.sectors) if is_free[n]}
        for number in np.flatnonzero(~is_free).tolist():
            sector = mast.sectors[number]
            others = replace(mast, sectors=(sector, *placed.values()))
            room = AZIMUTHS_DEG[is_open & others.has_room(0, AZIMUTHS_DEG)]
            if len(room):
                turn = np.abs((room - sector.azimuth_deg + 180) % 360 - 180)
                placed[number] = replace(sector, azimuth_deg=float(room[turn.argmin()]))
        sectors = tuple(self._lifted(placed[number]) for number in sorted(placed))
        return replace(mast, sectors=sectors or mast.sectors)

    def _lifted(self, sector: Sector) -> Sector:
        most_deg = float(self.steepest_deg(sector.position, np.array(sector.azimuth_deg)))
        if sector.tilt_deg <= most_deg:
            return sector
        return replace(sector, tilt_deg=max(tilt for tilt in TILTS_DEG if tilt <= most_deg))

    def within_limit(self, mast: Mast, others: Layout = ()) -> Mast:
        """With its power turned down as far as the field of it and these others needs."""
        if self._limit is None:
            return mast
        least = _NEGLIGIBLE if others else _OF_LIMIT
        reach_m = math.ceil(safe_distance_m(mast.sectors, self._limit) / math.sqrt(least))
        near = self._surroundings(mast.position, reach_m)
        beside = neighbours(mast, others, self._limit, reach_m)
        theirs = sum(
            (
                safe_distance_m([s], self._limit)
                / max(math.dist(s.position, mast.position) - reach_m, 1e-3)
            )
            ** 2
            for s in beside
        )
        if near.most_share(mast.sectors, self._limit) + theirs <= _OF_LIMIT:
            return mast
        places = near.places(mast)
        own = shares(mast.sectors, places, near.north_deg, self._limit)
        left = 1 - shares(beside, places, near.north_deg, self._limit)
        allowed = np.where(left > 0.002, np.maximum(left - 1 + _OF_LIMIT, left / 2), _NEGLIGIBLE)
        excess = float((own / allowed).max(initial=0))
        if excess <= 1:
            return mast
        cut_db = math.ceil(20 * math.log10(excess)) / 2
        sectors = (replace(s, power_dbm=s.power_dbm - cut_db) for s in mast.sectors)
        return replace(mast, sectors=tuple(sectors))

    def all_within_limit(self, standing: Layout, plan: Layout) -> list[Mast]:
        """The new masts, with their fields summed with each other's and the standing ones'."""
        masts = list(plan)
        for place, mast in enumerate(masts):
            masts[place] = self.within_limit(mast, [*standing, *masts])
        return masts
