"""What makes one network better than another. Every command that chooses asks this module.

A stated need comes first: of two networks that miss it, the nearer one is better. Among those that
meet it, the better network has the higher

    score = rate + EDGE_WEIGHT * log(edge rate) + REACH_WEIGHT * reached share - cost of poles
    rate  = log(shared rate * masts) + CARRIED_WEIGHT * log(carried share of the traffic)

The score is a mean over propagation models, so that a network cannot live off the flaws of one.
The shared rate is a figure for each mast, and multiplying it by the masts lets networks of any size
be compared. No network may buy its score with a lower ``rate`` than that of its baselines.

The search cannot work with a percentile or a share, which most small moves leave unchanged. Its
``Goal`` is the same score with each of those replaced by a smooth price on every user.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.link import RATE_OFFSET_MBPS
from geoiaspa.propagation.models import Model

# The run's own model has the better evidence, so it counts this many times as much as another.
OWN_WEIGHT = 1.5
# 5% more edge rate is worth as much as 2% more shared rate.
EDGE_WEIGHT = 0.4
# One more user in a hundred who has what they need is worth 3% of the shared rate.
REACH_WEIGHT = 3.0
# A home that is left out is a customer lost, whereas a rate above its tier earns nothing.
HOMES_WEIGHT = 30.0
# One more part in a hundred of the traffic that is carried is worth 10% of the shared rate.
CARRIED_WEIGHT = 10.0
# A pole is raised only if each extra metre improves the network's rate by at least 0.5% divided by
# the number of masts.
POLE_PRICE = 0.005

# The search prices the users who get less than 1.5 times its baselines' edge rate. About a sixth of
# all users cross that line when the edge rate grows by a factor of e, so this matches EDGE_WEIGHT.
_EDGE_RISE, _EDGE_PRICE = 1.5, 2.5
# Under a stated need, these prices put a user's signal and rate before all else. Signal costs more,
# because the steep tilts that lose it also raise the rates.
_NEEDED_SIGNAL_PRICE, _NEEDED_RATE_PRICE = 100.0, 10.0
# A need is judged on other rays than the report's, so it must be met with this much to spare.
_RAY_NOISE = 0.001
# With this factor, the gap to a target grows with the count about as that to a covered share does.
_TARGET_SCALE = 30


class Merit(NamedTuple):
    """How good one network is."""

    gap: float  # to the stated need: it is negative where the need is missed
    rate: float  # under the run's own model
    score: float


@dataclass(frozen=True)
class Goal:
    """The prices that the search puts on each user. With none, it maximises the shared rate."""

    edges_mbps: tuple[float, ...]  # under each model, the rate below which a user is at the edge
    edge_price: float = 0
    signal_price: float = 0  # of a user without the needed signal
    rate_price: float = 0  # of a user without the needed rate
    pole_price: float = 0
    traffic_mbps: float = 0  # a sector's utilisation stands for the traffic that it would drop
    activity: tuple[float, ...] = ()  # by carrier: the share of their power that interferers send


@dataclass(frozen=True)
class Criterion:
    """Ranks networks, and gives the search its goal.

    Attributes
    ----------
    models : tuple of Model
        Those whose mean score counts. The run's own is the first.
    coverage : float, optional
        The share of the users that must be covered, in each zone of needs and in the rest, and the
        share of the traffic that must be carried.
    target : float, optional
        The S(T) that must be reached.
    reach_weight : float
        The score's ``REACH_WEIGHT``.
    """

    models: tuple[Model, ...]
    coverage: float | None = None
    target: float | None = None
    reach_weight: float = REACH_WEIGHT

    @property
    def has_need(self) -> bool:
        return bool(self.coverage or self.target)

    def merit(self, downlinks: Sequence[Downlink], raised_m: float = 0) -> Merit:
        """Of one network under the first so many models, with poles raised so much in all."""
        scores = [
            _rate(each)
            + EDGE_WEIGHT * math.log(RATE_OFFSET_MBPS + each.headline["edge_rate_mbps"])
            + self.reach_weight * each.reached_share
            for each in downlinks
        ]
        own = downlinks[0]
        poles = POLE_PRICE * raised_m / max(own.mast_count, 1)
        return Merit(self.gap(own), _rate(own), float(over_models(np.array(scores))) - poles)

    def gap(self, downlink: Downlink) -> float:
        """By how much a network passes the need, on a scale that grows evenly with its masts."""
        if self.target:
            reached = downlink.figures.objective / (self.target * (1 + _RAY_NOISE))
            return _TARGET_SCALE * math.log(max(reached, 1e-9))
        if not self.coverage:
            return 0
        wanted = log_odds(self.coverage + min(_RAY_NOISE, (1 - self.coverage) / 2))
        # While every sector is overloaded nobody is covered, and only the traffic shows progress.
        dropped = min(0, log_odds(_carried_share(downlink)) - wanted)
        shares = met_shares(downlink)
        gaps = np.array([log_odds(share) - wanted for share in shares[~np.isnan(shares)]])
        # Every zone that falls short counts, so that a hopeless one hides no progress in another.
        return float(gaps[gaps < 0].sum() or gaps.min()) + dropped

    def spare_objective(self, gap: float) -> float:
        """How far the S(T) of a network with this gap lies above what the target asks for."""
        return (self.target or 0) * (1 + _RAY_NOISE) * math.expm1(gap / _TARGET_SCALE)

    @staticmethod
    def best(options: Sequence[Merit], baselines: Iterable[Merit] = ()) -> int:
        """The place of the best option. The first of equal ones wins."""
        least_rate = max((each.rate for each in baselines), default=-math.inf)
        ranks = [(min(each.gap, 0), each.rate >= least_rate, each.score) for each in options]
        return ranks.index(max(ranks))

    def goal(
        self, edges_mbps: Iterable[float], traffic_mbps: float, activity: tuple[float, ...]
    ) -> Goal:
        """For a search whose baselines have these edge rates, one under each model."""
        return Goal(
            tuple(_EDGE_RISE * edge for edge in edges_mbps),
            _EDGE_PRICE,
            _NEEDED_SIGNAL_PRICE if self.coverage else self.reach_weight,
            max(_NEEDED_RATE_PRICE * bool(self.coverage), self.reach_weight),
            POLE_PRICE,
            traffic_mbps,
            activity,
        )


def over_models(scores: np.ndarray) -> np.ndarray:
    """The weighted mean over the last axis, which has the run's own model first."""
    models = scores.shape[-1]
    return np.asarray(
        (scores.sum(-1) + (OWN_WEIGHT - 1) * scores[..., 0]) / (models + OWN_WEIGHT - 1)
    )


def met_shares(downlink: Downlink) -> np.ndarray:
    """The covered share of each zone of needs and of the rest or, if less, the carried share.

    Each is rounded, so that a share which rounding left a hair under 1 meets a need of 100%.
    """
    shares = downlink.shares_by_group(lambda tile: tile.covered)
    return np.asarray(np.minimum(shares, _carried_share(downlink)).round(9))


def log_odds(share: float) -> float:
    """Of a share, which may be 0 or 1."""
    return math.log((round(share, 9) + 1e-4) / (1 - round(share, 9) + 1e-4))


def _carried_share(downlink: Downlink) -> float:
    return downlink.carried_share if downlink.busy else 1


def _rate(downlink: Downlink) -> float:
    total_mbps = downlink.shared_rate_mbps * max(downlink.mast_count, 1)
    return math.log(total_mbps) + CARRIED_WEIGHT * math.log(max(_carried_share(downlink), 1e-9))
