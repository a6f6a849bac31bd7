"""How a signal enters a building (3GPP TR 38.901, section 7.4.3)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

DB_A_METRE = 0.5
DEEPEST_M = 25
FLAT_WALL_DB = 20  # the standard's older wall, which it keeps for under 6 GHz
WAYS = 9  # into an indoor pixel: from the nearest outdoor pixel, and along eight directions


class Band(NamedTuple):
    """A frequency, and what an outer wall costs at it."""

    frequency_hz: float
    wall_db: float


def wall_loss_db(wall: str | float, frequency_hz: float) -> float:
    """Penetration loss of a building's outer wall, by 3GPP TR 38.901, table 7.4.3-2.

    Parameters
    ----------
    wall : {"low", "high"} or float
        The standard's low-loss wall (30% plain glass, 70% concrete), its high-loss wall (70%
        coated glass), or a loss in dB, which is returned as it is.
    frequency_hz : float

    Returns
    -------
    float
        In dB. The depth inside costs ``DB_A_METRE`` on top.
    """
    if not isinstance(wall, str):
        return float(wall)
    ghz = frequency_hz / 1e9
    glass_share, glass_db = {"low": (0.3, 2 + 0.2 * ghz), "high": (0.7, 23 + 0.3 * ghz)}[wall]
    through = glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-(5 + 4 * ghz) / 10)
    return 5 - 10 * math.log10(through)


def wall_spread_db(wall: str | float) -> float:
    """One standard deviation of a wall's loss between buildings.

    A loss that is given in dB is taken to vary as much as that of the low-loss wall.
    """
    return 6.5 if wall == "high" else 4.4


def penetration_paths(
    outdoors: np.ndarray, pixels: np.ndarray, cell_m: float, wall_db: float
) -> tuple[np.ndarray, np.ndarray]:
    """The ways by which a signal reaches indoor pixels.

    The depth counts up to 25 m. A way from a farther façade also pays for what it is longer by.

    Parameters
    ----------
    outdoors : ndarray of bool
        One (row, col) layer.
    pixels : ndarray
        Flat numbers of indoor pixels in it.
    cell_m : float
        A pixel's side.
    wall_db : float
        From ``wall_loss_db``.

    Returns
    -------
    sources, gains : ndarray
        By (way, pixel): the outdoor pixel that it starts from, and its linear gain.
    """
    rows, cols = np.divmod(pixels, outdoors.shape[1])
    index = distance_transform_edt(~outdoors, return_distances=False, return_indices=True)
    nearest = np.ravel_multi_index(tuple(index[:, rows, cols]), outdoors.shape).astype(np.int32)
    numbers = np.arange(outdoors.size, dtype=np.int32).reshape(outdoors.shape)
    numbers[~outdoors] = -1
    ways = [nearest]
    for flip in (np.s_[:], np.s_[::-1]):
        ways += [_carried(numbers[flip], drift)[flip][rows, cols] for drift in (-1, 0, 1)]
        ways.append(_carried(numbers.T[flip], 0)[flip][cols, rows])
    sources = np.array([np.where(way < 0, nearest, way) for way in ways])

    def pixels_away(way: np.ndarray) -> np.ndarray:
        row, col = np.divmod(way, outdoors.shape[1])
        return np.asarray(np.hypot(row - rows, col - cols))

    shortest, gains = pixels_away(nearest), np.zeros(sources.shape, np.float32)
    if outdoors.any():
        for way, own in zip(sources, gains, strict=True):
            own[:] = entry_gain(pixels_away(way), shortest, cell_m, wall_db)
    return sources, gains


def entry_gain(
    pixels_away: np.ndarray, nearest: np.ndarray, cell_m: float, wall_db: float
) -> np.ndarray:
    """The linear gain of the wall and the depth, on ways in from outdoor pixels' centres.

    ``pixels_away`` is each way's length, and ``nearest`` that of its user's shortest, in pixels.
    The wall is taken to stand half a pixel from the outdoor pixel's centre.
    """
    depth_m = np.maximum(pixels_away - 0.5, 0) * cell_m
    depth_m -= np.maximum((nearest - 0.5) * cell_m - DEEPEST_M, 0)
    return np.asarray(10 ** (-(wall_db + DB_A_METRE * depth_m) / 10))


def _carried(numbers: np.ndarray, drift: int) -> np.ndarray:
    """Fill each -1 from the row before, ``drift`` columns along."""
    padded = np.pad(numbers, ((0, 0), (1, 1)), constant_values=-1)
    for before, row in zip(padded[:, 1 + drift :], padded[1:, 1:-1], strict=False):
        np.copyto(row, before[: len(row)], where=row < 0)
    return padded[:, 1:-1]
