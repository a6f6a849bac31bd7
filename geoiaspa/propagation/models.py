"""3GPP's urban macro formulas (TR 38.901, table 7.4.1-1), and maps damped towards them.

With the distance d in m and the frequency f in GHz, the loss in dB is

    in sight:      28    + 22    log10 d + 20 log10 f
    out of sight:  13.54 + 39.08 log10 d + 20 log10 f

The antenna's gain is that in the straight line.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.users import Users


class OwnCorrections(Protocol):
    def gain(
        self, position: np.ndarray, beam: OrientedAntenna, users: Users, chosen: np.ndarray
    ) -> np.ndarray | float:
        """Linear, towards these users; 1 for an antenna that has none."""


@dataclass(frozen=True)
class Model:
    """A level is ``weight * traced + (1 - weight) * formula`` in dB, plus a slope and an offset."""

    name: str
    weight: float = 1
    slope_db: float = 0  # for each tenfold distance beyond PIVOT_M
    offset_db: float = 0
    heeds_sight: bool = False  # else the formula takes everyone to be out of sight
    own: OwnCorrections | None = None  # of single sectors, on top of the rest

    def trend(self, distance_m: np.ndarray) -> np.ndarray:
        """The slope and the offset as a linear gain."""
        return 10 ** (self.offset_db / 10) * (distance_m / PIVOT_M) ** (self.slope_db / 10)


# On drive tests with open map data, under half of a predicted shadow is borne out: see
# docs/accuracy.md.
HYBRID, BLENDED = Model("hybrid"), Model("blended", 0.4)
FORMULAS = Model("3gpp", 0, heeds_sight=True)
MODELS = {model.name: model for model in (HYBRID, BLENDED, Model("rays"))}
PIVOT_M = 300
_NEAREST_M = 10  # the formulas start here


class StraightLines:
    """From one antenna to some points, all in the scene's local frame."""

    @classmethod
    def to_users(
        cls, users: Users, chosen: np.ndarray, antenna: np.ndarray, frequency_hz: float
    ) -> StraightLines:
        """An indoor user pays for the nearest wall."""
        lines = cls(users.points[chosen], antenna, frequency_hz)
        lines._factor = lines._factor * users.entry[chosen]
        return lines

    def __init__(self, points: np.ndarray, antenna: np.ndarray, frequency_hz: float) -> None:
        east, north, up = (points - antenna).astype(np.float32).T
        flat_m = np.sqrt(east**2 + north**2)
        self.distance_m = np.maximum(np.sqrt(flat_m**2 + up**2), _NEAREST_M)
        self.azimuth_deg = np.degrees(np.arctan2(east, north))
        self.depression_deg = np.degrees(np.arctan2(-up, flat_m))
        self._factor = np.array((1e9 / frequency_hz) ** 2, np.float32)

    def isotropic(self, line_of_sight: np.ndarray | None = None) -> np.ndarray:
        """Linear gain by the formulas; without ``line_of_sight``, everyone is out of sight."""
        gain = np.float32(10**-1.354) * self.distance_m ** np.float32(-3.908)
        if line_of_sight is not None:
            gain[line_of_sight] = 10**-2.8 * self.distance_m[line_of_sight] ** -2.2
        return np.asarray(gain * self._factor)

    def antenna(self, beam: OrientedAntenna, north_deg: float) -> np.ndarray:
        return beam.gain(self.azimuth_deg, self.depression_deg, north_deg)


def damped(gain: np.ndarray, formula: np.ndarray, weight: float) -> np.ndarray:
    """``weight * gain + (1 - weight) * formula`` in dB. ``1 / weight`` undoes it."""
    return np.asarray(formula * (gain / formula) ** np.float32(weight))
