"""Heights from the columns of a table: a height, or a roof's elevation less the ground's."""

from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np

from scene_builder.errors import InputError
from scene_builder.heights import evidence, names
from scene_builder.heights.elevations import (
    elevations,
    find_pair,
    ground_columns,
    named_pair,
    refuse_elevations,
)
from scene_builder.heights.evidence import LOWEST_M, TALLEST_M
from scene_builder.heights.units import is_new_yorks, unit_of
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers import tags
from scene_builder.readers.lengths import METRES, parse_lengths_m
from scene_builder.readers.roles import choose
from scene_builder.readers.tags import key

logger = Notes(__name__)


@dataclass(frozen=True)
class ColumnHeights:
    values_m: np.ndarray  # NaN where there is none
    unit_m: float  # of the table's bare numbers
    words: str  # for messages, such as "column 'height'"
    roles: dict[str, str]  # by header
    guessed: str | None = None  # the column, if it was taken for heights by its name alone
    is_roof: bool = False  # the terrain is still to be taken off


def column_heights(
    table: gpd.GeoDataFrame, levels: np.ndarray, name: str, options: Options
) -> ColumnHeights:
    if options.roof_column is not None:
        return _roof_less_ground(table, *named_pair(table, name, options), levels, name, options)
    columns = _choose(table, name, options)
    is_open = options.height_column is None and not tags.has_fixed_names(table)
    has_other_source = options.dsm or options.z_values or tags.SOLID_HEIGHT in table
    may_pair = is_open and not columns and not has_other_source
    if may_pair and (pair := find_pair(table, levels, name)):
        return _roof_less_ground(table, *pair, levels, name, options)
    guessed = columns[0] if is_open and columns and not is_new_yorks(table, columns[0]) else None
    if guessed is not None:
        grounds = {f" {setting('ground_column', c)}": z for c, z in ground_columns(table).items()}
        refuse_elevations(guessed, parse_lengths_m(table[guessed]), grounds, levels, name)

    heights, unit_m = np.full(len(table), np.nan), METRES[options.height_unit or "m"]
    for column in reversed(columns):
        plain = parse_lengths_m(table[column])
        bare = np.where(parse_lengths_m(table[column], 2.0) > plain, plain, np.nan)
        unit_m = unit_of(table, column, bare, levels, name, options)
        values = _checked(table, column, unit_m, name, options)
        heights = np.where(np.isnan(values), heights, values)
    words = "column " + " or ".join(map(repr, columns))
    return ColumnHeights(heights, unit_m, words, dict.fromkeys(columns, "building_height"), guessed)


def _choose(table: gpd.GeoDataFrame, name: str, options: Options) -> list[str]:
    if options.height_column is not None:
        column = evidence.named_column(table, options.height_column, setting("height_column"), name)
        return [] if column is None else [column]
    columns = evidence.attributes(table)
    if tags.is_openstreetmap(table):
        found = [c for tag in tags.OSM_HEIGHTS for c in columns if key(c) == key(tag)]
        if found:
            return found
    filled = table[[c for c in columns if names.is_height(c) and table[c].notna().any()]]
    chosen = choose(
        names.BUILDING_HEIGHT, filled, name, "height", partial(setting, "height_column")
    )
    return [chosen] if chosen else []


def _checked(
    table: gpd.GeoDataFrame, column: str, unit_m: float, name: str, options: Options
) -> np.ndarray:
    heights = parse_lengths_m(table[column], unit_m)
    text = table[column].astype(str).where(table[column].notna(), "").str.strip()
    usable = (heights >= LOWEST_M) & (heights <= TALLEST_M)
    # Microsoft writes -1 where it has no height, and Japan's city models -9999.
    is_unknown = (text == "") | (heights == 0) | text.str.fullmatch(r"-(1|9{2,})(\.0*)?( m)?")
    unusable = text[~usable & ~is_unknown]
    if len(unusable):
        cause = (
            f"{name}: {len(unusable):,} values of {column!r}, such as {unusable.iloc[0][:40]!r}, "
            f"are not heights between {LOWEST_M:g} and {TALLEST_M:g} m."
        )
        if not usable.any() and (options.height_column or len(unusable) == len(table)):
            raise InputError(f"{cause} Give {setting('height_column')} another column, or none.")
        logger.warning(f"{cause} They count as missing.")
    return np.where(usable, heights, np.nan)


def _roof_less_ground(
    table: gpd.GeoDataFrame,
    roof: str,
    ground: str | None,
    levels: np.ndarray,
    name: str,
    options: Options,
) -> ColumnHeights:
    top = elevations(table[roof])
    if ground is None:
        # Floors say nothing of a number that has the terrain in it.
        unit_m = unit_of(table, roof, top, np.full(len(top), np.nan), name, options)
        return ColumnHeights(
            top * unit_m,
            unit_m,
            f"column {roof!r} less {setting('dem')}",
            {roof: "roof_elevation"},
            is_roof=True,
        )
    stated = {names.unit_m(column) for column in (roof, ground)} - {None}
    if len(stated) > 1:
        raise InputError(f"{name}: {roof!r} and {ground!r} differ in unit. Name two that do not.")
    rise = top - elevations(table[ground])
    with_unit = ground if names.unit_m(ground) else roof
    unit_m = unit_of(table, with_unit, rise, levels, name, options)
    words = f"column {roof!r} less {ground!r}"
    return ColumnHeights(
        plausible(rise * unit_m, words, name),
        unit_m,
        words,
        {roof: "roof_elevation", ground: "ground_elevation"},
    )


def plausible(rise_m: np.ndarray, words: str, name: str) -> np.ndarray:
    """A roof less its ground, NaN where that is no height."""
    usable = (rise_m >= LOWEST_M) & (rise_m <= TALLEST_M)
    unusable = int((np.isfinite(rise_m) & ~usable).sum())
    cause = f"{name}: {words} is not a height between {LOWEST_M:g} and {TALLEST_M:g} m"
    if unusable >= usable.sum():
        raise InputError(
            f"{cause} for most buildings. Check that both count from sea level in one unit, "
            "and that they are not swapped."
        )
    if unusable:
        logger.warning(f"{cause} for {unusable:,} buildings. They count as missing.")
    return np.where(usable, rise_m, np.nan)
