"""Ask about a column that is not recognised but may hold the heights."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from scene_builder.errors import InputError
from scene_builder.heights import evidence, names
from scene_builder.heights.floors import could_be_floors
from scene_builder.messages import setting
from scene_builder.readers import tags
from scene_builder.readers.lengths import parse_lengths_m

_SAMPLE = 5000


def ask_about_unknown_columns(
    table: gpd.GeoDataFrame, footprints: gpd.GeoSeries, levels: np.ndarray, name: str
) -> None:
    known = {column for tag in tags.NAMES for column in tags.find_column(table, tag)}
    if not tags.has_fixed_names(table):
        # In OSM this is the depth of the roof alone; elsewhere it may be the whole height.
        known -= set(tags.find_column(table, "roof_height"))
    table, footprints, levels = table[:_SAMPLE], footprints[:_SAMPLE], levels[:_SAMPLE]
    columns = {
        column: parse_lengths_m(table[column])
        for column in evidence.attributes(table)
        if column not in known and ":" not in str(column) and _may_be_meant(column)
    }
    likely = [c for c, values in columns.items() if _fits(c, values, footprints)]
    roofs = [c for c in likely if _is_elevation(c, columns[c], levels)]
    likely = [c for c in likely if c not in roofs and _fits_floors(columns[c], levels)]
    likely = [column for column in likely if _is_hinted(column)] or likely
    roofs = [column for column in roofs if _is_hinted(column)]
    if likely:
        is_count = not _is_hinted(likely[0]) and could_be_floors(columns[likely[0]])
        floors = f"{setting('levels_column', likely[0])} if it counts floors, " if is_count else ""
        raise InputError(
            f"{name} has no known height column, but {evidence.listed(likely)} may hold heights. "
            f"Add {setting('height_column', likely[0])}, {floors}or "
            f"{setting('height_column', 'none')} to do without."
        )
    if roofs and not (levels > 0).any():
        raise InputError(
            f"{name} has no heights, but {evidence.listed(roofs)} may hold the elevations of the "
            f"roofs. Add {setting('roof_column', roofs[0])} with {setting('ground_column')} or "
            f"{setting('dem')}, or {setting('height_column', 'none')} to do without."
        )


def _is_hinted(column: str) -> bool:
    return names.may_be_height(column) or names.is_roof(column)


def _may_be_meant(column: str) -> bool:
    if names.is_ground(column) or names.is_below_ground(column) or names.is_floor_count(column):
        return False
    return names.is_roof(column) or not names.is_something_else(column)


def _fits(column: str, values: np.ndarray, footprints: gpd.GeoSeries) -> bool:
    known = values > 0
    if known.sum() < len(values) / 2:
        return False
    values, footprints = values[known] * (names.unit_m(column) or 1), footprints[known]
    if names.may_be_height(column) and not evidence.has_no_low_roof(values):
        return bool(2 <= np.median(values) <= evidence.TALLEST_M)
    centres = shapely.get_coordinates(footprints.centroid.to_numpy())
    if evidence.is_smooth(values, centres) or _is_size(values, footprints):
        return False
    low, middle, high = np.percentile(values, [5, 50, 95])
    if _is_hinted(column):
        return bool(middle >= 2 and np.ptp(values) > 0)
    distinct = np.unique(values)
    is_counter = len(distinct) == len(values) and np.all(np.diff(distinct) == 1)
    return bool(
        len(distinct) > 1 and not is_counter and low >= 2 and 4 <= middle <= 120 and high <= 500
    )


def _is_size(values: np.ndarray, footprints: gpd.GeoSeries) -> bool:
    """Whether it is the footprint's area or perimeter, in any unit."""
    ratios = (pd.Series(values / size.to_numpy()) for size in (footprints.area, footprints.length))
    return len(values) >= 5 and any(ratio.std() < 0.02 * ratio.mean() for ratio in ratios)


def _is_elevation(column: str, values: np.ndarray, levels: np.ndarray) -> bool:
    if evidence.per_floor(values, levels) and evidence.unit_by_floors(values, levels) == "m":
        return False
    is_stated = names.is_roof(column) and names.is_elevation(column)
    return is_stated or evidence.has_no_low_roof(values * (names.unit_m(column) or 1))


def _fits_floors(values: np.ndarray, levels: np.ndarray) -> bool:
    """True also where there are no floors to judge by."""
    if evidence.per_floor(values, levels) is None:
        return True
    both = (values > 0) & (levels >= 1)
    varies = np.ptp(values[both]) > 0 and np.ptp(levels[both]) > 0
    rises = not varies or np.corrcoef(values[both], levels[both])[0, 1] > 0.3
    return bool(rises) and evidence.unit_by_floors(values, levels) is not None
