"""The errors of held-out predictions, and whether their intervals hold."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geoiaspa.calibration import floors
from geoiaspa.propagation.physical import PHYSICAL
from geoiaspa.records.report import Interval, Method, Score

STATED_SHARE = 0.8  # of the interval that the layer `measurements` holds

_SHARES = (0.5, STATED_SHARE, 0.95)
_METHODS: tuple[Method, ...] = ("uncalibrated", "shifted", "distance", "general", "calibrated")
_FLOOR_SCATTER_DB = 1.0
_FEWEST_CLEAR = 30
_LEAST_ERROR_DB = 1.0  # a phone reports whole dB


def rmse_db(miss_db: np.ndarray | pd.Series) -> float:
    return float(np.sqrt(np.mean(np.square(miss_db))))


def scores(
    level_db: np.ndarray, blocks: pd.DataFrame, sites: pd.DataFrame | None, *, absolute: bool
) -> list[Score]:
    """From the tables of ``validation.Trial``."""
    left_out: dict[str, pd.Series] = {}
    if sites is not None:  # a new mast has no corrections of its own
        left_out = {**sites, "uncalibrated": blocks["uncalibrated"], "calibrated": sites["general"]}
    return [
        Score(
            method=name,
            blocks_db=rmse_db(blocks[name] - level_db),
            sites_db=rmse_db(left_out[name] - level_db) if name in left_out else None,
        )
        for name in _METHODS
        if absolute or name != "shifted"
    ]


def bounds_db(blocks: pd.DataFrame, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Between which this share of the readings should lie."""
    signal_db, floor_db, error_db = blocks[["signal_db", "floor_db", "error_db"]].to_numpy().T
    low_db, high_db = (
        floors.reading_db(signal_db + z * error_db, floor_db + z * _FLOOR_SCATTER_DB)
        for z in ndtri([(1 - share) / 2, (1 + share) / 2])
    )
    return low_db, high_db


def intervals(level_db: np.ndarray, blocks: pd.DataFrame) -> list[Interval]:
    bounds = {share: bounds_db(blocks, share) for share in _SHARES}
    return [
        Interval(stated=share, held=float(np.mean((level_db >= low_db) & (level_db <= high_db))))
        for share, (low_db, high_db) in bounds.items()
    ]


def new_mast_error_db(
    level_db: np.ndarray, blocks: pd.DataFrame, sites: pd.DataFrame | None
) -> float:
    """The error of a level away from the measurements, as one standard deviation.

    One mast cannot show how another differs, so then it is at least the default model's. A reading
    near a noise floor is easy to predict, and does not count.
    """
    table = blocks if sites is None else sites
    miss_db = table["general"] - level_db
    is_clear = table["general"] > table["floor_db"] + 2 * floors.CLEAR_DB
    found_db = rmse_db(miss_db[is_clear] if is_clear.sum() >= _FEWEST_CLEAR else miss_db)
    return max(found_db, PHYSICAL.error_db if sites is None else _LEAST_ERROR_DB)
