"""Heights as registers give them: the roof's elevation less the ground's."""

import geopandas as gpd
import numpy as np
import pandas as pd

from scene_builder.errors import InputError
from scene_builder.heights import evidence, names
from scene_builder.messages import setting
from scene_builder.options import Options
from scene_builder.readers.lengths import parse_elevations
from scene_builder.readers.roles import listing

_SAME_ROOF, _SAME_GROUND = 0.5, 2.0  # columns that differ by less serve alike
_WELL_ABOVE_SEA = 20


def elevations(values: pd.Series) -> np.ndarray:
    """In the column's own unit. Far from the sea, 0 stands for unknown."""
    found = parse_elevations(values)
    known = found[np.isfinite(found) & (found != 0)]
    is_inland = len(known) > 0 and np.percentile(known, 5) > _WELL_ABOVE_SEA
    return np.where(is_inland & (found == 0), np.nan, found)


def named_pair(table: gpd.GeoDataFrame, name: str, options: Options) -> tuple[str, str | None]:
    """The columns that the options name. Without a ground column, the ground is the DEM."""
    assert options.roof_column is not None
    roof = evidence.named_column(table, options.roof_column, setting("roof_column"), name)
    wanted = options.ground_column
    ground = (
        evidence.named_column(table, wanted, setting("ground_column"), name) if wanted else None
    )
    if not roof or not (ground or options.dem):
        raise InputError(
            f"{setting('roof_column')} takes a column, and needs {setting('ground_column')} or "
            f"{setting('dem')}."
        )
    return roof, ground


def find_pair(table: gpd.GeoDataFrame, levels: np.ndarray, name: str) -> tuple[str, str] | None:
    """The columns of the roof and the ground. Raises where they could be meant in several ways."""
    grounds = ground_columns(table)
    if not grounds:
        return None
    first = next(iter(grounds))
    ground = grounds[first]
    roofs, sure = {}, []
    for column in evidence.attributes(table):
        is_named = names.is_roof(column) or names.is_elevation(column)
        if column in grounds or not (is_named or names.may_be_height(column)):
            continue
        if names.is_above_ground(column) or names.is_below_ground(column):
            continue
        if len({names.unit_m(column), names.unit_m(first)} - {None}) > 1:
            continue
        values = elevations(table[column])
        if not evidence.stands_above(values, ground):
            continue
        if evidence.per_floor(values, levels) and not evidence.unit_by_floors(
            values - ground, levels
        ):
            continue
        is_stated = names.is_roof(column) and names.is_elevation(column)
        if is_stated or evidence.counts_from_sea(values, ground, levels):
            sure.append(column)
        if column in sure or names.is_roof(column):
            roofs[column] = values
    if not roofs:
        return None
    # The highest roof is the one that blocks rays, unless a typical one is given.
    order = sorted(sure or roofs, key=lambda c: (not _is_typical(c), -np.nanmedian(roofs[c])))
    both = f"{setting('roof_column', order[0])} {setting('ground_column', first)}"
    if not sure:
        raise InputError(
            f"{name}: {order[0]!r} may count from the ground or from sea level. If it is a "
            f"height, add {setting('height_column', order[0])}; if an elevation, {both}."
        )
    same_ground = evidence.agree(list(grounds.values()), _SAME_GROUND)
    if not (same_ground and evidence.agree([roofs[column] for column in order], _SAME_ROOF)):
        raise InputError(
            f"{name} has several columns of elevations: {listing(order)} for the roof, "
            f"{listing(list(grounds))} for the ground. Choose, as with {both}."
        )
    return order[0], first


def _is_typical(column: str) -> bool:
    return any(word in column.lower() for word in ("70p", "median", "mean", "avg"))


def ground_columns(table: gpd.GeoDataFrame) -> dict[str, np.ndarray]:
    """A base that is mostly 0 is where a wall starts, not where the ground lies."""
    found = {c: elevations(table[c]) for c in evidence.attributes(table) if names.is_ground(c)}
    return {
        column: values
        for column, values in found.items()
        if (np.nan_to_num(values) != 0).mean() > 0.5 and names.unit_m(column) != 0.01
    }


def refuse_elevations(
    column: str, values: np.ndarray, grounds: dict[str, np.ndarray], levels: np.ndarray, name: str
) -> None:
    """Raise where a column with the name of a height has the ground in it.

    The keys of ``grounds`` are the settings that would subtract each.
    """
    for mend, ground in grounds.items():
        if evidence.counts_from_sea(values, ground, levels):
            raise InputError(
                f"{name}: {column!r} seems to count from sea level, not from the ground. Add "
                f"{setting('roof_column', column)}{mend}, or {setting('height_column', column)} "
                "if it is a height."
            )
