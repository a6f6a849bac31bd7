"""The budget of a fixed link between two dishes: its loss, its rate and its availability.

The radio is a typical one for its band, which docs/links.md tables. It adapts its modulation, and
carries ``log2(1 + SNR / gap)`` bit/s/Hz between its slowest and its fastest one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoiaspa.network.carrier import LIGHT_M_S, THERMAL_W_HZ
from geoiaspa.propagation.air import air_loss_db
from geoiaspa.propagation.rain import rain_availability, rain_fade_db

_EFFICIENCY = 0.55  # of a dish's aperture
_NOISE_FIGURE_DB = 8
_GAP_DB = 6  # by which a real modem falls short of Shannon's rate
_FEWEST_BITS = 1


class BandRadio(NamedTuple):
    from_hz: float
    channel_hz: float
    power_dbm: float
    most_bits: float  # a second and hertz
    dish_m: float


_RADIOS = (
    BandRadio(0, 20e6, 25, 7, 0.6),
    BandRadio(3e9, 56e6, 25, 8, 0.6),
    BandRadio(17e9, 112e6, 20, 8, 0.6),
    BandRadio(57e9, 2000e6, 10, 2.3, 0.3),
    BandRadio(71e9, 2000e6, 15, 5, 0.3),
)


@dataclass(frozen=True)
class Microwave:
    """Both ends of a link, and its weather. Each method takes the lengths of some paths."""

    frequency_hz: float
    rain_rate: float  # mm/h, exceeded for 0.01% of the time
    wanted_availability: float
    own_dish_m: float | None = None

    @property
    def radio(self) -> BandRadio:
        found = [each for each in _RADIOS if each.from_hz <= self.frequency_hz][-1]
        return found._replace(dish_m=self.own_dish_m or found.dish_m)

    @property
    def gain_dbi(self) -> float:
        """Of each dish. One that is small against the wavelength counts as isotropic."""
        across = math.pi * self.radio.dish_m * self.frequency_hz / LIGHT_M_S
        return max(10 * math.log10(_EFFICIENCY * across**2), 0)

    def free_space_db(self, distance_m: np.ndarray) -> np.ndarray:
        wavelengths = np.maximum(distance_m, 1) * self.frequency_hz / LIGHT_M_S
        return np.asarray(20 * np.log10(4 * np.pi * wavelengths))

    def air_db(self, distance_m: np.ndarray) -> np.ndarray:
        return air_loss_db(distance_m, self.frequency_hz)

    def rain_db(self, distance_m: np.ndarray) -> np.ndarray:
        """The fade at the wanted availability."""
        return rain_fade_db(distance_m, self.frequency_hz, self.rain_rate, self.wanted_availability)

    def capacity_mbps(self, distance_m: np.ndarray, obstacle_db: float = 0) -> np.ndarray:
        """What one pair of radios carries at the wanted availability; 0 if the link is down."""
        spare_db = self._snr_db(distance_m) - obstacle_db - self.rain_db(distance_m) - _GAP_DB
        bits = np.minimum(np.log2(1 + 10 ** (spare_db / 10)), self.radio.most_bits)
        return np.where(bits >= _FEWEST_BITS, bits * self.radio.channel_hz / 1e6, 0)

    def margin_db(
        self, distance_m: np.ndarray, load_mbps: float = 0, obstacle_db: float = 0
    ) -> np.ndarray:
        """How far the signal may fade in dry weather before the link fails to carry a load."""
        bits = max(load_mbps * 1e6 / self.radio.channel_hz, _FEWEST_BITS)
        needed_db = 10 * math.log10(2**bits - 1) + _GAP_DB
        return np.asarray(self._snr_db(distance_m) - obstacle_db - needed_db)

    def availability(self, distance_m: np.ndarray, margin_db: np.ndarray) -> np.ndarray:
        return rain_availability(distance_m, self.frequency_hz, self.rain_rate, margin_db)

    def _snr_db(self, distance_m: np.ndarray) -> np.ndarray:
        noise_dbm = 10 * math.log10(THERMAL_W_HZ * self.radio.channel_hz * 1e3) + _NOISE_FIGURE_DB
        loss_db = self.free_space_db(distance_m) + self.air_db(distance_m)
        return np.asarray(self.radio.power_dbm + 2 * self.gain_dbi - loss_db - noise_dbm)
