"""A network as masts with their sectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoiaspa.network.pattern import AntennaPattern

# Steps that a rigger can set.
AZIMUTH_STEP_DEG = 10
AZIMUTHS_DEG = np.arange(0.0, 360, AZIMUTH_STEP_DEG)
TILTS_DEG = (0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0)
LEAST_APART_DEG = 60  # between the sectors of a mast


@dataclass(frozen=True)
class Sector:
    pattern: AntennaPattern
    azimuth_deg: float  # clockwise from true north
    tilt_deg: float  # all of it, positive down
    power_dbm: float
    drop_m: float = 0  # below its mast's top
    locked: bool = False

    @property
    def can_be_aimed(self) -> bool:
        return not self.locked and self.pattern.is_directional


@dataclass(frozen=True)
class Mast:
    site: int  # the caller's number for its position
    sectors: tuple[Sector, ...]

    def with_sector(self, number: int, sector: Sector) -> Mast:
        return replace(self, sectors=(*self.sectors[:number], sector, *self.sectors[number + 1 :]))

    def turned(self, by_deg: float) -> Mast:
        sectors = (replace(s, azimuth_deg=(s.azimuth_deg + by_deg) % 360) for s in self.sectors)
        return replace(self, sectors=tuple(sectors))

    def tilted(self, tilt_deg: float) -> Mast:
        sectors = (replace(s, tilt_deg=tilt_deg) if s.can_be_aimed else s for s in self.sectors)
        return replace(self, sectors=tuple(sectors))

    def has_room(self, number: int, azimuths_deg: np.ndarray) -> np.ndarray:
        """Whether a sector could point there. More than six can only keep their own spacing."""
        least_deg = min(LEAST_APART_DEG, 360 / len(self.sectors)) - 1e-6
        others = [
            other.azimuth_deg
            for place, other in enumerate(self.sectors)
            if place != number and other.pattern.is_directional
        ]
        apart_deg = np.abs((np.subtract.outer(azimuths_deg, others) + 180) % 360 - 180)
        return np.asarray((apart_deg >= least_deg).all(axis=-1))


Layout = Sequence[Mast]
