"""An aimed antenna's gain in every direction."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from geoiaspa.network.pattern import AZIMUTHS_DEG, DEPRESSIONS_DEG, ISOTROPIC, AntennaPattern
from geoiaspa.runtime.compiled import kernel

STEPS_A_DEGREE = 2  # of depression, in a table
DEGREES = np.float32(180 / np.pi)  # in a radian; multiplying is much quicker than np.degrees

# What scattering leaves of a pattern: a share of each cut's loss, and the most loss in dB.
Filling = tuple[float, float, float]
_AS_STATED = (1, 1, np.inf)


@dataclass(frozen=True)
class OrientedAntenna:
    """A pattern, turned and tilted."""

    pattern: AntennaPattern = ISOTROPIC
    azimuth_deg: float = 0  # clockwise from true north
    tilt_deg: float = 0  # all of it; what the pattern does not hold is a rotation
    lobes: int = 1  # the strongest of this many evenly spaced copies stands for a whole mast

    @property
    def table(self) -> np.ndarray:
        """Linear gain by (depression, azimuth from the beam's own)."""
        return gain_table(self.pattern, self.tilt_deg, self.lobes, _AS_STATED)

    @cached_property
    def key(self) -> int:
        """Its identity in a store. An isotropic antenna's is 0."""
        if self.pattern.is_isotropic:
            return 0
        aim = np.round([self.azimuth_deg, self.tilt_deg, self.lobes], 6) + 0.0
        samples = _samples(self.pattern.at(self.tilt_deg))
        digest = hashlib.blake2s(samples + aim.tobytes(), digest_size=8).digest()
        return int.from_bytes(digest) >> 1

    def gain(
        self,
        azimuth_deg: np.ndarray,
        depression_deg: np.ndarray,
        north_deg: float,
        table: np.ndarray | None = None,
    ) -> np.ndarray:
        """Linear gain in some directions.

        Parameters
        ----------
        azimuth_deg, depression_deg : ndarray
            Clockwise from the grid's north, and below the horizon.
        north_deg : float
            Where true north lies on that grid.
        table : ndarray, optional
            In place of its own, where a model has another.
        """
        gain = np.ones(len(azimuth_deg), np.float32)
        if self.key:
            turn = float(-(self.azimuth_deg + north_deg) % 360)
            table = self.table if table is None else table
            _interpolate(table.ravel(), azimuth_deg, depression_deg, turn, gain)
        return gain


@lru_cache(maxsize=256)
def _samples(pattern: AntennaPattern) -> bytes:
    levels = [pattern.gain_dbi, pattern.floor_db, pattern.tilt_deg]
    return np.array(
        [*levels, *pattern.horizontal_db, *pattern.vertical_db, *pattern.rear_db], float
    ).tobytes()


@lru_cache(maxsize=256)
def gain_table(
    pattern: AntennaPattern, tilt_deg: float, lobes: int = 1, filling: Filling = _AS_STATED
) -> np.ndarray:
    """Linear gain by (depression, azimuth)."""
    pattern = pattern.at(tilt_deg)
    if lobes > 1:
        one = gain_table(pattern, tilt_deg, 1, filling)
        return np.max([np.roll(one, round(360 * n / lobes), axis=1) for n in range(lobes)], axis=0)
    azimuth_deg, depression_deg = np.meshgrid(AZIMUTHS_DEG, DEPRESSIONS_DEG, sparse=True)
    across_db, down_db = cut_levels_db(pattern, tilt_deg, azimuth_deg, depression_deg)
    horizontal, vertical, deepest_db = filling
    level_db = horizontal * across_db + vertical * down_db
    level_db = np.maximum(level_db, max(pattern.floor_db, -deepest_db))
    return np.asarray(10 ** ((pattern.gain_dbi + level_db) / 10), np.float32)


def cut_levels_db(
    pattern: AntennaPattern,
    tilt_deg: float | np.ndarray,
    azimuth_deg: np.ndarray,
    depression_deg: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """What the horizontal and the vertical cut add to the peak gain, in each direction.

    A mechanical tilt turns the antenna about its horizontal axis, so its back lobe rises. From the
    side to the back, the rear half of the vertical cut takes over from the front half.

    Parameters
    ----------
    pattern : AntennaPattern
        With its electrical tilt fixed.
    tilt_deg : float or ndarray
        The whole tilt.
    azimuth_deg, depression_deg : ndarray
        Clockwise from the antenna's own azimuth, and below the horizon.
    """
    azimuth, depression = np.radians(azimuth_deg), np.radians(depression_deg)
    turn = np.radians(tilt_deg - pattern.tilt_deg)
    ahead, right = np.cos(depression) * np.cos(azimuth), np.cos(depression) * np.sin(azimuth)
    down = np.sin(depression) * np.cos(turn) - ahead * np.sin(turn)
    ahead = ahead * np.cos(turn) + np.sin(depression) * np.sin(turn)
    across_deg, down_deg = np.degrees([np.arctan2(right, ahead), np.arcsin(down.clip(-1, 1))])
    across_db = np.interp(across_deg, AZIMUTHS_DEG, pattern.horizontal_db, period=360)
    down_db = np.interp(down_deg, DEPRESSIONS_DEG, pattern.vertical_db)
    if pattern.rear_db:
        rear_db = np.interp(down_deg, DEPRESSIONS_DEG, pattern.rear_db) - pattern.horizontal_db[180]
        down_db += np.clip(np.abs(across_deg) / 90 - 1, 0, 1) * (rear_db - down_db)
        down_db = np.minimum(down_db, -across_db)
    return across_db, down_db


@kernel
def _interpolate(
    levels: np.ndarray,
    azimuth_deg: np.ndarray,
    depression_deg: np.ndarray,
    turn: float,
    gain: np.ndarray,
) -> None:
    start, last_row = np.float32(turn), np.int32(len(levels) // 360 - 2)
    for path in range(len(gain)):
        across = np.float32(azimuth_deg[path]) + start
        across -= np.float32(360) * np.floor(across * np.float32(1 / 360))
        down = (np.float32(depression_deg[path]) + np.float32(90)) * np.float32(STEPS_A_DEGREE)
        row = min(max(np.int32(down), np.int32(0)), last_row)
        col = min(max(np.int32(across), np.int32(0)), np.int32(359))
        a, b = across - np.float32(col), down - np.float32(row)
        left, right = np.uint32(360 * row + col), np.uint32(360 * row + (col + 1) * (col < 359))
        upper = levels[left] + a * (levels[right] - levels[left])
        left, right = np.uint32(left + 360), np.uint32(right + 360)
        lower = levels[left] + a * (levels[right] - levels[left])
        gain[path] = upper + b * (lower - upper)
