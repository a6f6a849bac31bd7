"""Whole columns of numbers, where one cell can settle what another's 1,234 means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from scene_builder.messages import setting
from scene_builder.readers.numbers import EITHER, QUANTITY, is_blank, own_mark, tidy, to_float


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
        match = QUANTITY.fullmatch(tidy(cell)) if not is_blank(cell) else None
        if match and isinstance(cell, str) and EITHER.fullmatch(match[2]):
            mark = mark or _decimal_mark(table[[column]]) or _decimal_mark(table)
            if mark is None and (large or "," in match[2]):
                raise InputError(
                    f"{source}, row {row}: {column!r} is {cell!r}, which may be a fraction or "
                    f"thousands. Give {setting('decimal', 'comma')} or "
                    f"{setting('decimal', 'point')}."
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


def _decimal_mark(table: pd.DataFrame) -> str | None:
    """The one decimal mark that a table's numbers show."""
    cells = table.drop(columns="geometry", errors="ignore").head(1000).to_numpy().ravel()
    matches = (QUANTITY.fullmatch(tidy(cell)) for cell in cells if isinstance(cell, str))
    marks = {own_mark(match[2]) for match in matches if match} - {None}
    return marks.pop() if len(marks) == 1 else None
