"""The rows of a measurement file with their positions. A long log is streamed."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from geoiaspa.errors import InputError
from geoiaspa.inputs.features import mark_positions, read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.meanings import bare_names, other_end
from geoiaspa.inputs.measurements.levels import level_column
from geoiaspa.inputs.roles import ROLES
from geoiaspa.inputs.table_crs import table_crs
from geoiaspa.inputs.tables.columns import named_column
from geoiaspa.inputs.tables.position_choice import choose_positions
from geoiaspa.inputs.tables.rows import Numbered, open_text, read_table
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.inputs.tables.values import numbers
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes, muted

log = Notes(__name__)

MAX_ROWS = 5_000_000
_LONG_BYTES = 4_000_000  # the reader of tables takes any layout, but holds every cell
_ROWS_AT_ONCE, _SAMPLE_ROWS = 100_000, 10_000


class Rows(NamedTuple):
    table: pd.DataFrame  # those that have a position, indexed by row number
    xy: np.ndarray  # in the city's CRS, if there is a city


def read_rows(file: InputFile, also: str | None, city: City | None) -> Rows:
    """Of a long log only the columns that have a role are kept, and the one named ``also``."""
    source = file.source
    if source.is_text and (found := _streamed(file, also, city)):
        return found
    features = read_features(file, city)
    if not features.geom_type.isin(["Point", "MultiPoint"]).all():
        raise InputError(
            f"{source} holds lines or polygons. Give {setting('measurements')} points."
        )
    points = features.geometry.centroid
    points = points.where(~points.is_empty)  # what the city's CRS cannot hold
    table = pd.DataFrame(features.drop(columns="geometry"))
    return Rows(table, np.column_stack([points.x, points.y]))


def _streamed(file: InputFile, also: str | None, city: City | None) -> Rows | None:
    """None unless the file is long and has two columns of plain coordinates."""
    source, options = file.source, file.options
    with source.open() as stream:
        if len(stream.read(_LONG_BYTES + 1)) <= _LONG_BYTES or not (axes := _plain_axes(file)):
            return None
    with open_text(source, options, bare_names) as (names, rows):
        table = pd.concat(_chunks(rows, names, axes, _wanted(file, also, axes), source))
    x, y = (table.pop(axis).to_numpy() for axis in axes)
    placed = np.isfinite(x + y) & ((x != 0) | (y != 0))
    file.rows = len(table)
    if without_position := int((~placed).sum()):
        log.warning("%s: left out %d row(s) with no readable position.", source, without_position)
        file.dropped["without a position"] += without_position
    x, y, step = x[placed], y[placed], len(x) // _SAMPLE_ROWS + 1
    crs = table_crs(
        shapely.points(x[::step], y[::step]), source, options, city, needs_crs=bool(city)
    )
    mark_positions(file, axes, crs)
    if city is None:
        return Rows(table[placed], np.column_stack([x, y]))
    project = Transformer.from_crs(crs, city.frame.crs, always_xy=True).transform
    return Rows(table[placed], np.column_stack(project(x, y)))


def _plain_axes(file: InputFile) -> list[str] | None:
    """The columns of x and y, going by the first rows."""
    with muted():
        file.opened(sample := read_table(file.source, file.options, bare_names, is_peek=True))
    if not _has_role(file, "level", list(sample)):
        level_column(sample, file)  # refuses, while it can still list every column
    try:
        axes = choose_positions(
            sample, file, file.options, outlines=False, elsewhere=other_end(of_log=True)
        )
    except InputError:
        return None  # the first rows may have no fix yet
    # A degree sign or a hemisphere's letter needs the slow way.
    is_plain = sample[axes[0]].astype(str).str.fullmatch(r"-?\d+([.,]\d+)?").mean() > 0.5
    return axes if is_plain and len(axes) == 2 else None


def _has_role(file: InputFile, role: str, names: list[str]) -> list[str]:
    if file.given(role):
        if named := file.named(role, names):
            return named
        if role == "level":
            return []
    return [name for name in names if any(each.matches([name]) for each in ROLES[role].meanings)]


def _wanted(file: InputFile, also: str | None, axes: list[str]) -> list[str]:
    names = list(file.sample.columns)
    roles = [name for name, role in ROLES.items() if "measurements" in role.files]
    wanted = {name for role in roles for name in _has_role(file, role, names)}
    wanted |= {*axes, *(named_column(names, each) or "" for each in ("rating", also) if each)}
    return [name for name in names if name in wanted]


def _chunks(
    rows: Numbered, names: list[str], axes: list[str], kept: list[str], source: Source
) -> Iterator[pd.DataFrame]:
    pick = itemgetter(*map(names.index, kept))
    while chunk := {number: pick(row) for number, row in islice(rows, _ROWS_AT_ONCE)}:
        if max(chunk) > MAX_ROWS:
            raise InputError(f"{source} has over {MAX_ROWS:,} rows. Keep those around the area.")
        table = pd.DataFrame(list(chunk.values()), list(chunk), kept, dtype="string[pyarrow]")
        yield table.assign(
            **{axis: numbers(table[axis].str.replace(",", ".", regex=False)) for axis in axes}
        )
