"""What refinement maximises, under each propagation model.

The score is the logarithm of the shared rate, less a price on the share of users near or below an
edge rate, and a steep one on leaving more of them unserved. Without those prices, a plan gains by
abandoning the users who are hardest to reach. A stated need puts a price on missing it too.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoiaspa.metrics.link import RATE_OFFSET_MBPS, Link

EDGE_PRICE = 3.0  # 1% more users at the edge must buy 3% more shared rate
RATE_NEED_PRICE = 10.0
SIGNAL_NEED_PRICE = 100.0  # higher, since rates gain from the steep tilts that cost signal
UNSERVED_PRICE = 100.0  # beyond the goal's limit; steep enough to act as a wall

# Tables go by the leading bits of a float32: 64 steps in each octave, from 2^-16 to 2^48.
TABLE_SHIFT, TABLE_START, TABLE_SIZE = 17, (127 - 16) * 64, 64 * 64
LEVELS = (
    (np.arange(TABLE_SIZE, dtype=np.int32) + TABLE_START << TABLE_SHIFT | 1 << TABLE_SHIFT - 1)
    .view(np.float32)
    .astype(float)
)


@dataclass(frozen=True)
class Goal:
    link: Link
    edges_mbps: tuple[float, ...]  # a model
    edge_price: float = EDGE_PRICE
    most_unserved: float = 1  # share of users
    needed_mbps: float = 0  # before it is shared
    needed_snr: float = 0
    traffic_mbps: float = 0
    activity: tuple[float, ...] = ()  # of each carrier's sectors under that traffic
    own_weight: float = 1  # of the first model in the mean, against each other's

    @cached_property
    def model_weights(self) -> np.ndarray:
        """Their mean is 1."""
        weights = np.array([self.own_weight, *[1.0] * len(self.edges_mbps[1:])])
        return np.asarray(weights / weights.mean())

    @cached_property
    def by_sinr(self) -> np.ndarray:
        """(model, step): a user's part of the score before the sharing."""
        return self._worth(self.link.rate_mbps(LEVELS))

    @cached_property
    def by_rate(self) -> np.ndarray:
        """The same by Mbit/s."""
        return self._worth(LEVELS)

    def _worth(self, rate: np.ndarray) -> np.ndarray:
        worth = np.log(RATE_OFFSET_MBPS + rate)
        if self.needed_mbps:
            worth -= RATE_NEED_PRICE * _below(rate / self.needed_mbps)
        edges = np.maximum(self.edges_mbps, RATE_OFFSET_MBPS)[:, None]
        return np.asarray(worth - self.edge_price * _below(rate / edges), np.float32)

    @cached_property
    def by_snr(self) -> np.ndarray:
        """The same for the signal alone; empty where it does not count."""
        if not self.needed_snr:
            return np.empty(0, np.float32)
        short = _below(np.sqrt(LEVELS / self.needed_snr))
        return np.asarray(-SIGNAL_NEED_PRICE * short, np.float32)


def steps(levels: np.ndarray) -> np.ndarray:
    """Where in a table these linear levels fall."""
    bits = levels.astype(np.float32).view(np.int32)
    return np.clip((bits >> TABLE_SHIFT) - TABLE_START, 0, TABLE_SIZE - 1)


def _below(ratio: np.ndarray) -> np.ndarray:
    """A smooth step from 1 to 0 as the ratio passes 1."""
    return 1 / (1 + ratio**4)
