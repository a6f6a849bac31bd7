"""Metres or feet: judged by the name, the floors, the footprints and the country."""

import geopandas as gpd
import numpy as np
import shapely

from scene_builder.errors import InputError
from scene_builder.heights import evidence, names
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers import tags
from scene_builder.readers.crs import is_in_feet, is_in_usa, middle, to_lon_lat
from scene_builder.readers.lengths import METRES

logger = Notes(__name__)

_NEW_YORK = shapely.box(-74.3, 40.45, -73.65, 40.95)
_HOUSE_M2 = 200
_TALL_HOUSE_M = 14  # a bungalow counted in feet
_TALL_TOWN_M = 45
_TALL_FLOOR_M = 4.5


def unit_of(
    table: gpd.GeoDataFrame,
    column: str,
    bare: np.ndarray,
    levels: np.ndarray,
    name: str,
    options: Options,
) -> float:
    """Metres in the unit of ``bare``: the heights from ``column`` that state no unit themselves."""
    if options.height_unit:
        return METRES[options.height_unit]
    stated_m = names.unit_m(column)
    if not (bare > 0).any() or tags.is_openstreetmap(table):
        return stated_m or 1.0
    by_floors = evidence.unit_by_floors(bare, levels)
    if stated_m is None and (is_in_feet(table.crs) or is_new_yorks(table, column)):
        if by_floors is None and not is_new_yorks(table, column):
            raise InputError(
                f"{name} has its coordinates in feet, and does not give the unit of {column!r}. "
                f"Add {setting('height_unit', 'ft')} or {setting('height_unit', 'm')}."
            )
        unit = by_floors or "ft"
        logger.info(
            f"Column {column!r} is read in {unit}. If that is wrong, give {setting('height_unit')}."
        )
        return METRES[unit]
    unit_m = stated_m or 1.0
    floor_m = evidence.per_floor(bare * unit_m, levels)
    if floor_m is None or evidence.LOWEST_FLOOR_M <= floor_m <= evidence.TALLEST_FLOOR_M:
        below = evidence.floors_below(bare, levels)
        if floor_m and floor_m > _TALL_FLOOR_M and below > evidence.RAISED_FLOORS:
            logger.warning(
                f"{name}: {column!r} gives {floor_m:.1f} m for each floor, and more in low "
                f"buildings, as if it counted from sea level. If so, name it with "
                f"{setting('roof_column')}."
            )
        return unit_m
    cause = f"{name}: {column!r} gives {floor_m:.1f} m for each floor"
    if floor_m > evidence.TALLEST_FLOOR_M and (by_floors is None or _starts_high(bare, levels)):
        raise InputError(
            f"{cause}, as if it counted from sea level. If so, add "
            f"{setting('roof_column', column)} with {setting('ground_column')} or "
            f"{setting('dem')}. If it is a height, confirm its unit with {setting('height_unit')}."
        )
    if by_floors is None:
        logger.warning(f"{cause}. Check {setting('height_column')} and {setting('levels_column')}.")
        return unit_m
    word, other = ("feet", "m") if by_floors == "ft" else ("metres", "ft")
    raise InputError(
        f"{cause}, which looks like {word}. Add {setting('height_unit', by_floors)}, or "
        f"{setting('height_unit', other)} if the floors are wrong."
    )


def _starts_high(values: np.ndarray, levels: np.ndarray) -> bool:
    """Whether a building of no floors would still be several floors tall."""
    below = evidence.floors_below(values, levels)
    return evidence.has_no_low_roof(values) if np.isnan(below) else below > 5


def is_new_yorks(table: gpd.GeoDataFrame, column: str) -> bool:
    """That city's footprints have their heights in feet, in whatever CRS they are downloaded."""
    is_named_so = tags.key(column) in ("heightroof", "heightroo")
    return is_named_so and bool(shapely.contains_xy(_NEW_YORK, *_lon_lat(table)))


def _lon_lat(table: gpd.GeoDataFrame) -> tuple[float, float]:
    return to_lon_lat(table.crs, *middle(table.geometry))


def doubt_metres(
    table: gpd.GeoDataFrame, heights_m: np.ndarray, areas_m2: np.ndarray, what: str, name: str
) -> None:
    """For heights that no floors vouch for. Only a warning, since some towns are that tall."""
    known = heights_m > 0
    if known.sum() < max(evidence.FEW, len(known) / 2):
        return
    houses_m = heights_m[known & (areas_m2 < _HOUSE_M2)]
    if (typical_m := np.median(heights_m[known])) > _TALL_TOWN_M:
        cause = f"half of the buildings are over {typical_m:.0f} m tall"
    elif tags.has_fixed_names(table) or not is_in_usa(*_lon_lat(table)):
        return
    elif len(houses_m) >= evidence.FEW / 2 and np.median(houses_m) > _TALL_HOUSE_M:
        cause = f"footprints the size of houses are about {np.median(houses_m):.0f} m tall"
    elif np.percentile(heights_m[known], 2) > _TALL_HOUSE_M:
        cause = f"hardly a building is under {_TALL_HOUSE_M} m tall"
    else:
        return
    logger.warning(
        f"{name}: {cause} by {what}. If these are feet, add {setting('height_unit', 'ft')}. If "
        f"they count from sea level, name the column with {setting('roof_column')} instead."
    )
