"""Who is served, over what link, and what they need."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geoiaspa.metrics.link import Link
from geoiaspa.metrics.objective import Objective
from geoiaspa.network.carrier import Carrier
from geoiaspa.propagation.walls import Band


@dataclass(frozen=True)
class CoverageRequirement:
    """What a user needs to count as covered."""

    min_rsrp_dbm: float | None = None
    min_rate_mbps: float | None = None
    active_users: int | None = None  # who share a needed rate; None shares nothing
    crowd: int = 1  # who share the rate that a user gets
    min_uplink_mbps: float | None = None


@dataclass(frozen=True)
class Channel:
    """A carrier as a user receives it."""

    link: Link
    noise: float = 1  # in units of ``Demand.noise_w``
    band: Band | None = None  # None for the carrier that is traced


@dataclass(frozen=True)
class Demand:
    """Where the users are, and how their service is judged.

    ``noise_w`` and ``link`` are the traced carrier's. Every power is in units of that noise.
    """

    weights: np.ndarray  # (height, pixel); they sum to 1
    noise_w: float
    link: Link = field(default_factory=Link)
    objective: Objective = field(default_factory=Objective)
    need: CoverageRequirement = field(default_factory=CoverageRequirement)
    other_channels: tuple[Channel, ...] = ()
    rx_gain_dbi: float = 0
    ue_power_dbm: float | None = None  # without it, no uplink is worked out
    traffic_mbps: float | None = None  # of all users together
    load: float = 1  # of every interfering sector, where there is no traffic

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """The traced one first."""
        return (Channel(self.link), *self.other_channels)

    def channel_of(self, carrier: Carrier) -> int:
        """Its place among ``channels``."""
        return [c.link.carrier for c in self.channels].index(carrier) if self.other_channels else 0

    @property
    def is_one_full_carrier(self) -> bool:
        """Whether all sectors send on one channel all the time, as in the paper."""
        return not self.other_channels and not self.traffic_mbps and self.load == 1

    def over_noise(self, powers_dbm: np.ndarray) -> np.ndarray:
        """Powers, with the user's antenna gain, as multiples of the noise."""
        return np.asarray(10 ** ((powers_dbm + self.rx_gain_dbi - 30) / 10) / self.noise_w)

    def needed_snr(self, link: Link) -> float:
        """The needed RSRP as that whole channel's power over the noise; 0 if there is none."""
        if self.need.min_rsrp_dbm is None:
            return 0
        return 10 ** ((self.need.min_rsrp_dbm + link.rsrp_offset_db - 30) / 10) / self.noise_w
