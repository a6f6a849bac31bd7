"""Heights and level counts as people type them."""

import math
import re

import numpy as np
import pandas as pd

from scene_builder.readers.numbers import tidy, to_float

METRES = {"m": 1.0, "ft": 0.3048}

_FEET = r"'|ft|feet|foot"
LENGTHS = {r"m|м|mts?|m[eè]t(er|re|ri|ro)[ns]?": 1.0, _FEET: METRES["ft"]}
LENGTHS |= {"km": 1e3, "cm": 1e-2, "mm": 1e-3}
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[+-]?\d{1,2})?|[.,]\d+)"
_PLAIN = re.compile(rf"{_NUMBER}\s*(\D*?)\.?")
_FEET_AND_INCHES = re.compile(rf"(\d+)\s*(?:{_FEET})[\s-]*{_NUMBER}\s*(?:\"|''|in|inch|inches)?")
_RANGE = re.compile(rf"{_NUMBER}\s*(?:-|to|tot|bis|[aà])\s*(\d.*)")
_ROUGHLY = re.compile(r"^(?:[~≈+]|[<>]=?|ca?\.?|approx\.?|about)\s*")
_PRIMES = str.maketrans("\u2032\u201d\u2033", '\'""')


def metres_in(unit: str) -> float | None:
    """The size of a unit of length, by its lower-case name."""
    return next((size for name, size in LENGTHS.items() if re.fullmatch(name, unit)), None)


def parse_length_m(value: object, unit_m: float = 1.0) -> float:
    """Metres, or NaN. ``unit_m`` is the size of the unit of a bare number.

    Of a list (``3;4``) or a range (``3-4``) the largest counts, since that is what blocks rays.
    """
    if isinstance(value, bool):
        return math.nan
    text = tidy(str(value).translate(_PRIMES)).lower()
    lengths = [_one_length_m(item.strip(), unit_m) for item in text.split(";")]
    return max((length for length in lengths if not math.isnan(length)), default=math.nan)


def _one_length_m(text: str, unit_m: float) -> float:
    text = _ROUGHLY.sub("", text)
    if match := _FEET_AND_INCHES.fullmatch(text):
        return (int(match[1]) + to_float(match[2]) / 12) * METRES["ft"]
    if match := _RANGE.fullmatch(text):
        text = match[2]
    match = _PLAIN.fullmatch(text)
    size_m = match and (metres_in(match[2]) if match[2] else unit_m)
    if match is None or size_m is None:
        return math.nan
    # Those who write feet mean thousands by the comma of 1,250.
    return to_float(match[1], "." if re.fullmatch(_FEET, match[2]) else None) * size_m


def parse_elevations(values: pd.Series) -> np.ndarray:
    """Numbers that may be negative, in the column's own unit. NaN for a register's placeholders."""
    text = values.astype(str).map(tidy, na_action="ignore").fillna("")
    numbers = parse_lengths_m(text.str.removeprefix("-"))
    numbers = np.where(text.str.startswith("-"), -numbers, numbers)
    return np.where((numbers <= -99) | (numbers == 9999), np.nan, numbers)


def parse_lengths_m(values: pd.Series, unit_m: float = 1.0) -> np.ndarray:
    """``parse_length_m`` of a whole column."""
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan) * unit_m
        return np.where(np.isfinite(numbers) & (numbers >= 0), numbers, np.nan)
    codes, texts = pd.factorize(values.astype(object).map(str))
    return np.array([*(parse_length_m(text, unit_m) for text in texts), np.nan])[codes]
