"""Columns of a million cells, read one distinct value at a time."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from itertools import islice

import numpy as np
import pandas as pd

from scene_builder.readers.numbers import NO_VALUE, QUANTITY, is_blank, tidy, to_float


def by_value(cells: pd.Series, read: Callable[[object], object]) -> pd.Series:
    """``cells.map(read)``, with a blank cell passed as None."""
    codes, values = pd.factorize(_hashable(cells))
    found = pd.Series([*map(read, values), read(None)])
    return pd.Series(found.to_numpy()[codes], cells.index, dtype=found.dtype)


def distinct(cells: pd.Series, most: int = 50) -> list[str]:
    """A column's first values as text, without blanks."""
    found = filter(None, map(text, pd.unique(_hashable(cells).dropna())))
    return list(dict.fromkeys(islice((each for each in found if each != str(NO_VALUE)), most)))


def _hashable(cells: pd.Series) -> pd.Series:
    """A cell of GeoJSON or Parquet may be a list."""
    if cells.dtype != object or pd.api.types.infer_dtype(cells) == "string":
        return cells
    return cells.map(
        lambda cell: cell if pd.api.types.is_scalar(cell) or cell is None else str(cell)
    )


def numbers(cells: pd.Series) -> pd.Series:
    """NaN where there is none. No level or coordinate in degrees has thousands."""
    cells = _hashable(cells)
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    if (rest := values.isna() & cells.notna()).any():
        values[rest] = by_value(cells[rest], _number).astype(float)
    return values.where(np.isfinite(values))


def _number(cell: object) -> float:
    match = QUANTITY.fullmatch(tidy(cell).lstrip("'"))
    return to_float(match[2]) if match else math.nan


def text(cell: object) -> str:
    """Empty for a blank. An id stored as 64.0 gives 64."""
    return "" if is_blank(cell) else re.sub(r"^(\d+)\.0$", r"\1", tidy(cell))


def whole_number(cell: object) -> int:
    """An id, however a spreadsheet groups it; -1 for none."""
    digits = re.sub(r"[ ',.](?=\d{3})|[.,]00?$", "", text(cell).lstrip("'"))
    return int(digits) if re.fullmatch(r"\d{1,18}", digits) and int(digits) != NO_VALUE else -1


def texts(table: pd.DataFrame, column: str | None) -> pd.Series:
    """Trimmed text, empty for a blank cell or no column. An id stored as 64.0 gives 64."""
    if column is None:
        return pd.Series("", table.index, dtype=str)
    cells = ["" if is_blank(cell) else str(cell).strip() for cell in table[column]]
    return pd.Series(cells, table.index, dtype=str).str.replace(r"^(\d+)\.0$", r"\1", regex=True)
