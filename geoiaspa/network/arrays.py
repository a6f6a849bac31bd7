"""Antenna arrays, and what their beams gain over a single column.

A passive sector antenna is one column of elements. An array has several side by side, so a sector
keeps its pattern, and three gains are put on top of it:

broadcast
    The best of the few fixed beams that a sector sweeps. It picks the server and gives the RSRP.
steered
    The beam that is formed for one user, and carries the traffic.
interfering
    The mean of the beams that are steered at the sector's own users, as another user gets it.

Each is a mean over users who are spread evenly across the sector's 120°. The paths to one user
leave the mast over a spread of azimuths, so a narrow beam misses some of them. The gains follow
from the covariance of the columns under that spread, and none is fitted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from geoiaspa.network.spectrum import Mimo

ELEMENT_DBI = 8
_ACROSS, _DOWN = 0.5, 0.8  # between the elements, in wavelengths
_USERS_DEG = np.arange(-58.0, 60, 4)
_PATHS_DEG = np.arange(-90.0, 91)
# The spread of a user's paths at the mast, near the medians of 3GPP TR 38.901's urban scenarios.
_SPREAD_DEG, _MILLIMETRE_SPREAD_DEG = 15, 10
_MILLIMETRE_HZ, _MID_BAND_HZ, _FOUR_ANTENNAS_HZ = 20e9, 3e9, 1.7e9


def element_dbi(azimuth_deg: np.ndarray, elevation_deg: np.ndarray | float = 0) -> np.ndarray:
    """The gain of one element, by ITU-R M.2101. Angles count from its boresight."""
    losses_db = (
        np.minimum(12 * (np.asarray(angle) / 65) ** 2, 30) for angle in (azimuth_deg, elevation_deg)
    )
    return np.asarray(ELEMENT_DBI - np.minimum(sum(losses_db), 30))


def phases(
    rows: int, columns: int, azimuth_deg: np.ndarray, elevation_deg: np.ndarray | float = 0
) -> np.ndarray:
    """The wave from each direction at each element, with the elements on a last axis."""
    azimuth, elevation = np.radians(np.broadcast_arrays(azimuth_deg, elevation_deg))[..., None]
    row, column = np.divmod(np.arange(rows * columns), columns)
    path = row * _DOWN * np.sin(elevation) + column * _ACROSS * np.cos(elevation) * np.sin(azimuth)
    return np.asarray(np.exp(2j * np.pi * path))


def beam_dbi(
    rows: int,
    columns: int,
    azimuth_deg: np.ndarray,
    elevation_deg: np.ndarray,
    aim_deg: tuple[float, float],
) -> np.ndarray:
    """The gain in free space of an array that is steered to an azimuth and an elevation."""
    weights = phases(rows, columns, np.array(aim_deg[0]), aim_deg[1]).conj()
    factor = np.abs(phases(rows, columns, azimuth_deg, elevation_deg) @ weights) ** 2
    return np.asarray(
        element_dbi(azimuth_deg, elevation_deg) + 10 * np.log10(factor / weights.size)
    )


class BeamGains(NamedTuple):
    """Linear gains over one column of the same array."""

    broadcast: float
    steered: float
    interfering: float


@dataclass(frozen=True)
class Array:
    """What a sector and its users can do with several antennas.

    Attributes
    ----------
    columns : int
    rows, rows_a_port : int or None
        The elements in a column, and how many of them are fed together. They are None for a passive
        antenna, whose column is whatever its pattern says.
    broadcast_beams : int
    paths : int
        How many of a user's strongest paths the steered beam combines.
    layers : int
        The most streams to one user.
    users : int
        The most users who share a slot.
    spread_deg : float
    """

    columns: int
    rows: int | None
    rows_a_port: int | None
    broadcast_beams: int
    paths: int
    layers: int
    users: int
    spread_deg: float = _SPREAD_DEG

    @property
    def is_active(self) -> bool:
        return self.rows is not None

    @property
    def scan_deg(self) -> float:
        """The width of the fan over which its beams can be steered up and down."""
        return 50.8 / (self.rows_a_port * _DOWN) if self.rows_a_port else 0

    def peak_dbi(self, pattern_dbi: float) -> float:
        """The gain in free space of a steered beam, on a sector whose pattern has this gain."""
        return pattern_dbi + self.lift_db(pattern_dbi) + _db(self.columns / self.gains.broadcast)

    def lift_db(self, pattern_dbi: float) -> float:
        """How much stronger its broadcast beams are than a pattern of this gain.

        A pattern that is as strong already must be the maker's own of those beams, and stays.
        """
        if self.rows is None:
            return 0
        return max(0, ELEMENT_DBI + _db(self.rows * self.gains.broadcast) - pattern_dbi)

    @cached_property
    def steering(self) -> float:
        """The steered gain over the broadcast one."""
        return self.gains.steered / self.gains.broadcast

    @cached_property
    def leakage(self) -> float:
        """The interfering gain over the steered one."""
        return self.gains.interfering / self.gains.steered

    @cached_property
    def gains(self) -> BeamGains:
        off_deg = np.abs(_PATHS_DEG - _USERS_DEG[:, None])
        powers = np.exp(-math.sqrt(2) * off_deg / self.spread_deg)
        powers *= 10 ** (element_dbi(_PATHS_DEG) / 10)
        waves = phases(1, self.columns, _PATHS_DEG)
        covariances = np.einsum("up,pi,pj->uij", powers, waves, waves.conj())
        covariances /= powers.sum(axis=1)[:, None, None]

        def heard(beams: np.ndarray) -> np.ndarray:
            """The gain of each beam at each user."""
            return np.asarray(np.einsum("bi,uij,bj->ub", beams.conj(), covariances, beams).real)

        strengths, directions = np.linalg.eigh(covariances)
        return BeamGains(
            _mean_in_db(heard(self._swept()).max(axis=1)),
            _mean_in_db(strengths[:, -self.paths :].sum(axis=1)),
            _mean_in_db(heard(directions[:, :, -1]).mean(axis=1)),
        )

    def _swept(self) -> np.ndarray:
        """The broadcast beams. Fewer beams must be wider, so they are formed by fewer columns."""
        count = min(self.broadcast_beams, 2 * self.columns)
        used = min(self.columns, count)
        sines = math.sin(math.radians(60)) * (2 * (np.arange(count) + 0.5) / count - 1)
        beams = phases(1, self.columns, np.degrees(np.arcsin(sines)))
        return np.asarray(beams * (np.arange(self.columns) < used) / math.sqrt(used))


@lru_cache
def array_of(kind: Mimo, frequency_hz: float) -> Array | None:
    """The usual build of each kind in a band."""
    # A phone has room for four antennas, and so for four layers, only in the middle bands.
    layers = 4 if _FOUR_ANTENNAS_HZ <= frequency_hz < _MILLIMETRE_HZ else 2
    if kind == "off":
        return None
    if kind == "2x2":
        return Array(1, None, None, 1, paths=1, layers=2, users=1)
    if kind == "4x4":
        return Array(2, None, None, 1, paths=1, layers=layers, users=1)
    if frequency_hz >= _MILLIMETRE_HZ:
        # These panels shift phases in analogue, so they form one fixed beam at a time.
        rows = 8 if kind == "32T" else 16
        return Array(16, rows, 1, 64, paths=1, layers=2, users=1, spread_deg=_MILLIMETRE_SPREAD_DEG)
    rows, rows_a_port, users = (8, 4, 4) if kind == "32T" else (12, 3, 8)
    beams = 8 if frequency_hz >= _MID_BAND_HZ else 4
    return Array(8, rows, rows_a_port, beams, paths=2, layers=layers, users=users)


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)


def _mean_in_db(gains: np.ndarray) -> float:
    return float(np.exp(np.log(gains).mean()))
