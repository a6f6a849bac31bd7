"""Who is served, over what link, and what they need."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from geoiaspa.metrics.link import Link
from geoiaspa.metrics.objective import Objective


@dataclass(frozen=True)
class CoverageRequirement:
    """What a user needs to count as covered."""

    min_rsrp_dbm: float | None = None
    min_rate_mbps: float | None = None
    active_users: int | None = None  # who share a needed rate; None shares nothing
    crowd: int = 1  # who share the rate that a user gets


@dataclass(frozen=True)
class Demand:
    """Where the users are, and how their service is judged."""

    weights: np.ndarray  # (height, pixel); they sum to 1
    noise_w: float
    link: Link = field(default_factory=Link)
    objective: Objective = field(default_factory=Objective)
    need: CoverageRequirement = field(default_factory=CoverageRequirement)

    def over_noise(self, powers_dbm: np.ndarray) -> np.ndarray:
        """Powers as multiples of the noise."""
        return np.asarray(10 ** ((powers_dbm - 30) / 10) / self.noise_w)

    @property
    def needed_snr(self) -> float:
        """The needed RSRP as the whole channel's power over the noise; 0 if there is none."""
        if self.need.min_rsrp_dbm is None:
            return 0
        return 10 ** ((self.need.min_rsrp_dbm + self.link.rsrp_offset_db - 30) / 10) / self.noise_w
