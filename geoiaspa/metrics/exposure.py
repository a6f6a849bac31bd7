"""The radio field where people can be, against a limit for the public.

In the far field an antenna gives the power density ``S = P G / (4 pi d^2)``, and the field strength
``E = sqrt(377 S)``. Each sector's density is divided by the limit at its own frequency, and the sum
of those shares must stay under 1.

People can be on the ground, and on any floor of any building, up to its walls. Nothing is taken off
for walls, roofs or idle time, and nothing added for reflections. This is a screening, and no
certificate.

An array can steer its full gain at any place in its fan, but a beam seldom stays on one spot for
the six minutes over which the limit holds. So, as IEC 62232 allows, an active array is assessed at
a quarter of its power, and its peak is given beside that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from geoiaspa.network.antenna import STEPS_A_DEGREE, OrientedAntenna
from geoiaspa.network.clearance import around
from geoiaspa.network.masts import Layout, Mast, Position, Sector, sectors_of
from geoiaspa.network.pattern import DEPRESSIONS_DEG, AntennaPattern
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.runtime.memory import Memory
from geoiaspa.space.grid import north_deg
from scene_builder.city import City

Limit: TypeAlias = Literal["icnirp", "fcc"] | float

IMPEDANCE_OHM = 376.73
ASSESSED_SHARE = 0.25  # of an active array's power
HEAD_M, UNDER_ROOF_M = 1.7, 1.0
_AZIMUTHS_DEG = np.arange(0.0, 360, 5)
_NEAREST_M, _LEAST_STEP_M, _STEP = 0.1, 0.1, 0.03  # rings lie this share of their radius apart
_LEAST_REACH_M = 80  # the worst place is looked for at least this far
_NEGLIGIBLE = 1e-4  # of the limit, on a beam's axis
# After an edit, most masts and their neighbours are as they were, so their fields are kept.
_KEPT_MASTS, _KEPT_BYTES = 64, 96 << 20


def limit_w_m2(limit: Limit, frequency_hz: float) -> float:
    """The highest power density for the public, in W/m².

    Parameters
    ----------
    limit : {"icnirp", "fcc"} or float
        ICNIRP's reference level (f / 200 for f in MHz, from 2 to 10), the FCC's (f / 150, from 2
        to 10), or a field strength in V/m for every frequency.
    frequency_hz : float
        From 30 MHz up.
    """
    if isinstance(limit, str):
        return min(max(frequency_hz / 1e6 / {"icnirp": 200, "fcc": 150}[limit], 2), 10)
    return limit**2 / IMPEDANCE_OHM


def as_passive(sector: Sector, share: float = ASSESSED_SHARE) -> Sector:
    """A sector with a fixed pattern that gives, everywhere, the most that this one's beams can."""
    if not (array := sector.carrier.array):
        return sector
    pattern = sector.pattern.at(sector.tilt_deg)
    pattern = _envelope(pattern, array.peak_dbi(pattern.gain_dbi), array.scan_deg)
    power_dbm = sector.power_dbm + 10 * math.log10(share if array.is_active else 1)
    carrier = replace(sector.carrier, mimo="")
    return replace(sector, pattern=pattern, power_dbm=power_dbm, carrier=carrier)


@lru_cache(maxsize=256)
def _envelope(pattern: AntennaPattern, peak_dbi: float, scan_deg: float) -> AntennaPattern:
    """The vertical cut at each steering angle, less what steering so far from the middle costs."""
    steered = [
        np.array(pattern.with_electrical_tilt(pattern.tilt_deg + off_deg).vertical_db)
        - 12 * (off_deg / (scan_deg or 1)) ** 2
        for off_deg in DEPRESSIONS_DEG[np.abs(DEPRESSIONS_DEG) <= 1.5 * scan_deg].tolist()
    ]
    return replace(pattern, gain_dbi=peak_dbi, vertical_db=tuple(np.max(steered, axis=0).tolist()))


def safe_distance_m(sectors: Sequence[Sector], limit: Limit) -> float:
    """The distance beyond which the limit holds even on the axis of all these beams at once."""
    areas_m2 = (
        10 ** ((s.power_dbm + s.pattern.gain_dbi - 30) / 10)
        / limit_w_m2(limit, s.carrier.frequency_hz)
        for s in map(as_passive, sectors)
    )
    return math.sqrt(sum(areas_m2) / (4 * math.pi))


@dataclass(frozen=True)
class WorstPlace:
    """Where the field around a mast is nearest to the limit.

    Attributes
    ----------
    share : float
        The share of the limit's power density, summed over all sectors. Over 1 exceeds the limit.
    field_v_m : float
    x, y : float
        In the city's CRS.
    height_m : float
        Above the ground.
    distance_m, azimuth_deg : float
        From the mast: along the straight line, and clockwise from true north.
    is_indoors : bool
    peak_v_m : float or None
        The field there if every array pointed all its power at it. None without active arrays.
    """

    share: float
    field_v_m: float
    x: float
    y: float
    height_m: float
    distance_m: float
    azimuth_deg: float
    is_indoors: bool
    peak_v_m: float | None = None


class Surroundings:
    """The columns of air and floors around a position that people can be in."""

    def __init__(self, city: City, position: Position, reach_m: float) -> None:
        rings_m = [_NEAREST_M]
        while rings_m[-1] < reach_m:
            rings_m.append(rings_m[-1] + max(_LEAST_STEP_M, _STEP * rings_m[-1]))
        x, y = (axis.ravel() for axis in around(city, position, _AZIMUTHS_DEG, np.array(rings_m)))
        low_z = city.ground_z(x, y) + HEAD_M
        high_z = np.fmax(low_z, city.roof_z(x, y) - UNDER_ROOF_M)
        flat_m = np.tile(rings_m, len(_AZIMUTHS_DEG))
        near = np.hypot(flat_m, np.clip(position.z, low_z, high_z) - position.z) <= reach_m
        self._xy, self._flat_m = np.column_stack([x, y])[near], flat_m[near]
        self._low_z, self._high_z, self._z = low_z[near], high_z[near], position.z
        self.north_deg = float(north_deg(city.frame.crs, np.array([position]))[0])

        # No place in a column is nearer to the antenna, or less far below it, than these.
        top_deg = np.degrees(np.arctan2(self._z - self._high_z, self._flat_m))
        self._rows = ((top_deg + 90) * STEPS_A_DEGREE).astype(int)
        up_m = np.clip(self._z, self._low_z, self._high_z) - self._z
        self._spreading = 1 / (4 * np.pi * (self._flat_m**2 + up_m**2))

    def most_share(self, sectors: Sequence[Sector], limit: Limit) -> float:
        """A quick bound on the share of the limit that these antennas bring to any place."""
        return sum(
            10 ** (s.power_dbm / 10 - 3)
            / limit_w_m2(limit, s.carrier.frequency_hz)
            * float(
                (_most_gains(s.pattern, s.tilt_deg)[self._rows] * self._spreading).max(initial=0)
            )
            for s in map(as_passive, sectors)
        )

    def places(self, mast: Mast) -> np.ndarray:
        """The (x, y, z) in each column that are nearest to the antenna and to its beams."""
        tilts_deg = [sector.tilt_deg for sector in mast.sectors]
        low, high = min(0, *tilts_deg), max(0, *tilts_deg)
        slopes = np.tan(np.radians(np.linspace(low, high, 1 + int(np.ceil((high - low) / 2)))))
        z = np.clip(self._z - slopes[:, None] * self._flat_m, self._low_z, self._high_z)
        is_new = np.diff(z, axis=0, prepend=np.inf) != 0
        return np.column_stack([self._xy[np.nonzero(is_new)[1]], z[is_new]])


@lru_cache(maxsize=256)
def _most_gains(pattern: AntennaPattern, tilt_deg: float) -> np.ndarray:
    """For each row of an antenna's table, the highest gain at that depression or a steeper one."""
    by_row = OrientedAntenna(pattern, 0, tilt_deg).table.max(axis=1)
    return np.asarray(np.maximum.accumulate(by_row[::-1])[::-1])


class Sightlines:
    """The straight lines from a position to (n, 3) places, which all antennas there share."""

    def __init__(self, position: Position, places: np.ndarray, north_deg: float) -> None:
        """``north_deg`` is true north on the places' grid."""
        east, north, up = ((places[:, n] - position[n]).astype(np.float32) for n in range(3))
        flat_m2 = east**2 + north**2
        self._azimuth_deg = np.degrees(np.arctan2(east, north))
        self._depression_deg = np.degrees(np.arctan2(-up, np.sqrt(flat_m2)))
        self._sphere_m2 = 4 * np.pi * np.maximum(flat_m2 + up**2, _NEAREST_M**2)
        self._north_deg = north_deg

    def densities_w_m2(self, sector: Sector) -> np.ndarray:
        sector = as_passive(sector)
        gain = sector.antenna.gain(self._azimuth_deg, self._depression_deg, self._north_deg)
        return np.asarray(10 ** (sector.power_dbm / 10 - 3) * gain / self._sphere_m2)


def densities_w_m2(sector: Sector, places: np.ndarray, north_deg: float) -> np.ndarray:
    """A sector's power density at (n, 3) places. ``north_deg`` is true north on their grid."""
    return Sightlines(sector.position, places, north_deg).densities_w_m2(sector).astype(float)


def shares(
    sectors: Sequence[Sector], places: np.ndarray, north_deg: float, limit: Limit
) -> np.ndarray:
    """The share of the limit at each place, summed over the sectors."""
    total = np.zeros(len(places))
    for sector in sectors:
        allowed = limit_w_m2(limit, sector.carrier.frequency_hz)
        total += densities_w_m2(sector, places, north_deg) / allowed
    return total


def neighbours(mast: Mast, layout: Layout, limit: Limit, reach_m: float) -> list[Sector]:
    """The other masts' sectors that add to the field within ``reach_m`` of this one."""
    return _near(mast, layout, _heard_m(layout, limit), reach_m)


def _heard_m(layout: Layout, limit: Limit) -> list[float]:
    """How far each mast's field counts."""
    return [safe_distance_m(mast.sectors, limit) / _NEGLIGIBLE**0.5 for mast in layout]


def _near(mast: Mast, layout: Layout, heard_m: list[float], reach_m: float) -> list[Sector]:
    return sectors_of(
        other
        for other, own_m in zip(layout, heard_m, strict=True)
        if other is not mast and math.dist(other.position[:2], mast.position[:2]) - reach_m < own_m
    )


def worst_place(city: City, mast: Mast, layout: Layout, limit: Limit = "icnirp") -> WorstPlace:
    """The place around one mast where the field of a whole network is nearest to the limit.

    Parameters
    ----------
    city : City
    mast : Mast
    layout : sequence of Mast
        The network, whose other masts add to the field.
    limit : {"icnirp", "fcc"} or float
        As for ``limit_w_m2``.

    Returns
    -------
    WorstPlace
    """
    return _worst_place(city, mast, layout, _heard_m(layout, limit), limit)


def worst_places(city: City, layout: Layout, limit: Limit) -> list[WorstPlace]:
    """The same for each mast of a network."""
    heard_m = _heard_m(layout, limit)
    return on_all_cores(lambda mast: _worst_place(city, mast, layout, heard_m, limit), layout)


class _OwnPlaces:
    """The places where a mast's own field is strong. Others are other masts' to report."""

    def __init__(self, city: City, mast: Mast, limit: Limit) -> None:
        safe_m = safe_distance_m(mast.sectors, limit)
        self.reach_m = max(_LEAST_REACH_M, 2 * mast.height_m, 1.5 * safe_m)
        near = Surroundings(city, mast.position, self.reach_m)
        places = near.places(mast)
        own = shares(mast.sectors, places, near.north_deg, limit)
        self.places, self.north_deg = places[own >= own.max() / 2], near.north_deg

    def densities_w_m2(self, sector: Sector) -> np.ndarray:
        if (found := _densities.get(key := (self, sector))) is None:
            found = densities_w_m2(sector, self.places, self.north_deg)
            _densities.put(key, found, [found])
        return np.asarray(found)


_own_places, _densities = lru_cache(_KEPT_MASTS)(_OwnPlaces), Memory(_KEPT_BYTES)


def _worst_place(
    city: City, mast: Mast, layout: Layout, heard_m: list[float], limit: Limit
) -> WorstPlace:
    own = _own_places(city, mast, limit)
    sectors = [*mast.sectors, *_near(mast, layout, heard_m, own.reach_m)]
    densities = np.array([own.densities_w_m2(sector) for sector in sectors])
    allowed = np.array([limit_w_m2(limit, sector.carrier.frequency_hz) for sector in sectors])
    total = np.sum(densities / allowed[:, None], axis=0)
    worst, true_north_deg = total.argmax(), own.north_deg
    place = own.places[[worst]]
    at_peak = (own.densities_w_m2(as_passive(sector, 1))[worst] for sector in sectors)
    field_v_m, peak_v_m = (
        math.sqrt(IMPEDANCE_OHM * sum(each)) for each in (densities[:, worst], at_peak)
    )
    (x, y, z), (east, north, up) = place.T, place[0] - mast.position
    return WorstPlace(
        share=float(total.max()),
        field_v_m=field_v_m,
        x=float(x[0]),
        y=float(y[0]),
        height_m=float((z - city.ground_z(x, y))[0]),
        distance_m=float(np.linalg.norm([east, north, up])),
        azimuth_deg=float((np.degrees(np.arctan2(east, north)) - true_north_deg) % 360),
        is_indoors=bool(city.roof_z(x, y)[0] > z[0]),
        peak_v_m=peak_v_m if peak_v_m > field_v_m else None,
    )
