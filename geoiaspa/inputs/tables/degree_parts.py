"""Angles that a register spreads over columns of degrees, minutes, seconds and hemisphere."""

from __future__ import annotations

import re

import pandas as pd

from geoiaspa.inputs.tables import columns
from scene_builder.readers.spelling import header_words
from scene_builder.readers.values import texts

_PARTS = (r"d|dg|deg\w*|gra(d|dos?|us?)", r"m|mn|min\w*", r"s|sc|se[ckg]\w*")


def with_parts_joined(table: pd.DataFrame) -> pd.DataFrame:
    """Each such set of columns becomes one, in the place of that of the degrees."""
    for axis, letters in ((columns.LONGITUDE, "EW"), (columns.LATITUDE, "NS")):
        names = [name for tier in axis.ranked(table.columns) for name in tier]
        degrees, minutes, seconds = (_named(names, part) for part in _PARTS)
        if not (degrees and minutes and _are_parts(table, degrees, minutes)):
            continue
        side = next((name for name in names if _holds_letters(table, name, letters)), None)
        whole, *rest = (texts(table, name) for name in (degrees, minutes, seconds, side))
        joined = whole + "° " + rest[0] + "' " + rest[1] + rest[2]
        others = [name for name in (minutes, seconds, side) if name]
        table = table.assign(**{degrees: joined.where(whole != "", None).astype(object)})
        table = table.drop(columns=others)
    return table


def _named(names: list[str], part: str) -> str | None:
    return next((name for name in names if re.search(rf"\b({part})\b", header_words(name))), None)


def _are_parts(table: pd.DataFrame, degrees: str, minutes: str) -> bool:
    """`lat_deg` beside `lat_min` may also be a whole angle and the edge of a box."""
    return degrees != minutes and texts(table, degrees).str.fullmatch(r"[+-]?\d{0,3}").mean() > 0.9


def _holds_letters(table: pd.DataFrame, name: str, letters: str) -> bool:
    cells = texts(table, name)
    cells = cells[cells != ""]
    return bool(cells.str.upper().isin(list(letters)).any())
