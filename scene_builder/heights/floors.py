"""Find the column that counts floors, under whatever name."""

import geopandas as gpd
import numpy as np
import pandas as pd

from scene_builder.errors import InputError
from scene_builder.heights import evidence, names
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers import tags
from scene_builder.readers.lengths import parse_lengths_m
from scene_builder.readers.roles import listing

logger = Notes(__name__)

_MOST_LEVELS = 200


def floor_counts(
    table: gpd.GeoDataFrame, name: str, options: Options
) -> tuple[np.ndarray, list[str]]:
    """Each building's floors above ground, or NaN; and the columns that gave them."""
    unknown = np.full(len(table), np.nan)
    if options.levels_column is not None:
        column = evidence.named_column(table, options.levels_column, setting("levels_column"), name)
        levels = unknown if column is None else _counts(table[column])
        if column is not None and not (levels > 0).any():
            raise InputError(
                f"{name}: {column!r} holds no numbers of floors from 1 to {_MOST_LEVELS}. Give "
                f"{setting('levels_column')} another column, or none."
            )
        return levels, [] if column is None else [column]
    levels = _counts(tags.raw_tag(table, "levels"))
    if np.isfinite(levels).any():
        return levels, tags.find_column(table, "levels")
    found = _likely_columns(table)
    if not found or not evidence.agree([_counts(table[column]) for column in found], 0):
        return unknown, []
    logger.info(
        f"Column {found[0]!r} is read as floors. If it is not, give "
        f"{setting('levels_column', 'none')}."
    )
    return _counts(table[found[0]]), found[:1]


def ask_about_floors(table: gpd.GeoDataFrame, name: str) -> None:
    """For a table that has no floors yet, and needs them."""
    if found := _likely_columns(table):
        raise InputError(
            f"{name} has several columns of floors: {listing(found)}. Choose the one "
            f"above ground with {setting('levels_column')}, or give "
            f"{setting('levels_column', 'none')}."
        )


def _could_be_floors(values: np.ndarray) -> bool:
    counts = values[values > 0]
    if not len(counts):
        return False
    return bool((counts % 0.5 == 0).mean() >= 0.95 and np.median(counts) <= 40)


def _likely_columns(table: gpd.GeoDataFrame) -> list[str]:
    if tags.has_fixed_names(table):
        return []
    found = [
        column
        for column in evidence.attributes(table)
        if names.is_floor_count(column) and _could_be_floors(parse_lengths_m(table[column]))
    ]
    return [column for column in found if names.is_above_ground(column)] or found


def _counts(values: pd.Series) -> np.ndarray:
    levels = parse_lengths_m(values)
    return np.where(levels <= _MOST_LEVELS, levels, np.nan)
