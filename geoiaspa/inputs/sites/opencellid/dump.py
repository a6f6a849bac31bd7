"""Stream a dump of any size, keeping the cells in a box."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.layouts import DUMP_COLUMNS, is_dump_row
from geoiaspa.inputs.tables.sources import Source
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

Box = tuple[float, float, float, float]

_BLOCK_BYTES = 2**20
_TYPES = {"radio": "string", "unit": "string", "lon": "float64", "lat": "float64"} | dict.fromkeys(
    ("mcc", "net", "area", "cell", "samples", "updated"), "int64"
)


def stream_dump(source: Source, box: Box) -> pd.DataFrame | None:
    """The rows within west, south, east, north (degrees). Their ``attrs`` count the file's.

    None if the file is not a dump as OpenCellID writes it. One that a spreadsheet saved again is
    small, and is left to the reader of tables.
    """
    if not source.is_text:
        return None
    with source.open() as stream:
        line = stream.readline(1000).decode("utf-8-sig", "replace")
        first = next(csv.reader(line.splitlines()[:1]), [])
        # A copy may have lost columns, or gained the nameless one of pandas' index.
        has_header = {"lon", "lat", "mcc"} <= set(first) <= {"", *DUMP_COLUMNS}
        has_header &= len(set(first)) == len(first)
        if not has_header and not (is_dump_row(first) and len(first) == len(DUMP_COLUMNS)):
            return None
        stream.seek(0)
        return _filter(stream, source, box, first if has_header else None)


def _filter(
    stream: IO[bytes], source: Source, box: Box, header: list[str] | None
) -> pd.DataFrame | None:
    west, south, east, north = box
    kept, rows, found, broken, size = [], 0, 0, 0, 0
    if header:
        stream.readline(1000)
    # Arrow's own streaming reader runs ahead of a slow consumer; blocks keep memory flat.
    while block := stream.read(_BLOCK_BYTES) + stream.readline(_BLOCK_BYTES):
        try:
            table, skipped = _parse(block, header or DUMP_COLUMNS)
        except pa.ArrowInvalid as error:
            if size + len(block) < limits.MAX_TABLE_BYTES / 10:
                return None
            raise InputError(
                f"{source} is damaged after row {rows:,} ({error}). Download it again."
            ) from None
        lon, lat = (
            np.nan_to_num(table[axis].to_numpy(), nan=np.nan, posinf=np.nan, neginf=np.nan)
            for axis in ("lon", "lat")
        )
        in_lon = (lon - west) % 360 <= (east - west) % 360
        kept.append(table.filter(in_lon & (lat >= south) & (lat <= north)))
        rows, found = rows + len(table), found + len(kept[-1])
        broken, size = broken + skipped + np.isnan(lon + lat).sum(), size + len(block)
        if found > limits.MAX_DUMP_CELLS or size > limits.MAX_DUMP_BYTES:
            raise InputError(
                f"{source} is over the limit of {limits.MAX_DUMP_BYTES / 1e9:g} GB "
                f"unzipped or {limits.MAX_DUMP_CELLS:,} cells in the area. Use one country's "
                f"dump, or a smaller {setting('area')}."
            )
    if not found and size < limits.MAX_TABLE_BYTES / 1000:
        return None  # the reader of tables can tell exchanged axes
    if broken:
        log.warning(
            f"{source}: left out {broken} row(s) with no position, or too few or too many values."
        )
    log.info("%s: an OpenCellID dump of %s cells.", source, f"{rows:,}")
    cells = pa.concat_tables(kept).to_pandas()
    cells.attrs |= {"rows": rows, "columns": header or DUMP_COLUMNS}
    return cells


def _parse(block: bytes, names: Sequence[str]) -> tuple[pa.Table, int]:
    skipped = []

    def skip(row: object) -> str:
        skipped.append(row)
        return "skip"

    # Without samples, the other columns must show that these are estimates.
    kept = [name for name in names if name in _TYPES or (name and "samples" not in names)]
    table = arrow_csv.read_csv(
        pa.BufferReader(block),
        arrow_csv.ReadOptions(column_names=list(names), use_threads=False),
        arrow_csv.ParseOptions(invalid_row_handler=skip),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(kept, "string") | _TYPES, include_columns=kept
        ),
    )
    return table, len(skipped)
