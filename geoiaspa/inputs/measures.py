"""A column of lengths, powers, gains or angles, in the unit that its role declares."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.roles import NETWORKS, ROLES
from geoiaspa.inputs.tables.quantities import read_quantities
from scene_builder.messages import setting
from scene_builder.readers.lengths import LENGTHS, parse_lengths_m
from scene_builder.readers.spelling import plain


def converted(values: pd.Series, name: str, unit: str) -> pd.Series:
    """NaN for a unit that is not the role's."""
    role = ROLES[name]
    rule = role.units.get(role.known_unit([unit]) or "", math.nan)
    return rule(values) if callable(rule) else values * rule


def read_measure(
    rows: pd.DataFrame,
    name: str,
    column: str | None,
    file: InputFile,
    *,
    unstated: Callable[[], str] | None = None,
    blanks: str = "$^",
) -> pd.Series:
    """NaN where a cell is blank. Another that is no such quantity is an error.

    ``unstated`` gives the unit where nothing else does; by default that is the role's own.
    Unusable cells that match ``blanks`` count as blank.
    """
    if column is None:
        return pd.Series(np.nan, rows.index)
    role, cells = ROLES[name], rows[column]
    read = read_quantities(rows, column, decimal=file.settings.decimal, source=file)
    is_bare, is_length = read.units.isin(["", "db"]), role.units is LENGTHS
    ranges = read.unreadable.astype(str)[: None if is_length else 0]  # 10-15, or 12'6"
    has_bare = (read.values[is_bare] > (0 if is_length else -math.inf)).any()
    has_bare |= (parse_lengths_m(ranges) > parse_lengths_m(ranges, 0)).any()
    unit = file.unit(name, column) or (unstated() if unstated and has_bare else None)

    values = read.values.copy()
    for each, own in read.values.groupby(read.units.mask(is_bare, unit or "")):
        values[own.index] = converted(own, name, str(each)) if each else own
    if is_length:
        values[ranges.index] = parse_lengths_m(
            ranges, converted(pd.Series([1.0]), name, unit or "m")[0]
        )
    low, high = role.span or (-math.inf, math.inf)
    is_stated = read.values.notna() | rows.index.isin(read.unreadable.index)
    for row, cell in cells[is_stated & ~values.between(min(low, 0), high)].items():
        if values[row] > high or not re.fullmatch(blanks, plain(str(cell))):
            raise InputError(
                f"{file}, row {row}: {column!r} is {str(cell)[:60]!r}, which is no "
                f"{name.replace('_', ' ')} from {min(low, 0):g} to {high:g}. Write one number "
                f"there{', with a row for each antenna' * (file.source.role in NETWORKS)}. Or give "
                f"{setting('unit', f'{name}=UNIT')}, or {file.option(name)} with another column "
                "or none."
            )
    return values
