"""CSV files and spreadsheets as tables, whatever their encoding, separator and title rows."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.options import TableOptions
from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.headers import (
    TOP_ROWS,
    Header,
    Row,
    Vocabulary,
    column_names,
    find_header,
)
from geoiaspa.inputs.tables.shapes import is_json, is_shape
from geoiaspa.inputs.tables.sources import Source, open_unzipped
from scene_builder.messages import setting
from scene_builder.readers.code_pages import decode, likely_encodings

_SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 1_000_000
_MEND = f"give {setting('encoding')}"


def read_table(
    source: Source, options: TableOptions, vocabulary: Vocabulary, *, is_peek: bool = False
) -> pd.DataFrame:
    """The rows under the header that names the positions, indexed by row number in the file.

    A peek gives only the first rows of a long text.
    """
    read = _sheet if source.is_sheet else partial(_text, is_peek=is_peek)
    rows, header = read(source, options, vocabulary)
    width = len(header.names)
    body = {}
    for number, row in enumerate(rows[header.index + 1 :], start=header.index + 2):
        cells = [cell.strip() or None if isinstance(cell, str) else cell for cell in row]
        if any(cell is not None for cell in cells[width:]) and not source.is_sheet:
            raise InputError(
                f"{source}, row {number} has {len(cells)} values under {width} headers. "
                "Put quotes around values that hold the separator, such as decimal commas."
            )
        is_empty = all(cell is None for cell in cells)
        if not is_empty and not (cells[0] == header.names[0] and column_names(row) == header.names):
            body[number] = [*cells, *[None] * width][:width]
    return pd.DataFrame(list(body.values()), list(body), header.names, dtype=object)


@contextmanager
def _long_cells() -> Iterator[None]:
    """An outline in a cell may pass the csv module's limit, which holds for the whole process."""
    theirs = csv.field_size_limit(limits.MAX_TABLE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(theirs)


@_long_cells()
def _text(
    source: Source, options: TableOptions, vocabulary: Vocabulary, *, is_peek: bool
) -> tuple[list[Row], Header]:
    with open_unzipped(source) as stream:
        data = stream.read(_SAMPLE_CHARACTERS if is_peek else limits.MAX_TABLE_BYTES + 1)
    _check_size(source, len(data))
    readings, top = [], ""
    for encoding in likely_encodings(data, source, options.encoding):
        top = data[:_SAMPLE_CHARACTERS].decode(encoding, "replace").lstrip("\ufeff")
        if len(re.findall(r"[\x01-\x08\x0e-\x19]", top[:1000])) > 10:
            raise InputError(f"{source} is not text. Save it as CSV, or give it its true ending.")
        for separator in _SEPARATORS:
            try:
                header = find_header(
                    list(islice(_rows(top, separator), TOP_ROWS)), options, vocabulary
                )
            except csv.Error:
                continue
            if header:
                readings.append((header, encoding, separator))
    if not readings:
        raise _no_header(source, top.strip().splitlines()[:1])
    header, encoding, separator = max(readings, key=lambda reading: reading[0].fit)
    if is_peek and len(data) == _SAMPLE_CHARACTERS:
        top = data.decode(encoding, "replace").lstrip("\ufeff")
        first: list[Row] = list(islice(_rows(top, separator), 10 * TOP_ROWS))
        return first[:-1], header
    try:
        rows: list[Row] = list(
            _rows(decode(data, encoding, source, options.encoding, _MEND), separator)
        )
    except csv.Error as error:
        raise InputError(f"{source} is not valid CSV ({error}). Check its quotes.") from None
    for number, row in enumerate(rows, start=1):
        if any(_swallows_rows(str(cell), separator, len(header.names)) for cell in row):
            raise InputError(f"{source}, row {number}: a quote is never closed. Close it.")
    return rows, header


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text.rstrip("\x1a\0"), newline=None)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Whether the further lines of a cell are really rows of the table."""
    if "\n" not in cell or ((is_shape(cell) or is_json(cell)) and cell.rstrip()[-1] in ")]}"):
        return False
    return any(
        line.count(separator) == width - 1 > 1 and re.search(r"\d[.,]\d{3}", line)
        for line in cell.splitlines()[1:]
    )


def _sheet(
    source: Source, options: TableOptions, vocabulary: Vocabulary
) -> tuple[list[Row], Header]:
    import openpyxl

    try:
        with zipfile.ZipFile(source.path) as archive:
            _check_size(source, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"), source.path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                if source.layer in (None, sheet.title):
                    sheet.reset_dimensions()  # some writers state a wrong extent
                    sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{source} cannot be read as an .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    if not sheets:
        raise InputError(f"{source}: no such sheet. It has {columns.listing(book.sheetnames)}.")
    headers = {title: find_header(rows, options, vocabulary) for title, rows in sheets.items()}
    found = [(title, header) for title, header in headers.items() if header]
    if not found:
        raise _no_header(source, next((row for rows in sheets.values() for row in rows), []))
    if len(found) > 1:
        raise InputError(
            f"{source} has positions on the sheets {columns.listing(dict(found))}. "
            f"Name one, as in {setting(source.role, f'{source}:{found[0][0]}')}"
        )
    return sheets[found[0][0]], found[0][1]


def _no_header(source: Source, first_row: Row) -> InputError:
    start = f"It starts with {columns.listing(first_row)}." if first_row else "It is empty."
    return InputError(
        f"{source}: found no rows under headers such as latitude and longitude, x and y, or "
        f"geometry. {start} Add such headers, or name yours with "
        f"{setting('position_columns', 'X,Y')}."
    )


def _check_size(source: Source, size: int) -> None:
    if size > limits.MAX_TABLE_BYTES:
        raise InputError(
            f"{source} is over the limit of {limits.MAX_TABLE_BYTES / 1e6:g} MB, unzipped, for a "
            "table. Keep only the rows around the area."
        )
