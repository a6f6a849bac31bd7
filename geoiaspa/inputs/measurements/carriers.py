"""The technology and the frequency of a log's rows."""

from __future__ import annotations

import math
import re

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements import headers
from geoiaspa.inputs.measurements.cells import by_value, text, whole_number
from geoiaspa.inputs.options import LogOptions
from geoiaspa.inputs.sites.filters import wanted_radios
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_WORDS = {
    "LTE": "LTE|4G|E-?UTRAN?",
    "NR": r"(?<![A-Z])NR|5G",
    "UMTS": r"UMTS|3G|WCDMA|HS[DU]?PA",
    "GSM": "GSM|2G|GPRS|EDGE",
}
_WIDEST_LTE_HZ = 20e6
# The first and last downlink EARFCN of LTE's common bands, and the first's MHz (TS 36.101).
_LTE_BANDS = (
    *((0, 599, 2110), (600, 1199, 1930), (1200, 1949, 1805), (1950, 2399, 2110)),
    *((2400, 2649, 869), (2750, 3449, 2620), (3450, 3799, 925), (5010, 5179, 729)),
    *((5180, 5279, 746), (5280, 5379, 758), (5730, 5849, 734), (5850, 5999, 860)),
    *((6000, 6149, 875), (6150, 6449, 791), (8040, 8689, 1930), (8690, 9039, 859)),
    *((9210, 9659, 758), (9770, 9869, 2350), (9920, 10359, 1452), (37750, 38249, 2570)),
    *((38250, 38649, 1880), (38650, 39649, 2300), (39650, 41589, 2496), (41590, 43589, 3400)),
    *((43590, 45589, 3600), (55240, 56739, 3550), (66436, 67335, 2110), (68586, 68935, 617)),
)
# NR's raster (TS 38.104): the first and last number, the first's MHz, and the step.
_NR_RANGES = (
    (80_000, 599_999, 400, 0.005),
    (600_000, 2_016_666, 3000, 0.015),
    (2_016_667, 3_279_165, 24_250.08, 0.06),
)


def keep_technology(
    rows: pd.DataFrame, source: object, options: LogOptions
) -> tuple[str | None, pd.Series]:
    """The technology to calibrate, if that is known, and whether each row is of it."""
    column = headers.TECHNOLOGY.first(rows.columns)
    found = by_value(rows[column], _technology) if column else pd.Series("", rows.index)
    counts = found[found != ""].value_counts()
    if counts.empty:
        return options.technology, pd.Series(True, rows.index)
    asked = {options.technology} if options.technology else wanted_radios(options.radio)
    # A channel wider than LTE's is NR's, as in the link model.
    usual = ["NR", "LTE"] if options.bandwidth_hz > _WIDEST_LTE_HZ else ["LTE", "NR"]
    order = [name for name in dict.fromkeys([*usual, *_WORDS]) if name in (asked or usual)]
    present = [name for name in order if name in counts]
    held = ", ".join(f"{name} ({count:,} rows)" for name, count in counts.items())
    if not present:
        raise InputError(
            f"{source} has no {' or '.join(order or asked)} rows, only {held}. Choose with "
            f"{setting('technology')}."
        )
    if len(present) > 1:
        log.warning(
            f"%s holds %s. Using %s: {setting('technology')} chooses.", source, held, present[0]
        )
    return present[0], found == present[0]


def _technology(cell: object) -> str:
    name = text(cell).upper()
    return next((known for known, words in _WORDS.items() if re.search(words, name)), "")


def frequencies_hz(rows: pd.DataFrame, technology: str | None) -> pd.Series:
    """Of each row's channel number; NaN where there is none, or of another technology."""
    column = headers.CHANNEL.first(rows.columns)
    if column is None or technology in ("GSM", "UMTS"):
        return pd.Series(math.nan, rows.index)
    return by_value(rows[column], _frequency_hz).astype(float)


def _frequency_hz(cell: object) -> float:
    number = whole_number(cell)
    for first, last, mhz, step_mhz in (*((*band, 0.1) for band in _LTE_BANDS), *_NR_RANGES):
        if max(first, 1) <= number <= last:  # a modem that knows nothing reports 0
            return (mhz + step_mhz * (number - first)) * 1e6
    return math.nan
