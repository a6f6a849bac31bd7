"""The places where a new mast may stand, and what it may be like at each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from geoiaspa.network.masts import (
    AZIMUTH_STEP_DEG,
    AZIMUTHS_DEG,
    TILTS_DEG,
    Mast,
    MastDesign,
    Position,
)
from geoiaspa.optimise.siting import Siting

RAISE_PRICE = 0.005  # each metre more of mast must buy this much of one mast's part of the score

GivenAims = tuple[tuple[float, float | None], ...]  # each sector's azimuth, and perhaps its tilt


@dataclass(frozen=True)
class Candidates:
    """Each array has a row for each."""

    positions: np.ndarray  # (x, y, z), to the millimetre
    heights_m: np.ndarray
    powers_dbm: np.ndarray
    costs: np.ndarray
    mandatory: list[int]  # rows that every plan holds
    design: MastDesign
    siting: Siting
    buildings: np.ndarray  # a number that those on one building share
    raises_m: tuple[float, ...] = (0,)  # by which an antenna may stand higher
    aims: dict[int, GivenAims] = field(default_factory=dict)  # of the user's own, by row

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def xy(self) -> np.ndarray:
        return self.positions[:, :2]

    @property
    def optional(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self)), self.mandatory)

    @property
    def most_sectors(self) -> int:
        panels = max([self.design.sectors, *map(len, self.aims.values())])
        return panels * (1 + len(self.design.other_carriers))

    def position(self, row: int, up_m: float = 0) -> Position:
        x, y, z = self.positions[row].tolist()
        return Position.at(x, y, z + up_m)

    def masts(self, rows: Iterable[int]) -> list[Mast]:
        """New masts there, not yet aimed."""
        unplaced = self.design.build(Position(0, 0, 0), 0)
        return [self.moved(unplaced, row) for row in rows]

    def moved(self, mast: Mast, row: int) -> Mast:
        """The same aims and length of pole at another candidate, as far as that one allows."""
        up_m = 0 if mast.candidate is None or row in self.mandatory else self.raised_m(mast)
        sectors, position = mast.sectors, self.position(row, up_m)
        if given := self.aims.get(row):
            sectors = mast.with_panels(given).sectors
        elif mast.candidate in self.aims:
            sectors = self.design.build(position, 0).sectors
        sectors = tuple(replace(sector, position=position) for sector in sectors)
        height_m = float(self.heights_m[row]) + up_m
        return self.settled(Mast(position, height_m, sectors, candidate=int(row)))

    def settled(self, mast: Mast) -> Mast:
        """With clear beams, and as much of its candidate's power as the exposure limit allows."""
        assert mast.candidate is not None
        power_dbm = float(self.powers_dbm[mast.candidate])
        mast = replace(mast, sectors=tuple(replace(s, power_dbm=power_dbm) for s in mast.sectors))
        mast = mast if mast.candidate in self.aims else self.siting.cleared(mast)
        return self.siting.within_limit(mast)

    def raised_m(self, mast: Mast) -> float:
        return round(mast.position.z - float(self.positions[mast.candidate, 2]), 3)

    def price(self, mast: Mast) -> float:
        return RAISE_PRICE * self.raised_m(mast)

    def at_heights(self, mast: Mast) -> list[Mast]:
        """The same mast at each height that it may have, the lowest first. None is settled."""
        row = mast.candidate
        assert row is not None
        height_m = float(self.heights_m[row])
        raises_m = (0,) if row in self.mandatory else self.raises_m
        return [mast.at(self.position(row, up_m), height_m + up_m) for up_m in raises_m]

    def choices(self, mast: Mast, number: int) -> dict[float, list[float]]:
        """The tilts that a sector may have at each azimuth that it may have, its own first."""
        sector, given = mast.sectors[number], self.aims.get(mast.candidate)  # type: ignore[arg-type]
        if given:
            tilts = TILTS_DEG if given[mast.panels.index(mast.panel(number))][1] is None else ()
            return {sector.azimuth_deg: [sector.tilt_deg, *tilts]}
        azimuths = np.append(sector.azimuth_deg, AZIMUTHS_DEG[mast.has_room(number, AZIMUTHS_DEG)])
        steepest = self.siting.steepest_deg(sector.position, azimuths)
        found = {
            azimuth: [tilt for tilt in (sector.tilt_deg, *TILTS_DEG) if tilt <= most]
            for azimuth, most in zip(azimuths.tolist(), steepest.tolist(), strict=True)
        }
        found[sector.azimuth_deg] = found[sector.azimuth_deg] or [sector.tilt_deg]
        return {azimuth: tilts for azimuth, tilts in found.items() if tilts}

    def at_tilt(self, row: int, tilt_deg: float) -> Mast:
        """Evenly spaced sectors at this tilt, raised and turned no more than clear beams need."""
        mast = replace(self.design, tilt_deg=tilt_deg).build(self.position(row), 0)
        if row in self.aims or not (self.siting.clears_beams and mast.sectors[0].can_be_aimed):
            return self.moved(mast, row)
        heights = self.at_heights(replace(mast, candidate=int(row)))
        azimuths_deg = np.array([mast.sectors[panel[0]].azimuth_deg for panel in mast.panels])

        turns = np.arange(0, 360 / len(azimuths_deg), AZIMUTH_STEP_DEG)
        least_deg, best = np.inf, heights[0]
        for each in heights:
            steepest = self.siting.steepest_deg(each.position, azimuths_deg + turns[:, None])
            lacking_deg = np.maximum(tilt_deg - steepest, 0).sum(axis=1)
            if lacking_deg.min() < least_deg:
                least_deg, best = lacking_deg.min(), each.turned(float(turns[lacking_deg.argmin()]))
            if not least_deg:
                break
        return self.settled(best)


def rows_of(masts: Iterable[Mast]) -> list[int]:
    """The candidates that the new ones among these stand on."""
    return [mast.candidate for mast in masts if mast.candidate is not None]
