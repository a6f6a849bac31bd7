"""Heights and level counts as people type them."""

import math
import re
import unicodedata

import numpy as np
import pandas as pd

METRES = {"m": 1.0, "ft": 0.3048}

_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[+-]?\d{1,2})?|[.,]\d+)"
_METRIC = r"m|м|mts?|meters?|metres?|metros?|metri|mètres?"
_FEET = r"'|ft|feet|foot"
_PLAIN = re.compile(rf"{_NUMBER}\s*(?:({_METRIC})|({_FEET})|(cm))?\.?")
_FEET_AND_INCHES = re.compile(rf"(\d+)\s*(?:{_FEET})[\s-]*{_NUMBER}\s*(?:\"|''|in|inch|inches)?")
_RANGE = re.compile(rf"{_NUMBER}\s*-\s*(\d.*)")
_ROUGHLY = re.compile(r"^(?:~|≈|\+|ca?\.?|approx\.?|about)\s*")
# Curly quotes, primes and the en dash, as word processors and phones put them in.
_TYPOGRAPHY = str.maketrans("\u2019\u2032\u201d\u2033\u2013", "''\"\"-")


def parse_length_m(value: object, unit_m: float = 1.0) -> float:
    """Metres, or NaN. ``unit_m`` is the size of the unit of a bare number.

    Of a list (``3;4``) or a range (``3-4``) the largest counts, since that is what blocks rays.
    """
    if isinstance(value, bool):
        return math.nan
    text = unicodedata.normalize("NFKC", str(value).translate(_TYPOGRAPHY)).lower()
    lengths = [_one_length_m(item.strip(), unit_m) for item in text.split(";")]
    return max((length for length in lengths if not math.isnan(length)), default=math.nan)


def _one_length_m(text: str, unit_m: float) -> float:
    text = _ROUGHLY.sub("", text)
    if match := _FEET_AND_INCHES.fullmatch(text):
        return (int(match[1]) + _number(match[2]) / 12) * METRES["ft"]
    if match := _RANGE.fullmatch(text):
        text = match[2]
    if match := _PLAIN.fullmatch(text):
        if match[3] and re.fullmatch(r"\d,\d{3}", match[1]):  # 1,250 ft: a thousands mark
            return int(match[1].replace(",", "")) * METRES["ft"]
        unit_m = 1.0 if match[2] else METRES["ft"] if match[3] else 0.01 if match[4] else unit_m
        return _number(match[1]) * unit_m
    return math.nan


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def parse_lengths_m(values: pd.Series, unit_m: float = 1.0) -> np.ndarray:
    """``parse_length_m`` of a whole column."""
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan) * unit_m
        return np.where(np.isfinite(numbers) & (numbers >= 0), numbers, np.nan)
    codes, texts = pd.factorize(values.astype(object).map(str))
    return np.array([*(parse_length_m(text, unit_m) for text in texts), np.nan])[codes]
