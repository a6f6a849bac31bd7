"""Numbers as spreadsheets and people write them: 12,5 or 1 234.5 or 40 W."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError

PLAIN_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?")  # most cells; they skip the slow steps

_BLANK = re.compile(r"|-+|\?|n/?a|n\.a\.|nan|null|none|nil|unknown|tbd|\\n|(error: )?#[\w/!?]+")
_DIGITS = r"[+-]?(?:\d{1,3}(?:[ '.,]\d{3})+(?:[.,]\d+)?|\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_QUANTITY = re.compile(rf"([€$£]|[a-z]{{3}} )? ?({_DIGITS}) ?([^\d\s.,+-]\D*)?", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction or thousands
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
    return isinstance(cell, str) and _EITHER.fullmatch(tidy(cell)) is not None


@dataclass(frozen=True)
class Quantities:
    """A column read as numbers. Blank and unreadable cells are NaN."""

    values: pd.Series
    units: pd.Series  # the text after each number, in lower case
    unreadable: pd.Series  # the cells that are neither blank nor a number


def read_quantities(
    table: pd.DataFrame, column: str, *, decimal: str | None, source: object, large: bool = False
) -> Quantities:
    """Read a column. The table's other numbers, or ``decimal``, settle what 1,234 means.

    Failing that it is an error, as 1.234 is where the values may be ``large``.
    """
    cells = table[column]
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.astype(float)
        return Quantities(values.where(np.isfinite(values)), pd.Series("", cells.index), cells[:0])
    mark = {"point": ".", "comma": ",", None: None}[decimal]
    numbers, units, unreadable = [], [], []
    for row, cell in cells.items():
        match = _QUANTITY.fullmatch(tidy(cell)) if not is_blank(cell) else None
        if match and isinstance(cell, str) and _EITHER.fullmatch(match[2]):
            mark = mark or _decimal_mark(table[[column]]) or _decimal_mark(table)
            if mark is None and (large or "," in match[2]):
                raise InputError(
                    f"{source}, row {row}: {column!r} is {cell!r}, which may be a fraction or "
                    "thousands. Give --decimal comma or --decimal point."
                )
            mark = mark or "."
        number = to_float(match[2], mark if isinstance(cell, str) else ".") if match else np.nan
        numbers.append(number)
        units.append((match[3] or "").lower().rstrip(".") if match else "")
        unreadable.append(np.isnan(number) and not is_blank(cell))
    return Quantities(
        pd.Series(numbers, cells.index, dtype=float),
        pd.Series(units, cells.index, dtype=object),
        cells[np.array(unreadable, dtype=bool)],
    )


def read_amounts(
    table: pd.DataFrame, column: str, *, decimal: str | None, source: object
) -> pd.Series:
    """A column of plain amounts, such as people or money. Only blank cells may be NaN."""
    read = read_quantities(table, column, decimal=decimal, source=source, large=True)
    # 50k and 1.2 M would be misread by a factor.
    scaled = table[column][read.units.str.match(r"(k|m|mio|mn|million|t)\b|[km][€$£]|[kmt]eur")]
    for row, cell in [*read.unreadable.items(), *scaled.items()]:
        raise InputError(
            f"{source}, row {row}: {column!r} is {cell!r}. Write a plain number there."
        )
    return read.values


def to_float(digits: str, mark: str | None = None) -> float:
    """A number with any grouping. Without ``mark``, 1,234 is a fraction."""
    if PLAIN_NUMBER.fullmatch(digits) and mark != ",":
        return float(digits)
    if not re.fullmatch(_DIGITS, digits, re.IGNORECASE):
        return np.nan
    if not (mark and _EITHER.fullmatch(digits)):
        mark = _own_mark(digits) or ("," if "," in digits else ".")
    grouping = " '" + ("," if mark == "." else ".")
    try:
        value = float(digits.translate(str.maketrans(mark, ".", grouping)))
    except ValueError:
        return np.nan
    return value if np.isfinite(value) else np.nan


def _own_mark(digits: str) -> str | None:
    """The decimal mark that a number shows by itself."""
    marks = re.findall(r"[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    if marks.count(marks[-1]) > 1:
        return "," if marks[-1] == "." else "."
    return str(marks[-1])


def _decimal_mark(table: pd.DataFrame) -> str | None:
    """The one decimal mark that a table's numbers show."""
    cells = table.drop(columns="geometry", errors="ignore").head(1000).to_numpy().ravel()
    matches = (_QUANTITY.fullmatch(tidy(cell)) for cell in cells if isinstance(cell, str))
    marks = {_own_mark(match[2]) for match in matches if match} - {None}
    return marks.pop() if len(marks) == 1 else None
