"""The uplink, from the downlink's maps: a path loses the same both ways.

On M resource blocks, a device with the coupling loss CL sends (TS 36.213, section 5.1.1.1)

    min(its greatest power, P0 + ALPHA CL + 10 log10 M)  dBm

and gets ``0.4 log2(1 + SINR)`` bit/s/Hz on them: nothing under -10 dB, and at most 2 for LTE
(TR 36.942) or the rate at 22 dB for NR (TR 38.803). That curve is for a base station with two
receive antennas, so they add nothing more. A device takes as many blocks as keep it over -10 dB.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geoiaspa.metrics.demand import PerUser
from geoiaspa.metrics.link import LEAST_SINR, Link
from geoiaspa.metrics.sinr import CarrierLayer
from geoiaspa.network.carrier import THERMAL_W_HZ

P0_DBM, ALPHA = -85.0, 0.8  # for a block of 180 kHz
NOISE_FIGURE_DB = 5.0  # of a base station
_ATTENUATION = 0.4
_MOST_BITS = {"lte": 2.0, "nr": _ATTENUATION * math.log2(1 + 10**2.2)}
_LEAST_GAIN = 1e-25
_USERS_AT_ONCE = 30_000  # The formula's many steps then stay in the processor's cache.


@dataclass(frozen=True)
class UplinkBudget:
    """One carrier's uplink. Gains are linear, with both antennas, and powers are in watts."""

    link: Link
    ue_power_dbm: float

    @property
    def _block_hz(self) -> float:
        return 12e3 * self.link.subcarrier_khz

    @property
    def _most_w(self) -> float:
        return float(10 ** ((self.ue_power_dbm - 30) / 10))

    @property
    def noise_w(self) -> float:
        """The base station's noise power on one resource block."""
        return float(THERMAL_W_HZ * self._block_hz * 10 ** (NOISE_FIGURE_DB / 10))

    def block_power_w(self, gain: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """What a device sends on each of that many blocks."""
        nominal_w = 10 ** ((P0_DBM - 30) / 10) * self._block_hz / 180e3
        wanted_w = nominal_w * np.maximum(gain, _LEAST_GAIN) ** -ALPHA
        return np.asarray(np.minimum(wanted_w, self._most_w / np.maximum(blocks, 1)))

    def rate_mbps(
        self, gain: np.ndarray, noise_rise: np.ndarray | float, sharing: np.ndarray | float = 1
    ) -> np.ndarray:
        """A device's rate in Mbit/s.

        Parameters
        ----------
        gain : ndarray
            To its sector.
        noise_rise : ndarray or float
            Interference and noise at that sector, over the noise alone.
        sharing : ndarray or float
            How many devices divide the sector's blocks among them.
        """
        sinr_a_watt = gain / (noise_rise * self.noise_w)
        most_blocks = np.floor(self._most_w * sinr_a_watt / LEAST_SINR * (1 - 1e-9))
        own = self.link.blocks / sharing
        blocks = np.minimum(own, most_blocks)
        sinr = self.block_power_w(gain, blocks) * sinr_a_watt
        bits = np.minimum(
            _ATTENUATION * np.log2(1 + sinr), _MOST_BITS[self.link.carrier.technology]
        )
        mhz = blocks * self._block_hz / 1e6 * self.link.uplink_share
        return np.asarray(mhz * bits * (sinr >= LEAST_SINR))

    def gain_for(
        self, rate_mbps: PerUser, noise_rise: np.ndarray, sharing: np.ndarray | float = 1
    ) -> np.ndarray:
        """The least gain that gives this rate; infinite where none does."""
        low, high = np.full(len(noise_rise), _LEAST_GAIN), np.ones(len(noise_rise))
        for _ in range(24):
            middle = np.sqrt(low * high)
            enough = self.rate_mbps(middle, noise_rise, sharing) >= rate_mbps
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(high < 1, high, np.inf)


class Uplink:
    """One carrier's sectors as receivers. Each hears the mean power of the other sectors' users.

    Arrays by sector cover the whole network, and end in an entry for users whom nobody serves.
    """

    def __init__(
        self,
        layer: CarrierLayer,
        budget: UplinkBudget,
        gain_a_snr: np.ndarray,
        users: np.ndarray,
        activity: np.ndarray,
        crowd: float,
    ) -> None:
        """Work out each sector's noise rise.

        Parameters
        ----------
        layer : CarrierLayer
        budget : UplinkBudget
        gain_a_snr : ndarray
            By sector: the gain that a downlink power of 1 stands for.
        users : ndarray
            Each pixel's share of all users, as far as they are on this carrier.
        activity : ndarray
            By sector: the share of the time in which its users send.
        crowd : float
            Users on air in the network. Those of a sector divide its blocks evenly.
        """
        self._budget, self._server = budget, layer.server
        self._gain = layer.signal * np.append(gain_a_snr, 0)[layer.server]
        self._load = np.roll(np.bincount(layer.server + 1, users, len(activity) + 1), -1)
        blocks = budget.link.blocks / self._sharing(crowd)
        airtime = np.append(activity, 0) / np.maximum(self._load, 1e-300)
        sent_w = budget.block_power_w(self._gain, blocks[layer.server]) * users
        heard_w = layer.heard(sent_w * airtime[layer.server]) * gain_a_snr[layer.places]
        self.noise_rise = np.ones(len(activity) + 1)
        self.noise_rise[layer.places] += heard_w / budget.noise_w

    def _sharing(self, users: float | None) -> np.ndarray:
        return np.maximum(1, (users or 0) * self._load)

    def rate_mbps(self, users: float | None = None) -> np.ndarray:
        """Each user's rate when alone on its sector, or with that many on air in the network."""
        sharing, found = self._sharing(users), np.empty(len(self._gain))
        for start in range(0, len(found), _USERS_AT_ONCE):
            part = slice(start, start + _USERS_AT_ONCE)
            gain, server = self._gain[part], self._server[part]
            found[part] = self._budget.rate_mbps(gain, self.noise_rise[server], sharing[server])
        return found

    def margin(self, rate_mbps: PerUser, users: int | None = None) -> np.ndarray:
        """Each user's gain, over the least gain that gives this rate."""
        rise, sharing, server = self.noise_rise, self._sharing(users), self._server
        if np.ndim(rate_mbps):
            needed = self._budget.gain_for(rate_mbps, rise[server], sharing[server])
        else:  # all users of a sector need the same gain, so it is sought once for each sector
            needed = self._budget.gain_for(rate_mbps, rise, sharing)[server]
        return np.asarray(self._gain / needed)
