"""The places where a new mast may stand."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from geoiaspa.network.masts import Mast, MastDesign, Position


@dataclass(frozen=True)
class Candidates:
    """Each array has a row for each."""

    positions: np.ndarray  # (x, y, z), to the millimetre
    heights_m: np.ndarray
    powers_dbm: np.ndarray
    costs: np.ndarray
    mandatory: list[int]  # rows that every plan holds
    design: MastDesign

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def xy(self) -> np.ndarray:
        return self.positions[:, :2]

    @property
    def optional(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self)), self.mandatory)

    def position(self, row: int) -> Position:
        return Position(*self.positions[row].tolist())

    def masts(self, rows: Iterable[int]) -> list[Mast]:
        """New masts there, not yet aimed."""
        unplaced = self.design.build(Position(0, 0, 0), 0)
        return [self.moved(unplaced, row) for row in rows]

    def moved(self, mast: Mast, row: int) -> Mast:
        """The same aims at another candidate, with that one's power."""
        position, power_dbm = self.position(row), float(self.powers_dbm[row])
        sectors = (replace(s, position=position, power_dbm=power_dbm) for s in mast.sectors)
        return Mast(position, float(self.heights_m[row]), tuple(sectors), candidate=int(row))


def rows_of(masts: Iterable[Mast]) -> list[int]:
    """The candidates that the new ones among these stand on."""
    return [mast.candidate for mast in masts if mast.candidate is not None]
