"""The geometry of a table's rows."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs import columns
from geoiaspa.inputs.coordinates import parse_coordinate, parse_pair
from geoiaspa.inputs.numbers import is_blank
from geoiaspa.inputs.sources import Source
from geoiaspa.settings import Settings

log = logging.getLogger(__name__)

_WKT = re.compile(r"(?:SRID=(\d+);)?\s*((?:MULTI|POINT|LINE|POLY|GEOMETRYC).*)", re.I | re.S)


def position_columns(names: Iterable[str], settings: Settings) -> list[list[list[str]]]:
    """Ways to place the rows, best first: the columns that fit x and y, or a whole position."""
    names = list(names)
    if settings.position_columns:
        given = [columns.named_column(names, n) for n in settings.position_columns.split(",")]
        if all(given) and len(given) <= 2:
            return [[[name] for name in given if name]]
    options = [
        [columns.LONGITUDE.matches(names), columns.LATITUDE.matches(names)],
        [columns.EASTING.matches(names), columns.NORTHING.matches(names)],
        [columns.POSITION.matches(names)[:1]],
    ]
    return [option for option in options if all(option) and option[:1] != option[1:]]


def read_positions(
    table: pd.DataFrame, source: Source, settings: Settings
) -> tuple[pd.DataFrame, np.ndarray, str | None]:
    """The rows that have a position, less its columns; their geometry; its CRS if stated."""
    options = position_columns(table.columns, settings)
    for option in options:
        used = [name for group in option for name in group]
        if len(used) > len(option):
            raise InputError(
                f"{source}: the columns {columns.listing(used)} all look like coordinates. "
                "Name the two to use with --position-columns X,Y."
            )
        geometry = _points(table[used]) if len(used) == 2 else _shapes(table[used[0]])
        placed = ~shapely.is_missing(geometry)
        blank = table[used][~placed].map(is_blank).all(axis=1)
        if placed.sum() > (~blank).sum():
            break
    else:
        cells = table[[group[0] for group in options[0]]].dropna(how="all")
        geometry = _points(cells) if cells.shape[1] == 2 else _shapes(cells.iloc[:, 0])
        bad = cells[shapely.is_missing(geometry)].head(1)
        example = "".join(f", row {n} has {columns.listing(row)}" for n, row in bad.iterrows())
        raise InputError(
            f"{source}: too few positions can be read from {columns.listing(cells)}{example}. "
            "Write degrees such as 60.17 or 60°10'12\"N, or give --position-columns X,Y."
        )
    if not placed.all():
        log.warning(
            "%s: left out %d row(s) with no readable position in %s: row %s.",
            source,
            len(blank),
            columns.listing(used),
            ", ".join(str(number) for number in blank.index[:10]),
        )
    stated = _WKT.match(str(table[used[0]][placed].iloc[0]))
    crs = f"EPSG:{stated[1]}" if stated and stated[1] else None
    rest = table[placed].drop(columns=[*used, "geometry"], errors="ignore")
    return rest, geometry[placed], crs


def _points(cells: pd.DataFrame) -> np.ndarray:
    xy = np.full((len(cells), 2), np.nan)
    for index, (x_cell, y_cell) in enumerate(cells.itertuples(index=False)):
        x, y = parse_coordinate(x_cell), parse_coordinate(y_cell)
        if x and y and not (x.axis and x.axis == y.axis):
            xy[index] = (y.value, x.value) if x.axis == "y" or y.axis == "x" else (x.value, y.value)
    # Exports write 0, 0 for a position that is not known.
    points = np.full(len(xy), None)
    known = np.isfinite(xy).all(axis=1) & xy.any(axis=1)
    points[known] = shapely.points(xy[known])
    return points


def _shapes(cells: pd.Series) -> np.ndarray:
    x_first = bool(columns.LONGITUDE_FIRST.matches([str(cells.name)]))
    return np.array([_shape(str(cell), x_first) for cell in cells], dtype=object)


def _shape(text: str, x_first: bool) -> BaseGeometry | None:
    if wkt := _WKT.match(text):
        shape = shapely.from_wkt(wkt[2], on_invalid="fix")
        return None if shape is None or shape.is_empty else shape
    pair = parse_pair(text, x_first=x_first)
    return shapely.Point(pair) if pair else None
