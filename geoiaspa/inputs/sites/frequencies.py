"""Frequencies as site lists and pattern files write them: 1845, 3,5 GHz, LTE1800, 700/1900."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from geoiaspa.inputs import roles
from geoiaspa.inputs.channels import band_hz, channel_hz, is_cellular, technology_of
from geoiaspa.inputs.input_file import InputFile
from scene_builder.notes import Notes
from scene_builder.readers.numbers import QUANTITY, is_blank, may_be_thousands, tidy, to_float
from scene_builder.readers.spelling import header_words
from scene_builder.readers.values import by_value, distinct

log = Notes(__name__)

SAME_BAND = 1.1  # the ratio of two frequencies that one antenna port serves alike

_RADIO_HZ = (3e7, 3e11)
_LOWEST_BAND_MHZ = 380  # under this, a number in a band's name is its index, as in n258


def parse_frequencies_hz(cell: object, header: str = "") -> list[float]:
    """Every frequency in a cell. With no unit there or in the header, its size tells."""
    if is_blank(cell):
        return []
    text = tidy(cell).lower()
    unit = re.search("[gmk]?hz", f"{text} {header.replace('megahertz', 'mhz')}")
    if match := QUANTITY.fullmatch(text):
        value = to_float(match[2])
        if not unit and "band" in header and value < _LOWEST_BAND_MHZ:
            return []
        size_hz = 1e9 if value < 100 else 1e6 if value < 1e5 else 1e3 if value < 1e8 else 1
        found = [value * (roles.HERTZ[unit[0]] if unit else size_hz)]
        if found[0] < _RADIO_HZ[0] and may_be_thousands(match[2]):
            found[0] *= 1000
    elif unit and unit[0] == "ghz":
        found = [to_float(part) * 1e9 for part in re.findall(r"\b\d+(?:[.,]\d+)?", text)]
    else:
        numbers = map(float, re.findall(r"\d+(?:\.\d+)?", text))
        found = [number * 1e6 for number in numbers if _LOWEST_BAND_MHZ <= number < 1e5]
    return [float(round(each)) for each in found if _RADIO_HZ[0] <= each <= _RADIO_HZ[1]]


def read_frequencies_hz(
    rows: pd.DataFrame, file: InputFile, wanted_hz: float, technology: str | None = None
) -> pd.Series:
    """By a row's channel, frequency or band, else NaN. Of several, the nearest to ``wanted_hz``.

    Channel numbers are those of ``technology``, else of the one that each row names.
    """
    found = pd.Series(np.nan, rows.index)
    if file.is_refused("frequency"):
        return found
    order = ["channel", "frequency", "band"]
    # A bare `channel` may only count a site's carriers.
    is_sure = file.given("channel") or roles.ARFCN.matches(file.fitting("channel", rows))
    if file.given("frequency") or not is_sure:
        order[:2] = ["frequency", "channel"]
    for role in order:
        if found.notna().all() or (column := file.find(role, rows)) is None:
            continue
        if role == "channel":
            read = _channels_hz(rows, column, file, technology)
        else:
            heading = f"{column} {file.units.get(role, '')}"
            read = by_value(rows[column], partial(_stated_hz, heading, role, wanted_hz))
        if role == "frequency":
            _doubt_channels(rows[column], file)
        found = found.fillna(read.astype(float))
    return found


def _doubt_channels(cells: pd.Series, file: InputFile) -> None:
    """Tools also call a channel number a frequency. 1300 and 6300 MHz are in no band."""
    column = str(cells.name)
    if "hz" in column.lower() or file.given("frequency") or "frequency" in file.units:
        return
    for value in distinct(cells):
        stated_hz = parse_frequencies_hz(value)
        if stated_hz and not is_cellular(stated_hz[0]) and is_cellular(channel_hz(value)):
            log.warning(
                f"{file}: {column!r} is read as a frequency, but {value} looks like a channel "
                f"number. If so, give {file.option('channel', column)}."
            )
            return


def _stated_hz(column: str, role: str, wanted_hz: float, cell: object) -> float:
    header = header_words(column) + " band" * (role == "band")
    stated_hz = nearest_hz(parse_frequencies_hz(cell, header), wanted_hz)
    if math.isnan(stated_hz) and "band" in header:
        return nearest_hz(map(band_hz, re.split("[/,;+&]", tidy(cell))), wanted_hz)
    return stated_hz


def _channels_hz(
    rows: pd.DataFrame, column: str, file: InputFile, technology: str | None
) -> pd.Series:
    kinds = pd.Series(technology or "", rows.index)
    if not technology and (named := file.find("technology", rows)):
        kinds = by_value(rows[named], technology_of)
    parts = [
        by_value(cells, partial(channel_hz, technology=str(kind) or None, header=column))
        for kind, cells in rows[column].groupby(kinds)
    ]
    return pd.concat(parts)


def nearest_hz(frequencies_hz: Iterable[float], wanted_hz: float) -> float:
    stated = [each for each in frequencies_hz if not math.isnan(each)]
    return min(stated, key=lambda each: ratio(each, wanted_hz), default=math.nan)


def ratio(one_hz: float, other_hz: float) -> float:
    """The higher over the lower."""
    return max(one_hz / other_hz, other_hz / one_hz)


def megahertz(low_hz: float, high_hz: float) -> str:
    """A range for a message."""
    return " to ".join(dict.fromkeys(f"{each / 1e6:g}" for each in (low_hz, high_hz))) + " MHz"
