"""A network of masts in a city, and the edits that make another of it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.network.ids import MOST_ID, following
from geoiaspa.network.masts import Mast, MastDesign, Position, Sector, sectors_of
from scene_builder.city import City
from scene_builder.notes import Notes

log = Notes(__name__)

_HIGHEST_M = 1000
_MOST_LISTED = 12
_SITE_COLUMNS = {"site_id": int, "name": str, "height_m": float, "z_m": float, "power_dbm": float}
_SECTOR_COLUMNS = {
    **{"sector_id": int, "site_id": int, "name": str, "height_m": float},
    **{"azimuth_deg": float, "tilt_deg": float, "electrical_tilt_deg": float},
    **{"mechanical_tilt_deg": float, "antenna": str},
    **{"gain_dbi": float, "beamwidth_deg": float, "power_dbm": float, "locked": bool},
}


@dataclass(frozen=True)
class Network:
    """Masts and their sectors. It never changes: each edit returns a new one.

    Get one from ``Scenario.existing`` or ``Result.network``. A ``site_id`` or ``sector_id`` is that
    of the site list, if the list's is a whole number that no earlier row has taken. It lasts
    through every edit, and that of a removed mast is not given out again.

    Attributes
    ----------
    masts : tuple of Mast
        Each has a ``site_id``, ``name``, ``position``, ``height_m`` and ``sectors``.
    """

    masts: tuple[Mast, ...]
    city: City = field(compare=False, repr=False)
    design: MastDesign = field(default=MastDesign(), compare=False, repr=False)
    _last_ids: tuple[int, int] = field(default=(0, 0), compare=False, repr=False)
    # The ids of sites and of sectors that the user's list has, also away from the area.
    _listed_ids: tuple[frozenset[int], frozenset[int]] = field(
        default=(frozenset(), frozenset()), compare=False, repr=False
    )

    def __len__(self) -> int:
        return len(self.masts)

    def __repr__(self) -> str:
        return f"<Network of {len(self)} mast(s) with {len(sectors_of(self.masts))} sector(s)>"

    @property
    def sites(self) -> gpd.GeoDataFrame:
        """A point for each mast, in the city's CRS.

        Its columns are ``site_id``, ``name``, ``height_m`` (above the ground), ``z_m`` (in the
        scene), ``power_dbm`` (of the strongest sector) and ``on_roof``.
        """
        rows = [(m.site_id, m.name, m.height_m, m.position.z, m.power_dbm) for m in self.masts]
        table = self._points(rows, _SITE_COLUMNS, [mast.position for mast in self.masts])
        x, y = table.geometry.x.to_numpy(), table.geometry.y.to_numpy()
        on_roof = table["z_m"].to_numpy() >= (self.city.roof_z(x, y) if len(x) else x)
        table.insert(len(_SITE_COLUMNS), "on_roof", on_roof)
        return table

    @property
    def sectors(self) -> gpd.GeoDataFrame:
        """A point for each antenna, mast by mast, in the city's CRS.

        Its columns are ``sector_id``, ``site_id``, ``name``, ``height_m`` (above the ground),
        ``azimuth_deg``, ``tilt_deg``, ``electrical_tilt_deg``, ``mechanical_tilt_deg``,
        ``antenna``, ``gain_dbi``, ``beamwidth_deg`` (360 for an omni), ``power_dbm`` and
        ``locked``. Where the settings list carriers, ``carrier`` follows, and ``pci`` where a
        sector has one. The site list's own columns come last, as text, with ``source_`` before a
        header that is taken.
        """
        rows = [
            (
                *(s.sector_id, mast.site_id, s.name, self._height_m(mast, s)),
                *(s.azimuth_deg, s.tilt_deg, s.electrical_tilt_deg),
                *(round(s.tilt_deg - s.electrical_tilt_deg, 6), s.pattern.name),
                *(s.pattern.gain_dbi, s.pattern.widths_deg[0], s.power_dbm, s.locked),
            )
            for mast in self.masts
            for s in mast.sectors
        ]
        sectors = sectors_of(self.masts)
        table = self._points(rows, _SECTOR_COLUMNS, [sector.position for sector in sectors])
        if self.design.names_carriers:
            table.insert(len(_SECTOR_COLUMNS), "carrier", [str(s.carrier) for s in sectors])
        if any(sector.listing.pci is not None for sector in sectors):
            table["pci"] = pd.array([sector.listing.pci for sector in sectors], "Int64")
        listed = pd.DataFrame([dict(sector.listing.row) for sector in sectors], table.index)
        table = table.join(listed.where(listed != ""))
        return table[[*table.columns.drop("geometry"), "geometry"]]

    def move(
        self,
        site_id: int,
        x: float | None = None,
        y: float | None = None,
        height_m: float | None = None,
    ) -> Network:
        """Move or raise a mast. Its sectors keep their aims.

        A mast that would end inside a building stands on its roof, with a warning, as one in a
        site list does.

        Parameters
        ----------
        site_id : int
        x, y : float, optional
            In the CRS of ``sites``, in metres. Default: as they are.
        height_m : float, optional
            Of its highest antenna, above the ground. Default: as it is.

        Returns
        -------
        Network
        """
        mast = self._mast(site_id)
        x, y = _given(x, mast.position.x), _given(y, mast.position.y)
        drop_m = mast.position.z - min(sector.position.z for sector in mast.sectors)
        moved = mast.at(*self._stand(x, y, _given(height_m, mast.height_m), drop_m, mast.name))
        return self._with(moved if each is mast else each for each in self.masts)

    def aim(
        self, sector_id: int, azimuth_deg: float | None = None, tilt_deg: float | None = None
    ) -> Network:
        """Turn or tilt a sector.

        Parameters
        ----------
        sector_id : int
        azimuth_deg : float, optional
            Clockwise from true north. Default: as it is.
        tilt_deg : float, optional
            The whole tilt, positive down, from -90 to 90. Default: as it is. The change is
            electrical as far as the antenna's range goes.

        Returns
        -------
        Network
        """
        places = {
            sector.sector_id: (mast, number)
            for mast in self.masts
            for number, sector in enumerate(mast.sectors)
        }
        if sector_id not in places:
            raise _unknown("sector_id", sector_id, places)
        mast, number = places[sector_id]
        aimed = mast.with_sector(number, _aimed(mast.sectors[number], azimuth_deg, tilt_deg))
        return self._with(aimed if each is mast else each for each in self.masts)

    def remove(self, site_id: int) -> Network:
        """Take a mast down.

        Parameters
        ----------
        site_id : int

        Returns
        -------
        Network
        """
        mast = self._mast(site_id)
        return self._with(each for each in self.masts if each is not mast)

    def add(
        self,
        site_id: int | None = None,
        *,
        x: float,
        y: float,
        height_m: float | None = None,
        azimuths_deg: Sequence[float] | None = None,
        tilt_deg: float | None = None,
        name: str | None = None,
    ) -> Network:
        """Build a mast with the antennas, power and carriers that a plan would give it.

        Parameters
        ----------
        site_id : int, optional
            One that no mast has. Default: the next.
        x, y : float
            In the CRS of ``sites``, in metres.
        height_m : float, optional
            Above the ground. Default: the setting ``mast_m`` over a roof, or else ``tx_height_m``.
        azimuths_deg : sequence of float, optional
            Each gets every carrier. Default: the setting ``sectors``, evenly spaced from north.
        tilt_deg : float, optional
            Of all its sectors. Default: the setting ``tilt_deg``.
        name : str, optional

        Returns
        -------
        Network
            With the new mast last.
        """
        site_ids, sector_ids = self.taken_ids()
        if site_id is None:
            site_id = next(following(site_ids))
        elif not isinstance(site_id, int | np.integer) or not 1 <= site_id <= MOST_ID:
            raise InputError(
                f"site_id is {site_id!r}. Give a whole number from 1 to {MOST_ID:,}, or none."
            )
        elif any(mast.site_id == site_id for mast in self.masts):
            raise InputError(f"site_id {site_id} is taken. Give another, or none for the next.")
        name = f"site {site_id}" if name is None else str(name)
        mast = self.design.build(*self._stand(x, y, height_m, 0, name))
        if azimuths_deg is None:
            azimuths_deg = [mast.sectors[first].azimuth_deg for first, *_ in mast.panels]
        if not len(azimuths_deg):
            raise InputError("azimuths_deg is empty. Give one for each sector.")
        panel = [mast.sectors[number] for number in mast.panel(0)]
        sectors = tuple(_aimed(own, each, tilt_deg) for each in azimuths_deg for own in panel)
        new = replace(mast, sectors=sectors, site_id=int(site_id), name=name)
        return self._with([*self.masts, *numbered([new], sector_ids)])

    def taken_ids(self) -> tuple[set[int], set[int]]:
        """The ids of sites and of sectors that it has or lists, and the highest that it has had."""
        sites, sectors = self._listed_ids
        return (
            {self._last_ids[0], *sites, *(mast.site_id for mast in self.masts)},
            {self._last_ids[1], *sectors, *(each.sector_id for each in sectors_of(self.masts))},
        )

    def _with(self, masts: Iterable[Mast]) -> Network:
        sites, sectors = self.taken_ids()
        return replace(self, masts=tuple(masts), _last_ids=(max(sites), max(sectors)))

    def _mast(self, site_id: int) -> Mast:
        masts = {mast.site_id: mast for mast in self.masts}
        if site_id not in masts:
            raise _unknown("site_id", site_id, masts)
        return masts[site_id]

    def _stand(
        self, x: float, y: float, height_m: float | None, drop_m: float, name: str
    ) -> tuple[Position, float]:
        """Where a mast's top comes to be, if its lowest antenna is ``drop_m`` beneath that."""
        west, south, east, north = self.city.bounds
        where = f" It is in metres in {self.city.frame.crs.name}, on the scene's ground."
        _check("x", x, west, east, where)
        _check("y", y, south, north, where)
        at = np.array([x], float), np.array([y], float)
        ground_z, roof_z = float(self.city.ground_z(*at)[0]), float(self.city.roof_z(*at)[0])
        on_roof_m = roof_z - ground_z + self.design.over_roof_m + drop_m
        if height_m is None:
            height_m = on_roof_m if on_roof_m > self.design.over_roof_m else self.design.height_m
        _check("height_m", height_m, drop_m + 0.1, _HIGHEST_M)
        if is_buried(self.city, *at, np.array([ground_z + height_m - drop_m]))[0]:
            height_m = on_roof_m
            log.warning(
                "%r would lie inside a building, and stands on its roof, %.1f m up.", name, height_m
            )
        return Position.at(x, y, ground_z + height_m), float(height_m)

    def _height_m(self, mast: Mast, sector: Sector) -> float:
        x, y, z = sector.position
        if (x, y) == mast.position[:2]:
            return round(mast.height_m - (mast.position.z - z), 9)
        return round(z - float(self.city.ground_z(np.array([x]), np.array([y]))[0]), 3)

    def _points(
        self, rows: Sequence[tuple[object, ...]], columns: dict[str, type], at: list[Position]
    ) -> gpd.GeoDataFrame:
        table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
        x, y, _ = np.reshape(at, (-1, 3)).T
        return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=self.city.frame.crs)


def is_buried(city: City, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Inside a building, or level with its roof: rays that start in a surface pass through it."""
    return np.asarray(city.is_inside(x, y, np.stack([z, z - 0.01])).any(axis=0))


def numbered(masts: Iterable[Mast], taken_sector_ids: Collection[int] = ()) -> list[Mast]:
    """With running sector ids. A sector without a name is called after its mast."""
    ids = following(taken_sector_ids)
    return [
        replace(
            mast,
            sectors=tuple(
                replace(sector, sector_id=next(ids), name=sector.name or f"{mast.name} {number}")
                for number, sector in enumerate(mast.sectors, 1)
            ),
        )
        for mast in masts
    ]


def _given(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _check(name: str, value: object, low: float, high: float, more: str = "") -> None:
    if not (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
        raise InputError(f"{name} is {value!r}. Give a number from {low:.9g} to {high:.9g}.{more}")


def _aimed(sector: Sector, azimuth_deg: float | None, tilt_deg: float | None) -> Sector:
    if azimuth_deg is not None:
        _check("azimuth_deg", azimuth_deg, -360, 720)
        listing = replace(sector.listing, azimuth_known=True)
        sector = replace(sector, azimuth_deg=float(azimuth_deg) % 360, listing=listing)
    if tilt_deg is not None:
        _check("tilt_deg", tilt_deg, -90, 90)
        sector = replace(sector, tilt_deg=float(tilt_deg))
    return sector


def _unknown(kind: str, wanted: object, known: Iterable[int]) -> InputError:
    ids = sorted(known)
    listed = ", ".join(map(str, ids[:_MOST_LISTED])) + ", …" * (len(ids) > _MOST_LISTED)
    return InputError(f"The network has no {kind} {wanted!r}. It has {listed or 'none'}.")
