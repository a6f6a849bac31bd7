"""Rows that do not belong: off the air, taken down, past their end date, or indoors."""

from __future__ import annotations

import geopandas as gpd
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import answers
from geoiaspa.inputs.answers import YES
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.roles import NETWORKS, ROLES
from geoiaspa.inputs.tables.columns import listing
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import plain
from scene_builder.readers.values import by_value, distinct, text

log = Notes(__name__)


def keep_belonging(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """A row stays unless it says that it does not belong. Each kind is counted, with a warning."""
    tests = {
        "active": (_is_inactive, "inactive"),
        "end_date": (lambda cells, _: by_value(cells, answers.has_ended), "past their end date"),
        "indoor": (_is_indoors, "of indoor cells"),
    }
    roles = [role for role in tests if file.source.role in ROLES[role].files]
    for name, column in [(role, each) for role in roles for each in file.find_all(role, rows)]:
        test, why = tests[name]
        if not (is_out := test(rows[column], file).astype(bool)).any():
            continue
        said = f"{column!r} is {listing(distinct(rows[column][is_out]), 3)}"
        mend = f"{file.option(name, 'none')} keeps them"
        if is_out.all():
            raise InputError(f"{file} has only rows {why} here, whose {said}. {mend}.")
        log.warning("%s: left out %d row(s) whose %s. %s.", file, is_out.sum(), said, mend)
        rows = file.keep(rows, ~is_out, why)
    return rows


def _is_inactive(cells: pd.Series, file: InputFile) -> pd.Series:
    """A network loses all rows that are off the air. Other files lose only what is gone."""
    said = answers.activity(cells)
    is_network = file.source.role in NETWORKS and file.source.role != "planned"
    is_out = said.isin([False]) if is_network else by_value(cells, answers.is_gone).astype(bool)
    # The rarest word is the likeliest to mark the odd rows.
    counts = by_value(cells[~is_out & ~said.isin([True])], text).value_counts(ascending=True)
    if unknown := [word for word in counts.index if word]:
        log.warning(
            f"{file}: rows whose {cells.name!r} is {listing(unknown, 5)} are "
            f"{'taken to be on air' if is_network else 'kept'}. "
            f"{setting('drop_rows', f'{cells.name}={unknown[0]}')} leaves such rows out."
        )
    return is_out


def _is_indoors(cells: pd.Series, file: InputFile) -> pd.Series:
    asks = "indoor" in plain(str(cells.name)) or file.given("indoor")
    return by_value(
        cells, lambda cell: answers.is_indoors(cell) or (asks and plain(text(cell)) in YES)
    )
