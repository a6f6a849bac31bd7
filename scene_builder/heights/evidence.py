"""What the values of a column show about its meaning."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from scene_builder.errors import InputError
from scene_builder.readers.lengths import METRES
from scene_builder.readers.tags import key

LOWEST_M, TALLEST_M = 0.5, 1000.0
# 2.5 m floors give 8.2 when the heights are really feet, and 5 m floors 1.5 the other way.
LOWEST_FLOOR_M, TALLEST_FLOOR_M = 1.8, 7.5
FEW = 20
RAISED_FLOORS = 3  # a pitched roof and a tall ground floor add less to a building

_HIGHEST_SHED_M = 40  # no district is without a lower roof, even counted in feet


def attributes(table: gpd.GeoDataFrame) -> list[str]:
    return [column for column in table.columns if column != table.geometry.name]


def named_column(table: gpd.GeoDataFrame, wanted: str, option: str, name: str) -> str | None:
    """The column that a setting names, in any case; None for the word none."""
    columns = attributes(table)
    found = [c for c in columns if c == wanted] or [c for c in columns if key(c) == key(wanted)]
    if not found and wanted.lower() != "none":
        raise InputError(
            f"{name} has no column {wanted!r}. Give {option} one of: "
            f"{', '.join(map(str, columns[:60]))}; or none."
        )
    return found[0] if found else None


def per_floor(heights: np.ndarray, levels: np.ndarray) -> float | None:
    """The typical height of a floor; None where too few buildings have both."""
    both = (levels >= 1) & (heights > 0)
    return float(np.median(heights[both] / levels[both])) if both.sum() >= 3 else None


def unit_by_floors(heights: np.ndarray, levels: np.ndarray) -> str | None:
    """The unit in which these are heights of such buildings, if there is one."""
    floor = per_floor(heights, levels) or 0
    fitting = (u for u, m in METRES.items() if LOWEST_FLOOR_M <= floor * m <= TALLEST_FLOOR_M)
    return next(fitting, None)


def floors_below(values: np.ndarray, levels: np.ndarray) -> float:
    """How many floors tall a building of none would be. It is about 0 for true heights."""
    both = (values > 0) & (levels >= 1)
    if both.sum() < 3 or not (np.ptp(levels[both]) and np.ptp(values[both])):
        return np.nan
    per_floor, start = np.polyfit(levels[both], values[both], 1)
    return float(start / per_floor) if per_floor > 0 else np.inf


def has_no_low_roof(values: np.ndarray) -> bool:
    known = values[values > 0]
    return len(known) >= 5 and bool(np.percentile(known, 2) > _HIGHEST_SHED_M)


def stands_above(roof: np.ndarray, ground: np.ndarray) -> bool:
    """Whether the difference could be heights at all."""
    rise = (roof - ground)[np.isfinite(roof - ground) & (roof != 0)]
    if len(rise) < max((roof > 0).sum() / 2, 1):
        return False
    return bool((rise > LOWEST_M).mean() >= 0.9 and 2 <= np.median(rise) <= TALLEST_M / 2)


def counts_from_sea(roof: np.ndarray, ground: np.ndarray, levels: np.ndarray) -> bool:
    """Whether the values themselves show that ``roof`` has ``ground`` in it."""
    if not stands_above(roof, ground):
        return False
    both = np.isfinite(roof - ground) & (roof != 0)
    roof, ground, levels = roof[both], ground[both], levels[both]
    rise = roof - ground
    follows = len(roof) >= 10 and _spread(ground) > 3 and _spread(rise) < 0.7 * _spread(roof)
    floats = has_no_low_roof(roof) and np.median(ground) > _HIGHEST_SHED_M
    by_floors = False
    if unit := unit_by_floors(rise, levels):
        # Low buildings gain most from the ground, so their floors come out the tallest.
        floors = np.where(levels >= 1, levels, np.nan)
        is_steadier = _spread(rise / floors) < 0.5 * _spread(roof / floors)
        by_floors = is_steadier and unit_by_floors(roof, levels) != unit
    return bool(follows or floats or by_floors)


def _spread(values: np.ndarray) -> float:
    return float(np.ptp(np.nanpercentile(values, [10, 90])))


def agree(columns: list[np.ndarray], tolerance: float) -> bool:
    """Whether it makes no matter which of them is meant."""
    return bool((pd.DataFrame(columns).agg(np.ptp).dropna() <= tolerance).mean() >= 0.9)


def is_smooth(values: np.ndarray, centres: np.ndarray) -> bool:
    """Terrain is nearly a plane across a few neighbours, while roofs jump by metres."""
    if len(values) < FEW or np.ptp(values) == 0:
        return False
    sample = np.arange(0, len(values), len(values) // 500 + 1)
    near = KDTree(centres).query(centres[sample], k=8)[1]
    design = np.dstack([centres[near] - centres[sample, None], np.ones(near.shape)])
    around = values[near][..., None]
    residuals = around - design @ np.linalg.pinv(design) @ around
    return bool(np.median(residuals.std(axis=1)) < 0.5)
