"""The floors that indoor users stand on, as a few layers of pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

USER_M, CEILING_M = 1.5, 0.5  # over a floor, and the least room above a user


def floor_count(height_m: np.ndarray, storey_m: float) -> np.ndarray:
    """How many floors have room for a user, under a roof so high. A height of NaN has none."""
    return np.fmax(np.ceil((height_m - CEILING_M - USER_M) / storey_m), 0).astype(int)


@dataclass(frozen=True, eq=False)
class Floors:
    """Each floor belongs to the nearest layer that passes through its building.

    An indoor pixel of a layer stands for all the floors there that belong to it. Its signal comes
    in through the façades at the layer's height, and its antenna gain is that towards one of those
    floors. Arrays are (layer, row, col).
    """

    levels_m: tuple[float, ...]  # of each layer above the ground; the receiver heights come first
    shown: int  # how many of them those are
    counts: np.ndarray  # how many floors a pixel stands for
    heights_m: np.ndarray  # of the one that was drawn; the layer's own where there is none

    def odds(self, outdoors: np.ndarray, indoors: np.ndarray, indoor_share: float) -> np.ndarray:
        """How likely a user is to be at each receiver, if demand is even."""
        lowest = int(np.argmin(self.levels_m))
        odds = np.asarray(self.counts * (indoor_share / max(1, self.counts.sum())))
        odds[lowest] += outdoors[lowest] * (1 - indoor_share) / max(1, outdoors[lowest].sum())
        return np.asarray(odds + 1e-12 * (outdoors | indoors))
