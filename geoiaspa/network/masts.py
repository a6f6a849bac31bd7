"""Masts and their sectors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.ids import SOURCE_SITE_ID, ListedRow, label
from geoiaspa.network.pattern import ISOTROPIC, AntennaPattern

# Steps that a rigger can set.
AZIMUTH_STEP_DEG = 10
AZIMUTHS_DEG = np.arange(0.0, 360, AZIMUTH_STEP_DEG)
TILTS_DEG = (0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0)
LEAST_APART_DEG = 60  # between the sectors of a mast


class Position(NamedTuple):
    """Easting and northing in the city's CRS, and the elevation in its scene, in metres."""

    x: float
    y: float
    z: float

    @classmethod
    def at(cls, x: float, y: float, z: float) -> Position:
        """Round a position to the millimetre.

        Rays are drawn by the position, so it must stay the same when it is written and read again.
        """
        return cls(*(round(float(each) * 1000) / 1000 for each in (x, y, z)))


@dataclass(frozen=True)
class Listing:
    """What a site list says of a sector that does not change its signal."""

    aliases: tuple[str, ...] = ()  # see inputs.sites.aliases
    azimuth_known: bool = True
    frequency_hz: float | None = None
    row: ListedRow = field(default=(), compare=False)  # under the headers that results give it
    pci: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Sector:
    """One antenna with its transmitter.

    Attributes
    ----------
    position : Position
        Of the antenna itself.
    pattern : AntennaPattern
    azimuth_deg : float
        Clockwise from true north.
    tilt_deg : float
        Electrical and mechanical together, positive down.
    power_dbm : float
        Into the antenna, over the whole carrier.
    carrier : Carrier
    locked : bool
        Whether `tune` must leave its aim alone.
    sector_id : int
        From 1. It is 0 until the sector joins a network.
    name : str
    interfering : AntennaPattern or None
        The pattern by which it disturbs the users whom it does not serve, and hears them in the
        uplink. None stands for ``pattern``, as with any antenna that does not steer.
    """

    position: Position
    pattern: AntennaPattern
    azimuth_deg: float
    tilt_deg: float
    power_dbm: float
    carrier: Carrier = Carrier()  # noqa: RUF009 - it is frozen
    locked: bool = False
    sector_id: int = 0
    name: str = ""
    listing: Listing = Listing()
    interfering: AntennaPattern | None = None

    @property
    def antenna(self) -> OrientedAntenna:
        return OrientedAntenna(self.pattern, self.azimuth_deg, self.tilt_deg)

    @property
    def interfering_antenna(self) -> OrientedAntenna:
        return OrientedAntenna(self.interfering or self.pattern, self.azimuth_deg, self.tilt_deg)

    @property
    def electrical_tilt_deg(self) -> float:
        return self.pattern.at(self.tilt_deg).tilt_deg

    @property
    def broadcast_dbm(self) -> float:
        """The power that, sent through its pattern, gives the level of its broadcast beams."""
        return self.power_dbm + self.carrier.lift_db(self.pattern.gain_dbi)

    @property
    def can_be_aimed(self) -> bool:
        return not self.locked and self.pattern.is_directional


@dataclass(frozen=True)
class Mast:
    """A site with its sectors.

    Attributes
    ----------
    position : Position
        Of its highest antenna.
    height_m : float
        Of that antenna, above the ground.
    sectors : tuple of Sector
    site_id : int
        From 1. It is 0 until the mast joins a network.
    name : str
    candidate : int or None
        For a mast that a search may still move, its row among the candidates.
    """

    position: Position
    height_m: float
    sectors: tuple[Sector, ...]
    site_id: int = 0
    name: str = ""
    candidate: int | None = None

    @property
    def power_dbm(self) -> float:
        """The power of its strongest sector."""
        return max(sector.power_dbm for sector in self.sectors)

    @property
    def listed_id(self) -> str:
        """Its id as the user's list writes it. Where sites share the mast, all of theirs."""
        ids = (dict(sector.listing.row).get(SOURCE_SITE_ID) for sector in self.sectors)
        return " / ".join(dict.fromkeys(filter(None, ids)))

    @property
    def label(self) -> str:
        """What a message calls it."""
        return label(self.site_id, self.listed_id)

    def with_sector(self, number: int, sector: Sector) -> Mast:
        return replace(self, sectors=(*self.sectors[:number], sector, *self.sectors[number + 1 :]))

    def at(self, position: Position, height_m: float) -> Mast:
        """The same mast at another place, with its antennas mounted and aimed as they are."""
        shift = np.subtract(position, self.position)
        sectors = (replace(s, position=Position.at(*(shift + s.position))) for s in self.sectors)
        return replace(self, position=position, height_m=height_m, sectors=tuple(sectors))

    def turned(self, by_deg: float) -> Mast:
        sectors = (replace(s, azimuth_deg=(s.azimuth_deg + by_deg) % 360) for s in self.sectors)
        return replace(self, sectors=tuple(sectors))

    def tilted(self, tilt_deg: float) -> Mast:
        sectors = (replace(s, tilt_deg=tilt_deg) if s.can_be_aimed else s for s in self.sectors)
        return replace(self, sectors=tuple(sectors))

    def panel(self, number: int) -> list[int]:
        """A sector and those on other carriers that point the same way from the same place."""
        return next(panel for panel in self.panels if number in panel)

    @cached_property
    def panels(self) -> list[list[int]]:
        """Its sectors' numbers, by the antenna housing that they are taken to share."""
        found: dict[tuple[Position, float, bool, int], list[int]] = {}
        seen: Counter[tuple[object, ...]] = Counter()
        for number, sector in enumerate(self.sectors):
            aim = sector.position, sector.azimuth_deg, sector.pattern.is_directional
            found.setdefault((*aim, seen[aim, sector.carrier]), []).append(number)
            seen[aim, sector.carrier] += 1
        return list(found.values())

    def with_panels(self, aims_deg: Iterable[tuple[float, float | None]]) -> Mast:
        """The mast with a copy of its first panel at each azimuth, and at the tilt if given."""
        first = [self.sectors[number] for number in self.panel(0)]
        sectors = (
            replace(own, azimuth_deg=azimuth, tilt_deg=own.tilt_deg if tilt is None else tilt)
            for azimuth, tilt in aims_deg
            for own in first
        )
        return replace(self, sectors=tuple(sectors))

    def has_room(self, number: int, azimuths_deg: np.ndarray) -> np.ndarray:
        """Whether a sector's panel could point at each azimuth without crowding the others.

        Panels stay ``LEAST_APART_DEG`` apart. More than six need only be evenly spaced.
        """
        panel = self.panel(number)
        carriers = {self.sectors[place].carrier for place in panel}
        heads = (each for each in self.panels if each != panel)
        near = [
            self.sectors[p[0]] for p in heads if any(self.sectors[n].carrier in carriers for n in p)
        ]
        least_deg = min(LEAST_APART_DEG, 360 / (1 + len(near))) - 1e-6
        others = [other.azimuth_deg for other in near if other.pattern.is_directional]
        apart_deg = np.abs((np.subtract.outer(azimuths_deg, others) + 180) % 360 - 180)
        return np.asarray((apart_deg >= least_deg).all(axis=-1))


Layout = Sequence[Mast]


def sectors_of(masts: Iterable[Mast]) -> list[Sector]:
    return [sector for mast in masts for sector in mast.sectors]


def xy_of(masts: Iterable[Mast]) -> np.ndarray:
    """The easting and northing of each mast, as an array of two columns."""
    return np.array([mast.position[:2] for mast in masts], float).reshape(-1, 2)


@dataclass(frozen=True)
class MastDesign:
    """What a new mast is like until it is aimed."""

    pattern: AntennaPattern = ISOTROPIC
    sectors: int = 1
    tilt_deg: float = 0
    power_dbm: float = 40
    carrier: Carrier = Carrier()  # noqa: RUF009
    height_m: float = 20  # on the ground
    over_roof_m: float = 3
    other_carriers: tuple[tuple[Carrier, AntennaPattern], ...] = ()  # beside the traced one
    names_carriers: bool = False  # whether tables tell each sector's

    @property
    def envelope(self) -> OrientedAntenna:
        """One antenna that has the gain of the mast's strongest sector in each direction."""
        return OrientedAntenna(self.pattern, 0, self.tilt_deg, self.sectors)

    def build(self, position: Position, height_m: float, power_dbm: float | None = None) -> Mast:
        """Build a mast with evenly spaced sectors on each carrier. The first faces north."""
        power_dbm = self.power_dbm if power_dbm is None else power_dbm
        sectors = (
            Sector(position, pattern, 360 * n / self.sectors, self.tilt_deg, power_dbm, carrier)
            for n in range(self.sectors)
            for carrier, pattern in sorted([(self.carrier, self.pattern), *self.other_carriers])
        )
        return Mast(position, height_m, tuple(sectors))
