"""The link model that the search and the figures share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoiaspa.metrics import streams
from geoiaspa.network.carrier import Carrier

GAP = 2.0  # the paper's implementation gap, 3 dB
RATE_OFFSET_MBPS = 0.1  # keeps the shared rate's logarithm finite for unserved users
EDGE_SHARE = 0.05
LEAST_SINR = 0.1


@dataclass(frozen=True)
class Link:
    """From a linear SINR to Mbit/s.

    ``paper`` is ``B log2(1 + SINR / 2)``. ``3gpp`` is ``0.6 B log2(1 + SINR)``, nothing under
    -10 dB, and at most 4.4 bit/s/Hz for LTE (TR 36.942) or the rate at 30 dB for NR (TR 38.803).
    ``B`` is the carrier's width times the downlink's share of the time.

    That is the rate of one stream. On a carrier with MIMO, ``streams`` says how many are sent.
    """

    kind: str = "paper"
    carrier: Carrier = Carrier()  # noqa: RUF009 - it is frozen
    downlink_share: float = 1

    @property
    def _is_nr(self) -> bool:
        return self.carrier.technology == "nr"

    @property
    def downlink_mhz(self) -> float:
        """``B``."""
        return self.carrier.bandwidth_hz / 1e6 * self.downlink_share

    @property
    def uplink_share(self) -> float:
        """Of the time."""
        return self.carrier.uplink_share(self.downlink_share)

    @property
    def subcarrier_khz(self) -> int:
        return self.carrier.subcarrier_khz

    @property
    def blocks(self) -> float:
        """Resource blocks, of 12 subcarriers each."""
        return self.carrier.blocks

    @property
    def _most_bits(self) -> float:
        return 0.6 * math.log2(1001) if self._is_nr else 4.4

    @property
    def steering(self) -> float:
        """The gain of the beam that carries a user's traffic, over that of the broadcast beam."""
        return array.steering if (array := self.carrier.array) else 1

    @property
    def leakage(self) -> float:
        """A sector's mean gain towards the users of others, over the gain towards its own."""
        return array.leakage if (array := self.carrier.array) else 1

    @cached_property
    def _curves(self) -> streams.Curves | None:
        return streams.curves(array, self.stream_mbps) if (array := self.carrier.array) else None

    def stream_mbps(self, sinr: np.ndarray) -> np.ndarray:
        """The rate of one stream, without the floor at -10 dB."""
        if self.kind == "paper":
            return self.downlink_mhz / math.log(2) * np.log1p(sinr / GAP)
        return self.downlink_mhz * np.minimum(0.6 * np.log2(1 + sinr), self._most_bits)

    def rate_mbps(self, sinr: np.ndarray) -> np.ndarray:
        """The rate of a user who has the whole channel, in Mbit/s, at each linear SINR."""
        if self._curves:
            return streams.looked_up(self._curves.alone, sinr) * (sinr >= LEAST_SINR)
        rate = self.stream_mbps(sinr)
        return rate if self.kind == "paper" else rate * (sinr >= LEAST_SINR)

    def slot_gain(self, rate_mbps: np.ndarray) -> np.ndarray | float:
        """How many times a lone user's rate a slot carries, once such users share it."""
        if not (self._curves and self.shares_slots):
            return 1
        alone, together = self._curves
        return np.asarray(np.interp(rate_mbps, alone, together / alone))

    @property
    def shares_slots(self) -> bool:
        return bool((array := self.carrier.array) and array.users > 1)

    @property
    def least_mbps(self) -> float:
        """The rate at -10 dB."""
        return float(self.rate_mbps(np.array(LEAST_SINR)))

    def sinr_for(self, rate_mbps: np.ndarray) -> np.ndarray:
        """The least SINR that gives this rate; infinite where none does."""
        if self._curves:
            rates, first = np.unique(self._curves.alone, return_index=True)
            octaves = np.interp(rate_mbps, rates, np.log2(streams.SINRS[first]), right=np.inf)
            return np.asarray(np.maximum(2**octaves, LEAST_SINR))
        bits = np.minimum(rate_mbps / self.downlink_mhz, 100)
        if self.kind == "paper":
            return GAP * (2**bits - 1)
        return np.where(
            bits > self._most_bits, np.inf, np.maximum(2 ** (bits / 0.6) - 1, LEAST_SINR)
        )

    @property
    def rsrp_offset_db(self) -> float:
        """RSRP is the power of one subcarrier: this much under that of the whole channel."""
        return 10 * math.log10(max(1.0, 12 * self.blocks))


def shared_rate_mbps(
    rate: np.ndarray,
    server: np.ndarray,
    weights: np.ndarray,
    masts: int,
    split: np.ndarray | float = 1,
) -> float:
    """Geometric mean over users of ``0.1 + rate / (masts * the serving sector's share of users)``.

    ``server`` is -1 where nobody serves, and ``weights`` sum to 1. With several carriers,
    ``rate``, ``server`` and ``split`` (its share of each user) have a row for each.
    """
    loads = np.bincount((server + np.intp(1)).ravel(), (weights * split).ravel())
    return float(np.exp(np.sum(weights * log_shared_rates(split * rate, server, loads, masts))))


def log_shared_rates(
    rate: np.ndarray, server: np.ndarray, loads: np.ndarray, masts: int
) -> np.ndarray:
    """Each user's term of that mean. ``loads`` are the sectors' shares, after the unserved one."""
    shares = np.divide(1, masts * loads, out=np.zeros(len(loads)), where=masts * loads > 1e-290)
    each = np.atleast_2d(rate * shares.take(server + np.intp(1))).sum(axis=0)
    return np.asarray(np.log(RATE_OFFSET_MBPS + each))


_SAMPLE = 3000


def quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    """The least values at or below which these shares of the weight lie; 0 if there is none."""
    if not weights.any():
        return np.zeros(np.shape(shares))
    if np.ndim(shares) == 0 and len(values) > 10 * _SAMPLE:
        # Sorting is the cost, so a sample picks the few values that need it.
        step = len(values) // _SAMPLE | 1
        around = np.clip(shares + np.array([-0.03, 0.03]), 0, 1)
        low, high = quantiles(values[::step], weights[::step], around)
        near = np.flatnonzero((values >= low) & (values <= high))
        rest = shares * weights.sum() - np.sum(weights, where=values < low)
        if 0 < rest < (within := weights[near].sum()):
            values, weights, shares = values[near], weights[near], rest / within
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")


def edge_rate_mbps(rate: np.ndarray, weights: np.ndarray) -> float:
    """The 5th percentile at each height, averaged. Both arrays are (height, pixel)."""
    layers = [(r[w > 0], w[w > 0]) for r, w in zip(rate, weights, strict=True) if w.any()]
    return float(np.mean([quantiles(r, w, EDGE_SHARE) for r, w in layers]))
