"""What every format of pattern file holds, and how that becomes an AntennaPattern."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.network.pattern import AZIMUTHS_DEG, DEPRESSIONS_DEG, DIPOLE_DBI, AntennaPattern
from scene_builder.readers.numbers import tidy, to_float

_WIDEST_GAP_DEG = 90
_GAINS_DBI = (-30, 60)
_DEEPEST_DB = 100  # files write 999 or so for a null
# Samples are noisy, so a tilt counts as the beam's own if the cut is this close to its peak there.
_STATED_WITHIN_DB, _LEVEL_WITHIN_DB = 0.3, 0.1


@dataclass(frozen=True)
class Cut:
    """Angles run clockwise from boresight, or down from the horizon."""

    where: str  # the file and line, for messages
    angles_deg: np.ndarray
    levels_db: np.ndarray  # higher is stronger, from any reference

    def at(self, angles_deg: np.ndarray) -> np.ndarray:
        """Levels under the strongest of them."""
        known, first = np.unique(self.angles_deg % 360, return_index=True)
        after = np.searchsorted(known, angles_deg % 360)
        gaps = np.diff(known, prepend=known[-1] - 360, append=known[0] + 360)[after]
        unknown = (gaps > _WIDEST_GAP_DEG) & ~np.isin(angles_deg % 360, known)
        if unknown.any() and np.ptp(self.levels_db) > 0:
            raise InputError(
                f"{self.where}: this cut has no samples over {gaps[unknown].max():g}°. "
                "Get a pattern that covers every direction."
            )
        levels = np.interp(angles_deg, known, self.levels_db[first], period=360)
        return np.maximum(levels - levels.max(), -_DEEPEST_DB)


@dataclass(frozen=True)
class Entry:
    """A file's pattern for one frequency and tilt. Unstated values are NaN."""

    gain_dbi: float
    frequency_hz: float
    band_hz: tuple[float, ...]  # every frequency that it is said to serve
    tilt_deg: float
    cuts: Callable[[], tuple[Cut, Cut]]  # horizontal and vertical; an archive unpacks them late


def number(text: str, where: str, what: str) -> float:
    value = to_float(tidy(text))
    if math.isnan(value):
        raise InputError(
            f"{where}: {what} is {text.strip()[:40]!r}, not a number. "
            "Mend it, or get the file again."
        )
    return value


def gain_dbi(value: float, unit: str, where: str) -> float:
    if unit.lower() not in ("dbi", "dbd"):
        raise InputError(f"{where}: the gain's unit is {unit[:40]!r}. Write dBi or dBd.")
    gain = round(value + DIPOLE_DBI * (unit.lower() == "dbd"), 6)
    if not _GAINS_DBI[0] <= gain <= _GAINS_DBI[1]:
        raise InputError(f"{where}: no antenna has a gain of {gain:g} dBi. Mend it.")
    return gain


def cut_from(samples: list[tuple[float, float]], stated: float, where: str) -> Cut:
    """Pairs of angle and level, of which the file promised ``stated``, or NaN."""
    angles, levels = np.array(samples).reshape(-1, 2).T
    closes = len(angles) > 1 and abs(angles[-1] - angles[0]) == 360
    if not samples or not (math.isnan(stated) or stated in (len(angles), len(angles) - closes)):
        promised = "" if math.isnan(stated) else f", not the {stated:g} that it states"
        raise InputError(
            f"{where}: this cut has {len(angles)} samples{promised}. The file is damaged or cut "
            "short: get it again."
        )
    if np.abs(angles).max() > 360:
        raise InputError(f"{where}: this cut has angles beyond 360°. Mend them.")
    return Cut(where, angles, levels)


def _rear(upright: Cut) -> np.ndarray:
    """The vertical cut's rear half under the peak of its front; empty where it has no samples."""
    known, first = np.unique(upright.angles_deg % 360, return_index=True)
    behind = known[(known > 90) & (known < 270)]
    if np.diff(behind, prepend=90, append=270).max() >= _WIDEST_GAP_DEG:
        return np.empty(0)
    front, rear = (
        np.interp(angles_deg, known, upright.levels_db[first], period=360)
        for angles_deg in (DEPRESSIONS_DEG, 180 - DEPRESSIONS_DEG)
    )
    return np.asarray(np.clip(rear - front.max(), -_DEEPEST_DB, 0))


def to_pattern(name: str, entry: Entry) -> tuple[AntennaPattern, bool]:
    """The pattern, and whether its vertical cut had to be turned over to fit its stated tilt."""
    around, upright = entry.cuts()
    horizontal, vertical = around.at(AZIMUTHS_DEG), upright.at(DEPRESSIONS_DEG)

    def loss_db(depression_deg: float) -> float:
        return -float(np.interp(depression_deg, DEPRESSIONS_DEG, vertical))

    stated = entry.tilt_deg
    turned = stated > 0 and loss_db(-stated) <= _STATED_WITHIN_DB < loss_db(stated)
    rear = _rear(upright)
    if turned:
        vertical, rear = vertical[::-1], rear[::-1]
    # Some vendors write a downtilt as a negative number.
    fitting = [tilt for tilt in (abs(stated), stated) if loss_db(tilt) <= _STATED_WITHIN_DB]
    if fitting:
        tilt_deg = fitting[0]
    elif loss_db(0) <= _LEVEL_WITHIN_DB:
        tilt_deg = 0
    else:
        top = DEPRESSIONS_DEG[vertical == 0]
        whole = top[top % 1 == 0]  # in most files the half degrees are only interpolated
        top = whole if len(whole) else top
        tilt_deg = top[(len(top) - 1) // 2]
    # With the floor at the lowest sample, both cuts stay as they were measured.
    floor_db = float(np.concatenate([horizontal, vertical, rear]).min())
    cuts = tuple(horizontal.tolist()), tuple(vertical.tolist())
    behind = tuple(rear.tolist())
    return AntennaPattern(name, entry.gain_dbi, *cuts, floor_db, float(tilt_deg), behind), turned
