"""Rows that do not belong: off the air, taken down, past their end date, or indoors."""

from __future__ import annotations

import re
import warnings

import geopandas as gpd
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import answers
from geoiaspa.inputs.answers import YES
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.roles import NETWORKS, ROLES
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.inputs.tables.values import by_value, distinct, text
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import plain

log = Notes(__name__)

_FIRST_YEAR = 1980  # databases write 1900 or 1970 for no date


def keep_belonging(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """A row stays unless it says that it does not belong. Each kind is counted, with a warning."""
    tests = {
        "active": (_is_inactive, "inactive"),
        "end_date": (lambda cells, _: by_value(cells, _has_passed), "past their end date"),
        "indoor": (_is_indoors, "of indoor cells"),
    }
    for name, (test, why) in tests.items():
        column = file.find(name, rows) if file.source.role in ROLES[name].files else None
        if column is None or not (is_out := test(rows[column], file).astype(bool)).any():
            continue
        said = f"{column!r} is {listing(distinct(rows[column][is_out]), 3)}"
        mend = f"{file.option(name, 'none')} keeps them"
        if is_out.all():
            raise InputError(f"{file} has only rows {why} here, whose {said}. {mend}.")
        log.warning("%s: left out %d row(s) whose %s. %s.", file, is_out.sum(), said, mend)
        rows = file.keep(rows, ~is_out, why)
    return rows


def _is_inactive(cells: pd.Series, file: InputFile) -> pd.Series:
    """A place that is only planned, or has nothing on air, may well take a mast."""
    said = answers.activity(cells)
    is_network = file.source.role in NETWORKS
    is_out = said.isin([False]) if is_network else by_value(cells, answers.is_gone).astype(bool)
    if unknown := distinct(cells[~is_out & ~said.isin([True])]):
        log.warning(
            "%s: rows whose %r is %s are %s. %s leaves such rows out.",
            *(
                file,
                cells.name,
                listing(unknown, 5),
                "taken to be on air" if is_network else "kept",
            ),
            setting("drop_rows", f"{cells.name}={unknown[0]}"),
        )
    return is_out


def _is_indoors(cells: pd.Series, file: InputFile) -> pd.Series:
    asks = "indoor" in plain(str(cells.name)) or file.given("indoor")
    return by_value(
        cells, lambda cell: answers.is_indoors(cell) or (asks and plain(text(cell)) in YES)
    )


def _has_passed(cell: object) -> bool:
    """Whether it has, with the day first and with the month first."""
    if not re.search(r"\d{4}", date := text(cell)):
        return False
    with warnings.catch_warnings(action="ignore"):  # of a date that can be read only one way
        both = [
            pd.to_datetime(date, errors="coerce", dayfirst=first, utc=True)
            for first in (True, False)
        ]
    both = both[1:] if re.match(r"\d{4}", date) else both
    return all(
        each.year >= _FIRST_YEAR and each < pd.Timestamp.now("UTC").normalize() for each in both
    )
