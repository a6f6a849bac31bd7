"""The busy hour: the airtime that traffic asks of each sector, and the interference that follows.

The load coupling of Siomina and Yuan (IEEE Trans. Wireless Commun. 11(6), arXiv:1201.4116):

    SINR of user j on sector i = P_ij / (sum over k != i of activity_k P_kj + noise)
    utilisation_i = sum over its users of traffic_j / rate(SINR_j)

A sector's activity is its utilisation, but at least ``IDLE`` and at most 1. A real sector is either
on or off, and a user gains more in the gaps than a mean says (docs/accuracy.md has ns-3's word on
it). So a user's three strongest interferers each send with the probability of their activity, and
the rate is the mean over those eight cases. Users with less than the rate at -10 dB are left out.

An array that serves several users in a slot carries up to g times as much, which divides its
utilisation by g. With n users waiting, it carries ``g n / (n + g - 1)`` times a lone user's rate.
Such a queue is empty for ``(1 - utilisation)^g`` of the time, and that sets the activity.

Where a user has several carriers, each takes a part of the traffic in proportion to
``rate / utilisation^BALANCE``, which stands for a scheduler that moves traffic to the emptier one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoiaspa.metrics.demand import times
from geoiaspa.metrics.sinr import CarrierLayer

IDLE = 0.1  # reference signals and broadcasts go on without any traffic
BALANCE = 3
_TOLERANCE = 2e-3  # of a step in any sector's activity
_FREE_STEPS, _MOST_STEPS = 10, 100
_SAMPLED_A_SECTOR, _GOLDEN = 256, 0.6180339887
_LEAST = 1e-3  # This least utilisation keeps an empty sector's attraction finite.


@dataclass(frozen=True)
class BusyHour:
    """A network under some traffic.

    ``utilisation`` and ``activity`` are by sector, and the other arrays by (carrier, user).
    """

    traffic_mbps: float
    utilisation: np.ndarray  # It exceeds 1 where a sector is overloaded.
    activity: np.ndarray
    interference: np.ndarray  # its mean over time
    rate_mbps: np.ndarray  # with the whole carrier; 0 for a user who is left out
    split: np.ndarray  # of a user's traffic
    on_air: np.ndarray  # by sector: the activity that this utilisation leads to

    def at(self, users: np.ndarray) -> BusyHour:
        """The same hour, with the arrays of only these users."""
        arrays = self.interference, self.rate_mbps, self.split
        interference, rate_mbps, split = (each.take(users, axis=1) for each in arrays)
        return replace(self, interference=interference, rate_mbps=rate_mbps, split=split)


def busy_hour(
    layers: Sequence[CarrierLayer], weights: np.ndarray, traffic_mbps: float | None = None
) -> BusyHour:
    """Solve the module's equations for every sector's utilisation.

    With many pixels, the activities are solved for on a sample, and the rest follows from all.

    Parameters
    ----------
    layers : sequence of CarrierLayer
        One for each carrier.
    weights : ndarray
        Each pixel's share of the traffic.
    traffic_mbps : float, optional
        Of all pixels together. Default: as much as just fills the busiest sector.
    """
    # The sample grows in powers of two, so that similar networks are solved on the same users.
    count = _SAMPLED_A_SECTOR << (max(len(layer.places) for layer in layers) - 1).bit_length()
    few, few_weights = layers, weights
    if np.count_nonzero(weights) > 2 * count:
        marks = (np.arange(count) + np.arange(count) * _GOLDEN % 1) / count * weights.sum()
        drawn = np.minimum(np.searchsorted(np.cumsum(weights), marks, "right"), len(weights) - 1)
        chosen, times = np.unique(drawn, return_counts=True)
        few, few_weights = [layer.at(chosen) for layer in layers], times / count
    return _under(layers, weights, traffic_mbps, *_settled(few, few_weights, traffic_mbps))


def _settled(
    layers: Sequence[CarrierLayer], weights: np.ndarray, traffic_mbps: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Iterate to each sector's activity, and the utilisation by which it attracts traffic.

    Close to the capacity there can be two solutions. Starting at full load finds the busier one.
    """
    activity, crowding, last = np.ones((3, sum(len(layer.places) for layer in layers)))
    damping = 1.0
    for step in range(_MOST_STEPS):
        hour = _under(layers, weights, traffic_mbps, activity, crowding)
        change, asked = hour.on_air - activity, np.maximum(hour.utilisation, _LEAST)
        drift = (asked / crowding) ** (1 / (1 + BALANCE) if step else 1)
        is_balanced = len(layers) == 1 or np.all(abs(drift - 1) * asked < _TOLERANCE)
        if is_balanced and np.all(abs(change) < _TOLERANCE):
            break
        if step > _FREE_STEPS and change @ last < 0:  # a user at the floor drops in and out
            damping /= 2
        activity, crowding, last = activity + damping * change, crowding * drift**damping, change
        if damping < _TOLERANCE:
            break
    return activity, crowding


def _under(
    layers: Sequence[CarrierLayer],
    weights: np.ndarray,
    traffic_mbps: float | None,
    activity: np.ndarray,
    crowding: np.ndarray,
) -> BusyHour:
    """One step of that iteration: the airtime that users ask for at these activities."""
    server = np.array([layer.server for layer in layers], np.intp) + 1
    interference = np.array([layer.interference(activity) for layer in layers])
    rate = np.array([_rate_mbps(x, activity, i) for x, i in zip(layers, interference, strict=True)])
    pull = np.append(0, crowding**-BALANCE)[server] * (rate > 0)
    gains = slot_gains(layers, rate)
    together = times(rate, gains)
    pull /= np.maximum((pull * together).sum(axis=0), 1e-300)

    def by_sector(values: np.ndarray) -> np.ndarray:
        return np.bincount(server.ravel(), (weights * values).ravel(), len(activity) + 1)[1:]

    airtime = by_sector(pull)
    offered_mbps = traffic_mbps or (1 / airtime.max() if airtime.any() else 0)
    utilisation = offered_mbps * airtime
    on_air = np.minimum(utilisation, 1)
    if together is not rate:
        on_air = 1 - (1 - on_air) ** (by_sector(pull * gains) / np.maximum(airtime, 1e-300))
    split, on_air = pull * together, np.maximum(on_air, IDLE)
    return BusyHour(offered_mbps, utilisation, activity, interference, rate, split, on_air)


def slot_gains(layers: Sequence[CarrierLayer], rates_mbps: np.ndarray) -> np.ndarray | float:
    """By (carrier, user), how many times the user's own rate a shared slot carries."""
    if not any(layer.channel.link.shares_slots for layer in layers):
        return 1
    gains = np.ones_like(rates_mbps)
    for own, layer, rate in zip(gains, layers, rates_mbps, strict=True):
        own[:] = layer.channel.link.slot_gain(rate)
    return gains


def _rate_mbps(layer: CarrierLayer, activity: np.ndarray, interference: np.ndarray) -> np.ndarray:
    link, (powers, places) = layer.channel.link, layer.interferers
    chances, signal = np.append(activity, 1).astype(np.float32)[places], layer.signal.astype("f4")
    steady = np.maximum(interference - (chances * powers).sum(axis=0), 0) + layer.channel.noise
    rate = mean_over_time(
        lambda others: link.rate_mbps(signal / others), steady.astype(np.float32), powers, chances
    )
    return np.asarray(rate * (rate >= link.least_mbps))


def mean_over_time(
    rate_at: Callable[[np.ndarray], np.ndarray],
    steady: np.ndarray,
    powers: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """The mean rate over all cases of some interferers being on or off.

    Parameters
    ----------
    rate_at : callable
        Gives the users' rates at a level of interference and noise.
    steady : ndarray
        The interference and noise that are always there.
    powers, chances : ndarray
        By interferer, its power at each user and the probability that it is on.
    """
    if not len(powers):
        return rate_at(steady)
    off = mean_over_time(rate_at, steady, powers[1:], chances[1:])
    on = mean_over_time(rate_at, steady + powers[0], powers[1:], chances[1:])
    return np.asarray(off + chances[0] * (on - off))
