"""An antenna's pattern as vendors give it: a gain and two cuts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

AZIMUTHS_DEG = np.arange(360.0)  # clockwise from boresight, seen from above
DEPRESSIONS_DEG = np.arange(-180, 181) / 2  # below the horizon, from straight up to straight down

# The caps of a macro sector's two cuts, as in 3GPP TR 36.814, table A.2.1.1-2.
_BEHIND_DB, _SIDE_LOBES_DB = 25.0, 20.0

DIPOLE_DBI = 2.15  # from dBd to dBi, and from ERP to EIRP


@dataclass(frozen=True)
class AntennaPattern:
    """The gain in a direction is ``gain_dbi + max(horizontal + vertical, floor_db)``.

    Each cut peaks at 0 dB.
    """

    name: str
    gain_dbi: float
    horizontal_db: tuple[float, ...] = field(repr=False)  # at AZIMUTHS_DEG
    vertical_db: tuple[float, ...] = field(repr=False)  # at DEPRESSIONS_DEG, in front
    floor_db: float
    tilt_deg: float = 0  # electrical, positive down; it is already in the vertical cut
    # The vertical cut behind, on the scale of that in front. Empty where it is not known.
    rear_db: tuple[float, ...] = field(default=(), repr=False)
    # With a range, its electrical tilt follows the whole tilt, less what its bracket holds already.
    tilt_range_deg: tuple[float, float] | None = None
    bracket_deg: float = 0
    # The maker's patterns at each electrical tilt, where it measured several.
    measured: tuple[AntennaPattern, ...] = field(default=(), repr=False)

    def __hash__(self) -> int:
        return hash((self.name, self.gain_dbi, self.tilt_deg))  # the samples would take too long

    @classmethod
    def parametric(
        cls, name: str, gain_dbi: float, horizontal_deg: float | None, vertical_deg: float | None
    ) -> AntennaPattern:
        """Cuts of ``-min(12 (angle / width)^2, cap)`` dB. A width of None is a flat cut."""

        def cut(angles: np.ndarray, width: float | None, cap_db: float) -> tuple[float, ...]:
            return tuple((-np.minimum(12 * (angles / (width or np.inf)) ** 2, cap_db)).tolist())

        horizontal = cut((AZIMUTHS_DEG + 180) % 360 - 180, horizontal_deg, _BEHIND_DB)
        vertical = cut(DEPRESSIONS_DEG, vertical_deg, _SIDE_LOBES_DB)
        return cls(name, float(gain_dbi), horizontal, vertical, -_BEHIND_DB)

    @cached_property
    def is_directional(self) -> bool:
        """Whether its azimuth matters. Omnis ripple by a few dB."""
        return min(self.horizontal_db) < -6

    @cached_property
    def is_isotropic(self) -> bool:
        return self.gain_dbi == min(self.horizontal_db) == min(self.vertical_db) == 0

    @property
    def widths_deg(self) -> tuple[float, float]:
        """Of the main lobe, 3 dB under its peak: horizontal (360 if it never falls), vertical."""
        from_behind = np.roll(self.horizontal_db, 180 - np.argmax(self.horizontal_db))
        around = np.append(from_behind, from_behind[0])
        return _width(around, 180), _width(self.vertical_db, int(np.argmax(self.vertical_db))) / 2

    @property
    def directivity_dbi(self) -> float:
        """The gain of a lossless antenna of this shape: its peak over its mean on the sphere."""
        shape_db = np.maximum(np.add.outer(self.horizontal_db, self.vertical_db), self.floor_db)
        weights = np.cos(np.radians(DEPRESSIONS_DEG))
        mean = np.average((10 ** (shape_db / 10)).mean(axis=0), weights=weights)
        return float(-10 * np.log10(mean))

    def at(self, tilt_deg: float) -> AntennaPattern:
        """The fixed pattern that it has at this whole tilt. The rest of the tilt is mechanical."""
        if self.tilt_range_deg is None:
            return self
        low, high = self.tilt_range_deg
        return _fixed_at(self, round(min(max(tilt_deg - self.bracket_deg, low), high), 6))

    def with_electrical_tilt(self, tilt_deg: float) -> AntennaPattern:
        """The vertical cut moved, all the way round, from its own tilt to this one."""
        if tilt_deg == self.tilt_deg:
            return self
        moved = DEPRESSIONS_DEG - (tilt_deg - self.tilt_deg)
        vertical, rear = (
            cut and tuple(np.interp(moved, DEPRESSIONS_DEG, cut).tolist())
            for cut in (self.vertical_db, self.rear_db)
        )
        return replace(self, vertical_db=vertical, rear_db=rear, tilt_deg=float(tilt_deg))


@lru_cache(maxsize=1024)
def _fixed_at(pattern: AntennaPattern, electrical_deg: float) -> AntennaPattern:
    known = pattern.measured or (replace(pattern, tilt_range_deg=None, bracket_deg=0),)
    nearest = min(known, key=lambda each: abs(each.tilt_deg - electrical_deg))
    return nearest.with_electrical_tilt(electrical_deg)


def _width(cut_db: np.ndarray | tuple[float, ...], peak: int) -> float:
    """In samples, between the first fall of 3 dB on each side of the peak."""
    width = 0.0
    for side in (np.array(cut_db[peak:]), np.array(cut_db[peak::-1])):
        fall = int(np.argmax(side < side[0] - 3))
        if fall:
            width += fall - (side[0] - 3 - side[fall]) / (side[fall - 1] - side[fall])
        else:
            width += len(side) - 1
    return float(width)


ISOTROPIC = AntennaPattern.parametric("isotropic", 0, None, None)
OMNI = AntennaPattern.parametric("omni", 5, None, 36)  # at this width that gain conserves power
SECTOR = AntennaPattern.parametric("sector", 17, 65, 10)
BUILT_IN = {pattern.name: pattern for pattern in (ISOTROPIC, OMNI, SECTOR)}
