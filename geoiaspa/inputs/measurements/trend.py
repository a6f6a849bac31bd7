"""Levels fall with distance. Where they rise, the column or the positions are something else."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geoiaspa.inputs.measurements.levels import loss_error
from geoiaspa.inputs.measurements.readings import Readings
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_FEWEST_ROWS = 30
# Under a tilted beam, levels may well rise a little at first.
_LEAST_SLOPE_DB, _LEAST_CORRELATION = 8, 0.3
_LEAST_LOSS_DB = 30


def check_trend(readings: Readings, masts_xy: list[np.ndarray], which: pd.Series) -> None:
    """Each row is of the nearest of the masts in ``masts_xy[which[row]]``."""
    table = readings.table
    nearest = pd.DataFrame(np.nan, table.index, ["decades", "mast"])
    for number, rows in table.groupby(which):
        distances_m, masts = KDTree(masts_xy[number]).query(rows[["x", "y"]])
        nearest.loc[rows.index, "decades"] = np.log10(np.maximum(distances_m, 1))
        nearest.loc[rows.index, "mast"] = masts_xy[number][masts].sum(axis=1)
    both = nearest[["decades"]].assign(level_db=table["level_db"])
    both -= both.groupby(nearest["mast"]).transform("mean")  # masts differ in power
    if len(both) < _FEWEST_ROWS or not both.std().gt(0).all():
        return
    correlation = both["decades"].corr(both["level_db"])
    slope_db = correlation * both["level_db"].std() / both["decades"].std()
    if slope_db < _LEAST_SLOPE_DB or correlation < _LEAST_CORRELATION:
        return
    rise = f"by {slope_db:.0f} dB for each tenfold distance from the sites"
    if table["level_db"].median() > _LEAST_LOSS_DB:
        raise loss_error(readings.source, readings.column, f": its values rise {rise}")
    log.warning(
        "%s: the levels in %r rise %s, where they should fall. Check that it holds levels and no "
        "loss (%s), and that the positions are the receiver's (%s).",
        *(readings.source, readings.column, rise),
        *(setting("column", f"{role}=HEADER") for role in ("level", "latitude")),
    )
