"""A number as spreadsheets and people write it: 12,5 or 1 234.5 or 40 W."""

import re
import unicodedata

import numpy as np
import pandas as pd

NO_VALUE = 2**31 - 1  # Android's
PLAIN_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?")  # most cells; they skip the slow steps

_BLANK = re.compile(r"|-+|\?|n/?a|n\.a\.|nan|<?null>?|none|nil|unknown|tbd|\\n|(error: )?#[\w/!?]+")
_DIGITS = r"[+-]?(?:\d{1,3}(?:[ '.,]\d{3})+(?:[.,]\d+)?|\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
QUANTITY = re.compile(rf"([€$£]|[a-z]{{3}} )? ?({_DIGITS}) ?([^\d\s.,+-]\D*)?", re.IGNORECASE)
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction or thousands
_TYPED = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": "", "\ufeff": ""})


def tidy(value: object) -> str:
    """A cell as text, with plain spaces, digits and signs."""
    text = unicodedata.normalize("NFKC", str(value).replace("º", "°").replace("\u00b4", "'"))
    return " ".join(text.translate(_TYPED).split())


def is_blank(value: object) -> bool:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return True
    return _BLANK.fullmatch(tidy(value).lower()) is not None


def may_be_thousands(cell: object) -> bool:
    return isinstance(cell, str) and EITHER.fullmatch(tidy(cell)) is not None


def to_float(digits: str, mark: str | None = None) -> float:
    """A number with any grouping. Without ``mark``, 1,234 is a fraction."""
    if PLAIN_NUMBER.fullmatch(digits) and mark != ",":
        return float(digits)
    if not re.fullmatch(_DIGITS, digits, re.IGNORECASE):
        return np.nan
    if not (mark and EITHER.fullmatch(digits)):
        mark = own_mark(digits) or ("," if "," in digits else ".")
    grouping = " '" + ("," if mark == "." else ".")
    try:
        value = float(digits.translate(str.maketrans(mark, ".", grouping)))
    except ValueError:
        return np.nan
    return value if np.isfinite(value) else np.nan


def own_mark(digits: str) -> str | None:
    """The decimal mark that a number shows by itself."""
    marks = re.findall(r"[.,]", digits)
    if not marks or EITHER.fullmatch(digits):
        return None
    if marks.count(marks[-1]) > 1:
        return "," if marks[-1] == "." else "."
    return str(marks[-1])
