"""Who is served, with what antenna, over what link, and what they need.

A user's need and antenna are values. Each is one number for all users, or an array that is shaped
like ``Demand.weights``.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from geoiaspa.metrics.link import Link
from geoiaspa.metrics.objective import Objective
from geoiaspa.network.carrier import Carrier
from geoiaspa.propagation.walls import Band

PerUser = float | np.ndarray


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups of users in each of which a need must hold: those of each zone, and then the rest.

    Zones may overlap, so the users are sorted into parts, and a group is made of some parts.
    """

    holds: np.ndarray  # (group, part) bool

    def sums(self, parts: PerUser, values: np.ndarray) -> np.ndarray:
        """Each group's sum of its users' values."""
        numbers = np.broadcast_to(parts, values.shape).ravel()
        return np.asarray(self.holds @ np.bincount(numbers, values.ravel(), self.holds.shape[1]))


@dataclass(frozen=True)
class CoverageRequirement:
    """What a user needs to count as covered.

    A need that is None applies to nobody. Within an array, a user who needs no RSRP has minus
    infinity, and one who needs no rate has 0.
    """

    min_rsrp_dbm: PerUser | None = None
    min_rate_mbps: PerUser | None = None
    active_users: int | None = None  # The needed rates must hold with this many users on air.
    crowd: float = 1  # The reported rate of a user assumes this many users on air, on average.
    min_uplink_mbps: PerUser | None = None
    min_servers: PerUser = 1  # So many masts must each give the needed RSRP.
    groups: Groups | None = None  # Without them, all users are one group.
    part: PerUser = 0  # of ``groups``, for each user

    @property
    def most_servers(self) -> int:
        return int(np.max(self.min_servers, initial=1))

    @property
    def rate_mbps(self) -> PerUser:
        """The needed downlink rate, which is 0 where there is none."""
        return 0 if self.min_rate_mbps is None else self.min_rate_mbps

    @property
    def uplink_mbps(self) -> PerUser:
        """The needed uplink rate, which is 0 where there is none."""
        return 0 if self.min_uplink_mbps is None else self.min_uplink_mbps


@dataclass(frozen=True)
class UserAntenna:
    """A user's gain towards the serving sector, and towards all other sectors.

    Both gains hold for sending as for receiving. A phone has the same gain in every direction,
    whereas a dish points at its server and rejects the others.
    """

    serving_dbi: PerUser = 0
    interfering_dbi: PerUser = 0


@dataclass(frozen=True)
class Channel:
    """A carrier as a user receives it."""

    link: Link
    noise: float = 1  # in units of ``Demand.noise_w``
    band: Band | None = None  # None for the carrier that is traced


@dataclass(frozen=True)
class Demand:
    """Where the users are, and how their service is judged.

    ``noise_w`` and ``link`` are those of the traced carrier. Every power is in units of that noise.
    """

    weights: np.ndarray  # (height, user); they sum to 1
    noise_w: float
    link: Link = field(default_factory=Link)
    objective: Objective = field(default_factory=Objective)
    need: CoverageRequirement = field(default_factory=CoverageRequirement)
    other_channels: tuple[Channel, ...] = ()
    antenna: UserAntenna = field(default_factory=UserAntenna)
    ue_power_dbm: float | None = None  # without it, no uplink is worked out
    traffic_mbps: float | None = None  # of all users together
    load: float = 1  # of every interfering sector, where there is no traffic

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """All carriers, with the traced one first."""
        return (Channel(self.link), *self.other_channels)

    def channel_of(self, carrier: Carrier) -> int:
        """The place of a carrier among ``channels``."""
        return [c.link.carrier for c in self.channels].index(carrier) if self.other_channels else 0

    @property
    def is_one_full_carrier(self) -> bool:
        """Whether all sectors send on one channel all the time, as in the paper."""
        return not self.other_channels and not self.traffic_mbps and self.load == 1

    @property
    def common_gain_dbi(self) -> float:
        """The serving gain if it is one number for all users, and otherwise 0."""
        return common(self.antenna.serving_dbi) or 0

    @cached_property
    def user_gain(self) -> PerUser:
        """The linear part of each user's serving gain that ``over_noise`` leaves out."""
        return 10 ** ((self.antenna.serving_dbi - self.common_gain_dbi) / 10)

    @cached_property
    def rejection(self) -> PerUser:
        """Each user's linear gain towards other sectors, over the gain towards its server."""
        return 10 ** ((self.antenna.interfering_dbi - self.antenna.serving_dbi) / 10)

    def over_noise(self, powers_dbm: np.ndarray) -> np.ndarray:
        """Powers as multiples of the noise, with the antenna gain that all users share."""
        return np.asarray(10 ** ((powers_dbm + self.common_gain_dbi - 30) / 10) / self.noise_w)

    def needed_snr(self, link: Link) -> PerUser:
        """The needed RSRP as the whole channel's power over the noise, or 0 if none is needed.

        It is the level of the steered beam behind the user's antenna, so a map times ``user_gain``
        and the link's ``steering`` must reach it.
        """
        if self.need.min_rsrp_dbm is None:
            return 0
        needed_w = 10 ** ((self.need.min_rsrp_dbm + link.rsrp_offset_db - 30) / 10)
        return needed_w * link.steering / self.noise_w

    def sums_by_group(self, users: np.ndarray | bool = True) -> np.ndarray:
        """The weight of these users in each group."""
        groups, weights = self.need.groups, self.weights * users
        return np.array([weights.sum()]) if groups is None else groups.sums(self.need.part, weights)

    @cached_property
    def stakes(self) -> PerUser:
        """How many times its weight each user's need counts.

        Every group's need is as binding as another's, so a small group's users count for more.
        """
        if (groups := self.need.groups) is None:
            return 1
        shares = groups.sums(self.need.part, self.weights)
        by_part = (1 / shares[shares > 0]) @ groups.holds[shares > 0] / np.sum(shares > 0)
        return np.asarray(np.maximum(by_part, 1)[self.need.part])

    def for_users(self, weights: np.ndarray, like: np.ndarray) -> Demand:
        """The demand of other users, who each have the need and the antenna of one of these.

        ``like`` holds a flat number in ``self.weights`` for each of ``weights``.
        """
        like = like.reshape(weights.shape)
        need, antenna = _taken(self.need, like), _taken(self.antenna, like)
        return replace(self, weights=weights, need=need, antenna=antenna)

    @property
    def users_are_alike(self) -> bool:
        """Whether all users have the same need and the same antenna."""
        return not (_arrays(self.need) or _arrays(self.antenna))


_Values = TypeVar("_Values", CoverageRequirement, UserAntenna)


def _arrays(values: _Values) -> dict[str, Any]:
    return {name: each for name, each in vars(values).items() if isinstance(each, np.ndarray)}


def _taken(values: _Values, users: np.ndarray) -> _Values:
    return replace(values, **{name: each.take(users) for name, each in _arrays(values).items()})


def common(value: PerUser | None) -> float | None:
    """A value that is one number for all users, or None if each user has its own."""
    return None if isinstance(value, np.ndarray) else value


def flat(value: PerUser) -> PerUser:
    """A value in the shape of one carrier's arrays, which hold all heights in one row."""
    return value.ravel() if isinstance(value, np.ndarray) else value


def times(levels: np.ndarray, gain: PerUser) -> np.ndarray:
    """Levels times a gain. A gain of 1 gives the same array, so that it costs no memory."""
    return levels if np.all(gain == 1) else levels * gain
