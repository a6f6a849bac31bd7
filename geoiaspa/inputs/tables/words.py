"""Whole columns of text, and of yes or no."""

from __future__ import annotations

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.tables.spelling import plain
from scene_builder.readers.numbers import is_blank

YES = {"1", "1 0", "true", "t", "yes", "y", "x", "ja", "j", "oui", "si", "sim", "kylla", "tak"}
YES |= {"wahr", "vrai", "vero", "verdadero", "tosi", "да", "是"}
NO = {"0", "0 0", "false", "f", "no", "n", "nein", "non", "nao", "nee", "nej", "ei", "nie"}
NO |= {"falsch", "faux", "falso", "epatosi", "нет", "否"}


def texts(table: pd.DataFrame, column: str | None) -> pd.Series:
    """Trimmed text, empty for a blank cell or no column. An id stored as 64.0 gives 64."""
    if column is None:
        return pd.Series("", table.index, dtype=str)
    cells = ["" if is_blank(cell) else str(cell).strip() for cell in table[column]]
    return pd.Series(cells, table.index, dtype=str).str.replace(r"^(\d+)\.0$", r"\1", regex=True)


def read_answers(table: pd.DataFrame, column: str | None, source: object) -> pd.Series:
    """Whether each cell says yes. A blank says no."""
    answers = texts(table, column).replace("", "no").map(plain)
    for row in table.index[~answers.isin(YES | NO)]:
        raise InputError(
            f"{source}, row {row}: {column!r} is {table[column][row]!r}. Write yes or no there."
        )
    return answers.isin(YES)
