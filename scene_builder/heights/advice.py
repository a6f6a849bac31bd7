"""Ask about a column whose name hints at heights. Numbers alone propose none: any count fits."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from scene_builder.errors import InputError
from scene_builder.heights import evidence, names
from scene_builder.messages import setting
from scene_builder.readers import tags
from scene_builder.readers.lengths import parse_lengths_m
from scene_builder.readers.roles import listing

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
    # A roof's elevation rises with the floors too, but does not start from nothing.
    below = {c: evidence.floors_below(columns[c], levels) for c in likely}
    likely = [c for c in likely if below[c] <= evidence.RAISED_FLOORS] or likely
    if likely:
        raise InputError(
            f"{name} has no known height column, but {listing(likely)} may hold heights. "
            f"Add {setting('height_column', likely[0])}, or "
            f"{setting('height_column', 'none')} to do without."
        )
    if roofs and not (levels > 0).any():
        raise InputError(
            f"{name} has no heights, but {listing(roofs)} may hold the elevations of the "
            f"roofs. Add {setting('roof_column', roofs[0])} with {setting('ground_column')} or "
            f"{setting('dem')}, or {setting('height_column', 'none')} to do without."
        )


def possible_heights(
    table: gpd.GeoDataFrame, footprints: gpd.GeoSeries, read: Iterable[str]
) -> dict[str, str]:
    """The unread columns whose numbers could be heights, with their spans."""
    if tags.has_fixed_names(table):
        return {}
    table, footprints = table[:_SAMPLE], footprints[:_SAMPLE]
    unread = [c for c in evidence.attributes(table) if c not in read and not names.is_ground(c)]
    spans = names.BUILDING_HEIGHT.could_hold(table, unread)
    return {c: span for c, span in spans.items() if _fits(c, parse_lengths_m(table[c]), footprints)}


def _may_be_meant(column: str) -> bool:
    if names.is_ground(column) or names.is_below_ground(column) or names.is_floor_count(column):
        return False
    return names.is_roof(column) or names.may_be_height(column)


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
    return bool(np.median(values) >= 2 and np.ptp(values) > 0)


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
