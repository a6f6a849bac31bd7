"""Another band's maps from those that were traced, so that all carriers share one tracing.

A traced level is the path over the roofs plus the reflections. At r times the frequency, both fall
by r², as free space does. The roof path's loss L beyond that becomes ``3 + r (L - 3)``, by the
formula of ``roofs``, and the walls cost what they do in that band. What is left out is that
surfaces reflect differently in each band; docs/propagation.md has the error.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.roofs import RoofPaths
from geoiaspa.propagation.users import Users
from geoiaspa.propagation.walls import Band
from geoiaspa.runtime.compiled import lazy
from geoiaspa.runtime.spill import spilled

_CLEAR = 1.01  # a path that loses less than this factor passes no edge
_Users = TypeVar("_Users", bound=Users)


@lru_cache(maxsize=24)
def users_in_band(users: _Users, band: Band) -> _Users:
    return users.behind(_in_band(users.environment, band))


@lru_cache(maxsize=12)
def _in_band(environment: Environment, band: Band) -> Environment:
    """The environment in a band. Equal calls give one object, since other caches go by that."""
    return replace(environment, frequency_hz=band.frequency_hz, wall_db=band.wall_db)


@lru_cache(maxsize=24)
def open_path_factor(users: Users, band: Band) -> np.ndarray:
    """Each user's linear gain in that band over the traced one, leaving shadows aside."""
    traced = users.environment
    wall = np.where(users.is_indoors, 10 ** ((traced.wall_db - band.wall_db) / 10), 1)
    return spilled(np.asarray(wall * (traced.frequency_hz / band.frequency_hz) ** 2, np.float32))


class Rescaling:
    """Turns the traced fan of one position into the same fan in other bands."""

    def __init__(self, fan: Fan) -> None:
        self._fan, self._has_roofs = fan, fan.environment.skyline is not None

    def fan(self, users: Users) -> Fan:
        """The fan to the same users in another band, as ``users_in_band`` gives them."""
        fan, traced = self._fan, None
        if fan.traced is not None:
            traced = np.zeros(len(fan.traced), np.float32)
            traced[fan.chosen] = self.map(fan.traced[fan.chosen], OrientedAntenna(), users)
        other = Fan(users, fan.chosen, fan.position, traced, has_rays=fan.has_rays)
        self.lend_paths(other)
        return other

    def lend_paths(self, other: Fan) -> None:
        """Give its paths to a fan of the same users in another band, with that band's losses."""
        fan = self._fan
        other.lines, other.north_deg = fan.lines, fan.north_deg
        if self._has_roofs:
            paths, ratio = fan.links.roof_paths, self._ratio(other.users)
            gain = paths.gain * _shadow_factor(self._loss, ratio) / ratio**2
            other.links.roof_paths = replace(paths, gain=gain)

    def map(self, traced: np.ndarray, antenna: OrientedAntenna, users: Users) -> np.ndarray:
        """An antenna's map at the fan's users, in the band of ``users``."""
        fan, environment = self._fan, users.environment
        band = Band(environment.frequency_hz, environment.wall_db)
        if self._has_roofs:
            paths, loss = self._best_paths
            direct = np.minimum(paths.gain_of(antenna, fan.north_deg), traced)
            traced = traced + direct * (_shadow_factor(loss, self._ratio(users)) - 1)
        return np.asarray(traced * open_path_factor(fan.users, band)[fan.chosen])

    def _ratio(self, users: Users) -> float:
        return users.environment.frequency_hz / self._fan.environment.frequency_hz

    @lazy
    def _loss(self) -> np.ndarray:
        """The linear loss beyond free space of the roof path to each probe."""
        return np.asarray(10 ** (self._fan.links.roof_loss_db.astype(np.float32) / 10))

    @lazy
    def _best_paths(self) -> tuple[RoofPaths, np.ndarray]:
        """The roof path that each user's signal comes by, and its loss."""
        paths = self._fan.links.roof_paths
        gain, best = self._fan.view.best_ways(paths.gain)
        heading = paths.heading.take(best, axis=1)
        return RoofPaths(gain, paths.line_of_sight[best], heading), self._loss[best]


def _shadow_factor(loss: np.ndarray, ratio: float) -> np.ndarray:
    """The roof path's gain at ``ratio`` times the frequency over its own, beyond free space."""
    return np.where(loss > _CLEAR, loss / np.maximum(3 + ratio * (loss - 3), 1), np.float32(1))
