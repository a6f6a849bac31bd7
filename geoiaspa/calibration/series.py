"""One transmitter's measured places, beside what the model says of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_INDEPENDENT_M = 100  # places further apart than this have shadows of their own


def squares(xy: np.ndarray, side_m: float) -> np.ndarray:
    """For each point, the number of its square among those that hold any, from 0."""
    col, row = np.floor(xy / side_m).astype(np.int64).T
    return np.unique((col << 32) + row, return_inverse=True)[1]


def independent(xy: np.ndarray) -> int:
    """How many independent measurements these places are worth."""
    return int(squares(xy, _INDEPENDENT_M).max(initial=-1)) + 1


def apart_deg(
    one_deg: np.ndarray | float, other_deg: np.ndarray | float, period_deg: float = 360
) -> np.ndarray:
    return np.abs((np.subtract(one_deg, other_deg) + period_deg / 2) % period_deg - period_deg / 2)


@dataclass(frozen=True)
class Series:
    """Levels are on the measurements' scale. Aim 0 is the listed one; the rest are trials."""

    mast: int
    azimuths_deg: np.ndarray  # (aim,)
    azimuth_known: bool
    xy: np.ndarray  # (place, 2)
    level_db: np.ndarray
    decades: np.ndarray  # of distance, beyond propagation.models.PIVOT_M
    formula_db: np.ndarray  # (aim, place): the model without its rays, with power and antenna
    detail_db: np.ndarray  # (aim, place): what the rays add to that at full weight
    frequency_hz: float = 0
    serving_cost: np.ndarray | float = 0  # (aim,): see ``serving``

    def __len__(self) -> int:
        return len(self.level_db)

    def take(self, places: np.ndarray | slice) -> Series:
        return replace(
            self,
            xy=self.xy[places],
            level_db=self.level_db[places],
            decades=self.decades[places],
            formula_db=self.formula_db[:, places],
            detail_db=self.detail_db[:, places],
        )

    def thinned(self, most: int) -> Series:
        return self.take(slice(None, None, max(1, -(-len(self) // most))))

    @cached_property
    def independent(self) -> int:
        return independent(self.xy)
