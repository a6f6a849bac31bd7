"""The rows of a measurement file with their positions. A long log is streamed."""

from __future__ import annotations

import csv
import io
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
from geoiaspa.inputs.meanings import VOCABULARY, other_end
from geoiaspa.inputs.measurements.levels import level_column
from geoiaspa.inputs.roles import ROLES
from geoiaspa.inputs.table_crs import table_crs
from geoiaspa.inputs.tables.columns import named_column
from geoiaspa.inputs.tables.headers import Header, find_header
from geoiaspa.inputs.tables.position_choice import choose_positions
from geoiaspa.inputs.tables.sources import Source, open_unzipped
from geoiaspa.inputs.tables.values import numbers
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.code_pages import decode, likely_encodings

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
    with open_unzipped(source) as stream:
        top = stream.read(_LONG_BYTES)
        if not stream.read(1):
            return None
        encoding = likely_encodings(top.rpartition(b"\n")[0], source, options.encoding)[0]
        layout = _layout(top.decode(encoding, "replace").lstrip("\ufeff"), file)
        if layout is None:
            return None
        if not encoding.startswith("utf"):
            decode(
                top, encoding, source, options.encoding, f"give {setting('encoding')}"
            )  # for its warning
        header, separator, axes = layout
        stream.seek(0)
        lines = io.TextIOWrapper(stream, encoding, "replace", newline=None)
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            table = pd.concat(_chunks(rows, header, axes, _wanted(file, also, axes), source))
        except csv.Error as error:
            raise InputError(f"{source} is not valid CSV ({error}). Check its quotes.") from None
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


def _layout(top: str, file: InputFile) -> tuple[Header, str, list[str]] | None:
    """The header, the separator, and the columns of x and y."""
    found = []
    for separator in ",;\t|":
        lines = top[:1_000_000].splitlines()[:-1][:_SAMPLE_ROWS]
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        if header := find_header(rows, file.options, VOCABULARY):
            found.append((header, separator, rows))
    if not found:
        return None
    header, separator, rows = max(found, key=lambda each: each[0].fit)
    body = pd.DataFrame(rows[header.index + 1 :], dtype=object)
    sample = body.reindex(columns=range(len(header.names))).set_axis(header.names, axis=1)
    file.opened(sample)
    if not _has_role(file, "level", header.names):
        level_column(sample, file)  # refuses, while it can still list every column
    try:
        axes = choose_positions(
            sample, file, file.options, outlines=False, elsewhere=other_end(of_log=True)
        )
    except InputError:
        return None  # the first rows may have no fix yet
    # A degree sign or a hemisphere's letter needs the slow way.
    is_plain = sample[axes[0]].astype(str).str.fullmatch(r"-?\d+([.,]\d+)?").mean() > 0.5
    return (header, separator, axes) if is_plain and len(axes) == 2 else None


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
    rows: Iterator[list[str]], header: Header, axes: list[str], kept: list[str], source: Source
) -> Iterator[pd.DataFrame]:
    names, width = header.names, len(header.names)
    pick = itemgetter(*map(names.index, kept))
    numbered = islice(enumerate(rows, 1), header.index + 1, None)

    def picked() -> Iterator[tuple[int, tuple[str, ...]]]:
        for number, row in numbered:
            if number > MAX_ROWS or any(row[width:]):
                raise InputError(
                    f"{source} has over {MAX_ROWS:,} rows. Keep those around the area."
                    if number > MAX_ROWS
                    else f"{source}, row {number} has {len(row)} values under {width} headers. "
                    "Put quotes around values that hold the separator, such as decimal commas."
                )
            if any(row):
                yield number, pick(row + [""] * (width - len(row)))

    body = picked()
    while chunk := dict(islice(body, _ROWS_AT_ONCE)):
        table = pd.DataFrame(list(chunk.values()), list(chunk), kept, dtype="string[pyarrow]")
        yield table.assign(
            **{axis: numbers(table[axis].str.replace(",", ".", regex=False)) for axis in axes}
        )
