"""Where each home's dish must stand to see an antenna, and the path gain from there.

A dish sees an antenna if the path clears the top of everything by ``CLEAR_RADII``. It takes the
spot of its roof on which the shortest pole does that. No ray is traced for it, because a narrow
beam on a clear path picks up hardly any reflection.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.models import Model
from geoiaspa.propagation.top_surface import TopSurface
from geoiaspa.propagation.users import Users, Ways
from geoiaspa.runtime.memory import Memory

OVER_THE_ROOF_M = 0.5  # the middle of a dish on the shortest bracket
_POLE_STEP_M = 0.1
_GOLDEN = 0.6180339887


class InSight(NamedTuple):
    """The homes that can see one antenna."""

    homes: np.ndarray  # rising
    dishes: np.ndarray  # the (x, y, z) of each one's


class Mounts:
    """The places that some homes' dishes may have. Points are in the city's CRS.

    It stands in for ``Pixels`` in a search, whose users are then the homes.
    """

    def __init__(
        self,
        environment: Environment,
        top: TopSurface,
        spots: np.ndarray,
        is_fixed: np.ndarray,
        max_pole_m: float,
        kept: Memory,
    ) -> None:
        """``spots`` is by (home, spot, xyz). A fixed home's are its dish, and take no pole."""
        self.environment, self.top, self._kept = environment, top, kept
        self.columns, self._lowest = np.arange(len(spots)), spots.copy()
        self._lowest[..., 2] += np.where(is_fixed, 0, OVER_THE_ROOF_M)[:, None]
        self._room_m = np.where(is_fixed, 0, max_pole_m - OVER_THE_ROOF_M)
        self._roof_z = spots[..., 2]

    def xy(self, homes: np.ndarray) -> np.ndarray:
        return np.asarray(self._lowest[homes, 0, :2])

    def even_lots(self, homes: np.ndarray, seed: int) -> np.ndarray:
        """A number from 0 to 1 for each home, which does not depend on the order of the list."""
        ranks = np.lexsort(self.xy(homes).T).argsort()
        return np.asarray((_GOLDEN * ranks + np.random.default_rng(seed).random()) % 1)

    def within(self, position: np.ndarray, range_m: float, *, people: bool = True) -> np.ndarray:
        """The homes that can see this position. None is out of the environment's range."""
        return self.in_sight(position).homes

    def in_range(self, position: np.ndarray, homes: np.ndarray) -> np.ndarray:
        away_m = np.hypot(*(self.xy(homes) - position[:2]).T)
        return np.asarray(homes[away_m <= self.environment.range_m])

    def in_sight(self, position: np.ndarray) -> InSight:
        if (found := self._kept.get(key := (self, *position.tolist()))) is None:
            homes = self.in_range(position, self.columns)
            spots, rise_m = self._least_rise(position, homes, self._room_m.max())
            sees = rise_m <= self._room_m[homes]
            found = InSight(homes[sees], self._raised(homes[sees], spots[sees], rise_m[sees]))
            self._kept.put(key, found, found)
        assert isinstance(found, InSight)
        return found

    def nearest_miss(self, positions: np.ndarray, homes: np.ndarray) -> tuple[np.ndarray, ...]:
        """For homes that see none of these positions, the one that the shortest pole would show.

        The results are its number, the dish on the longest pole allowed, and the metres lacking.
        """
        found = [self._least_rise(position, homes, np.inf) for position in positions]
        spots, rises_m = (np.array(each) for each in zip(*found, strict=True))
        best, each = rises_m.argmin(axis=0), np.arange(len(homes))
        rise_m = rises_m[best, each]
        return best, self._raised(homes, spots[best, each], rise_m), rise_m - self._room_m[homes]

    def pole_m(self, dishes: np.ndarray) -> np.ndarray:
        """How far each home's dish stands over its spot."""
        spot = np.abs(self._lowest[..., :2] - dishes[:, None, :2]).sum(axis=2).argmin(axis=1)
        return np.asarray(dishes[:, 2] - self._roof_z[self.columns, spot])

    def _least_rise(
        self, position: np.ndarray, homes: np.ndarray, most_m: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each home's best spot, and how far over the shortest bracket its dish must stand."""
        hz, lowest = self.environment.frequency_hz, self._lowest[homes]
        rises_m = np.full(lowest.shape[:2], np.inf)
        rises_m[:, 0] = self.top.rise_m(position, lowest[:, 0], hz, most_m=most_m)
        low = rises_m[:, 0] > 0  # The others need look no further than the middle of their roof.
        rises_m[low, 1:] = self.top.rise_m(position, lowest[low, 1:], hz, most_m=most_m)
        return rises_m.argmin(axis=1), rises_m.min(axis=1)

    def _raised(self, homes: np.ndarray, spots: np.ndarray, rise_m: np.ndarray) -> np.ndarray:
        dishes, steps = self._lowest[homes, spots], np.ceil(rise_m / _POLE_STEP_M + 0.1)
        dishes[:, 2] += np.clip(steps * _POLE_STEP_M, 0, self._room_m[homes])
        return np.asarray(dishes)

    def fan(self, position: np.ndarray, dishes: np.ndarray) -> Fan:
        """The paths from a position to some dishes."""
        points, each = dishes - (*self.environment.origin, 0), np.arange(len(dishes))
        ways = Ways(np.arange(len(each) + 1), each.astype(np.int32), np.ones(len(each), np.float32))
        users = Users(self.environment, points, np.zeros(len(each), bool), points, ways)
        users.columns, users.layers = each, np.full(len(each), -1)
        return Fan(users, each, position)

    def dishes_for(self, position: np.ndarray, homes: np.ndarray) -> np.ndarray:
        """The dishes of some of the homes that see a position, as they are mounted for it."""
        seen = self.in_sight(position)
        return np.asarray(seen.dishes[np.searchsorted(seen.homes, homes)])

    def path_gain(
        self, model: Model, position: np.ndarray, homes: np.ndarray, dishes: np.ndarray
    ) -> np.ndarray:
        """The linear gain between isotropic antennas, to these homes' dishes.

        Networks that are compared leave most dishes where they are, so each home's last is kept.
        """
        key, count = (self, model, *position.tolist()), len(self.columns)
        last = self._kept.get(key) or (np.full((count, 3), np.nan), np.zeros(count, np.float32))
        moved = (last[0][homes] != dishes).any(axis=1)
        if moved.any():
            fan, last = self.fan(position, dishes[moved]), (last[0].copy(), last[1].copy())
            gain = model.base_gain(fan)
            if model.ray_weight:
                gain = gain * fan.view.levels(fan.links.roof_paths.gain) ** model.ray_weight
            fan.release()
            last[0][homes[moved]], last[1][homes[moved]] = dishes[moved], gain
            self._kept.put(key, last, last)
        return np.asarray(last[1][homes])
