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
from geoiaspa.runtime.compiled import lazy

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


@dataclass(frozen=True)
class Uplink:
    """One carrier's sectors as receivers. Each hears the mean power of the other sectors' users.

    Arrays by sector cover the whole network, and end in an entry for users whom nobody serves.
    """

    layer: CarrierLayer
    budget: UplinkBudget
    gain_a_snr: np.ndarray  # by sector: the gain that a downlink power of 1 stands for
    load: np.ndarray  # by sector: its share of the users
    noise_rise: np.ndarray  # by sector: interference and noise, over the noise alone

    @lazy
    def _gain(self) -> np.ndarray:
        return np.asarray(self.layer.signal * self.gain_a_snr[self.layer.server])

    def sent_w(self, activity: np.ndarray, crowd: float) -> np.ndarray:
        """Each user's mean power on a block, for each unit of its share of all users.

        Parameters
        ----------
        activity : ndarray
            By sector: the share of the time in which its users send.
        crowd : float
            Users on air in the network. Those of a sector divide its blocks evenly.
        """
        blocks, server = self.budget.link.blocks / self._sharing(crowd), self.layer.server
        airtime = np.append(activity, 0) / np.maximum(self.load, 1e-300)
        return np.asarray(self.budget.block_power_w(self._gain, blocks[server]) * airtime[server])

    def rise_from(self, sent_w: np.ndarray) -> np.ndarray:
        """What that power from each user adds to the noise rise of the layer's own sectors."""
        heard_w = self.layer.heard(sent_w) * self.gain_a_snr[self.layer.places]
        return np.asarray(heard_w / self.budget.noise_w)

    def _sharing(self, users: float | None) -> np.ndarray:
        return np.maximum(1, (users or 0) * self.load)

    def rate_mbps(self, users: float | None = None) -> np.ndarray:
        """Each user's rate when alone on its sector, or with that many on air in the network."""
        sharing, found = self._sharing(users), np.empty(len(self._gain))
        for start in range(0, len(found), _USERS_AT_ONCE):
            part = slice(start, start + _USERS_AT_ONCE)
            gain, server = self._gain[part], self.layer.server[part]
            found[part] = self.budget.rate_mbps(gain, self.noise_rise[server], sharing[server])
        return found

    def margin(self, rate_mbps: PerUser, users: int | None = None) -> np.ndarray:
        """Each user's gain, over the least gain that gives this rate."""
        rise, sharing, server = self.noise_rise, self._sharing(users), self.layer.server
        if np.ndim(rate_mbps):
            needed = self.budget.gain_for(rate_mbps, rise[server], sharing[server])
        else:  # all users of a sector need the same gain, so it is sought once for each sector
            needed = self.budget.gain_for(rate_mbps, rise, sharing)[server]
        return np.asarray(self._gain / needed)
