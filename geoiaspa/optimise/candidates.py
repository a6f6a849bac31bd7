"""The places where a new mast may stand, and what the constraints let it be like at each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from geoiaspa.network.masts import (
    AZIMUTH_STEP_DEG,
    AZIMUTHS_DEG,
    TILTS_DEG,
    Layout,
    Mast,
    MastDesign,
    Position,
)
from geoiaspa.optimise.constraints import Constraint, Constraints, Sites

# Only so many of the nearest free candidates are sorted, since no move goes further.
_MOST_OFFERED = 12_000
_CLOSE_BY_M, _NEAREST_BUILDINGS = 150, 4

GivenAims = tuple[tuple[float, float | None], ...]  # each sector's azimuth, and perhaps its tilt
Choices = dict[float, list[float]]  # the tilts that are allowed at each azimuth


@dataclass(frozen=True)
class Candidates:
    """Each array has a row for each candidate."""

    positions: np.ndarray  # (x, y, z), to the millimetre
    heights_m: np.ndarray
    powers_dbm: np.ndarray
    costs: np.ndarray
    mandatory: list[int]  # rows that every plan holds
    design: MastDesign
    constraints: Constraints
    buildings: np.ndarray  # a number that those on one building share
    raises_m: tuple[float, ...] = (0,)  # by which an antenna may stand higher
    aims: dict[int, GivenAims] = field(default_factory=dict)  # the user's own, by row

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def xy(self) -> np.ndarray:
        return self.positions[:, :2]

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.xy, self.costs)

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

    def cost(self, plan: Layout) -> float:
        return float(self.costs[rows_of(plan)].sum())

    def open(self, others: Layout, to_come: int = 0) -> np.ndarray:
        """Whether a new mast may take each candidate, beside these and before so many more."""
        found = self.constraints.open_sites(self.sites, others, to_come)
        found[rows_of(others) + self.mandatory] = False
        return found

    def free_sites(self, layout: Layout, slot: int) -> np.ndarray:
        """The other candidates that one of a layout's masts may move to, nearest first."""
        mast = layout[slot]
        if not self.can_move(mast):
            return np.empty(0, int)
        is_open = self.open([*layout[:slot], *layout[slot + 1 :]])
        is_open[mast.candidate] = False
        rows = np.flatnonzero(is_open)
        away = np.sum((self.xy[rows] - mast.position[:2]) ** 2, axis=1)
        if len(rows) > _MOST_OFFERED:
            is_near = away <= np.partition(away, _MOST_OFFERED)[_MOST_OFFERED]
            rows, away = rows[is_near], away[is_near]
        return rows[np.argsort(away, kind="stable")]

    def around(self, layout: Layout, slot: int, count: int) -> list[int]:
        """So many of its free sites close by, and one on each of the nearest few buildings."""
        rows = self.free_sites(layout, slot)
        is_near = np.hypot(*(self.xy[rows] - layout[slot].position[:2]).T) <= _CLOSE_BY_M
        is_near[count:] = False
        firsts = np.unique(self.buildings[rows], return_index=True)[1]
        is_near[np.sort(firsts)[:_NEAREST_BUILDINGS]] = True
        return list(rows[is_near].tolist())

    def can_move(self, mast: Mast) -> bool:
        return mast.candidate is not None and mast.candidate not in self.mandatory

    def may_stand(self, mast: Mast, others: Layout) -> bool:
        return not self.can_move(mast) or bool(self.open(others)[mast.candidate])

    def lawful(self, standing: Layout, plan: Layout) -> list[Mast] | None:
        """The plan, with each mast that breaks a constraint at the nearest site that does not.

        There is none if some mast finds no such site.
        """
        placed = list(plan[: len(self.mandatory)])
        for mast in plan[len(placed) :]:
            rows = np.flatnonzero(self.open([*standing, *placed], len(plan) - len(placed) - 1))
            if not len(rows):
                return None
            away = np.sum((self.positions[rows] - self.positions[mast.candidate]) ** 2, axis=1)
            is_lawful = mast.candidate in rows
            placed.append(mast if is_lawful else self.moved(mast, int(rows[away.argmin()])))
        return placed

    def together(self, standing: Layout, plan: Layout) -> list[Mast]:
        """The new masts, mended for the rules that they can only break together with others."""
        masts = list(plan)
        for place, mast in enumerate(masts):
            masts[place] = self.mended(mast, [*standing, *masts])
        return masts

    def masts(self, rows: Iterable[int]) -> list[Mast]:
        """New masts at these candidates, not yet aimed."""
        unplaced = self.design.build(Position(0, 0, 0), 0)
        return [self.moved(unplaced, row) for row in rows]

    def moved(self, mast: Mast, row: int) -> Mast:
        """The same aims and length of pole at another candidate, as far as that one allows."""
        up_m = 0 if row in self.mandatory else self.raised_m(mast)
        sectors, position = mast.sectors, self.position(row, up_m)
        if given := self.aims.get(row):
            sectors = mast.with_panels(given).sectors
        elif mast.candidate in self.aims:
            sectors = self.design.build(position, 0).sectors
        sectors = tuple(replace(sector, position=position) for sector in sectors)
        height_m = float(self.heights_m[row]) + up_m
        return self.settled(Mast(position, height_m, sectors, candidate=int(row)))

    def settled(self, mast: Mast) -> Mast:
        """With its candidate's full power, and then mended as if it stood alone."""
        assert mast.candidate is not None
        power_dbm = float(self.powers_dbm[mast.candidate])
        sectors = tuple(replace(sector, power_dbm=power_dbm) for sector in mast.sectors)
        return self.mended(replace(mast, sectors=sectors))

    def mended(self, mast: Mast, others: Layout = ()) -> Mast:
        """Aims that the user gave for a candidate stay, even where they break a rule."""
        for rule in self.constraints.rules:
            mended = rule.mended(mast, others)
            if mast.candidate not in self.aims or has_same_aims(mast, mended):
                mast = mended
        return mast

    def raised_m(self, mast: Mast) -> float:
        """How much longer its pole is than its candidate's shortest. A standing mast's is not."""
        if mast.candidate is None:
            return 0
        return round(mast.position.z - float(self.positions[mast.candidate, 2]), 3)

    def at_heights(self, mast: Mast) -> list[Mast]:
        """The same mast at each height that it may have, the lowest first. None is settled."""
        row = mast.candidate
        assert row is not None
        height_m = float(self.heights_m[row])
        raises_m = (0,) if row in self.mandatory else self.raises_m
        return [mast.at(self.position(row, up_m), height_m + up_m) for up_m in raises_m]

    def choices(self, mast: Mast, number: int) -> Choices:
        """The aims that one of a new mast's sectors may have."""
        if mast.candidate is None or mast.candidate not in self.aims:
            return aim_choices(mast, number, self.constraints)
        sector = mast.sectors[number]
        _, given_tilt = self.aims[mast.candidate][mast.panels.index(mast.panel(number))]
        return {sector.azimuth_deg: [sector.tilt_deg, *TILTS_DEG * (given_tilt is None)]}

    def at_tilt(self, row: int, tilt_deg: float) -> Mast:
        """Evenly spaced sectors at this tilt, raised and turned no more than clear beams need."""
        mast = replace(self.design, tilt_deg=tilt_deg).build(self.position(row), 0)
        if row in self.aims or not mast.sectors[0].can_be_aimed:
            return self.moved(mast, row)
        heights = self.at_heights(replace(mast, candidate=int(row)))
        azimuths_deg = np.array([mast.sectors[panel[0]].azimuth_deg for panel in mast.panels])
        turns = np.arange(0, 360 / len(azimuths_deg), AZIMUTH_STEP_DEG)
        least_deg, best = np.inf, heights[0]
        for each in heights:
            steepest = self.constraints.steepest_deg(each.position, azimuths_deg + turns[:, None])
            lacking_deg = np.maximum(tilt_deg - steepest, 0).sum(axis=1)
            if lacking_deg.min() < least_deg:
                least_deg, best = lacking_deg.min(), each.turned(float(turns[lacking_deg.argmin()]))
            if not least_deg:
                break
        return self.settled(best)


def aim_choices(mast: Mast, number: int, constraint: Constraint) -> Choices:
    """The aims that leave a sector's neighbours room and keep a constraint. Its own comes first."""
    sector = mast.sectors[number]
    azimuths = np.append(sector.azimuth_deg, AZIMUTHS_DEG[mast.has_room(number, AZIMUTHS_DEG)])
    steepest = constraint.steepest_deg(sector.position, azimuths)
    found = {
        azimuth: [tilt for tilt in (sector.tilt_deg, *TILTS_DEG) if tilt <= most]
        for azimuth, most in zip(azimuths.tolist(), steepest.tolist(), strict=True)
    }
    found[sector.azimuth_deg] = found[sector.azimuth_deg] or [sector.tilt_deg]
    return {azimuth: tilts for azimuth, tilts in found.items() if tilts}


def has_same_aims(one: Mast, other: Mast) -> bool:
    return [s.antenna for s in one.sectors] == [s.antenna for s in other.sectors]


def rows_of(masts: Iterable[Mast]) -> list[int]:
    """The candidates that the new ones among these stand on."""
    return [mast.candidate for mast in masts if mast.candidate is not None]
