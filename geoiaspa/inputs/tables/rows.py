"""CSV files and spreadsheets as tables, whatever their encoding, separator and title rows."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.headers import (
    TOP_ROWS,
    Header,
    Layouts,
    Row,
    column_names,
    find_header,
)
from geoiaspa.inputs.tables.shapes import is_json, is_shape
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.readers.text import SAMPLE_BYTES, encoding_of, separator_of

Numbered = Iterator[tuple[int, Row]]  # rows with their numbers in the file

PEEK_ROWS, _ROWS_AT_ONCE = 10_000, 100_000


def read_table(
    source: Source, settings: Settings, layouts: Layouts, *, is_peek: bool = False
) -> pd.DataFrame:
    """The rows under the header that names the positions, indexed by row number in the file.

    A peek gives only the first rows of a long text.
    """
    if source.is_sheet:
        sheet, header = _sheet(source, settings, layouts)
        return _table(header.names, islice(enumerate(sheet, 1), header.index + 1, None))
    most_bytes = SAMPLE_BYTES if is_peek else limits.MAX_TABLE_BYTES + 1
    with _opened(source, settings, layouts, most_bytes) as (names, rows):
        return _table(names, islice(rows, PEEK_ROWS if is_peek else None))


def read_columns(
    source: Source, settings: Settings, layouts: Layouts, kept: list[str]
) -> pd.DataFrame:
    """Some columns of a text that is too long to hold every cell of."""
    chunks = []
    with _opened(source, settings, layouts, SAMPLE_BYTES) as (names, rows):
        places = [names.index(name) for name in kept]
        picked = ((number, [row[at] for at in places]) for number, row in rows)
        while len(chunk := _table(kept, islice(picked, _ROWS_AT_ONCE))):
            if chunk.index[-1] > limits.MAX_LOG_ROWS:
                raise InputError(
                    f"{source} has over {limits.MAX_LOG_ROWS:,} rows. Keep those around the area."
                )
            chunks.append(chunk.astype("string[pyarrow]"))
    return pd.concat(chunks)


def _table(names: list[str], rows: Numbered) -> pd.DataFrame:
    """Without empty rows, and without the header where files joined end to end repeat it."""
    body, width = {}, len(names)
    for number, row in rows:
        cells = [cell.strip() or None if isinstance(cell, str) else cell for cell in row]
        is_empty = all(cell is None for cell in cells)
        if not is_empty and not (cells[0] == names[0] and column_names(row) == names):
            body[number] = [*cells, *[None] * width][:width]
    return pd.DataFrame(list(body.values()), list(body), names, dtype=object)


@contextmanager
def _opened(
    source: Source, settings: Settings, layouts: Layouts, sample_bytes: int
) -> Iterator[tuple[list[str], Numbered]]:
    """The headers of a text, and the rows under them. Its first bytes tell its encoding."""
    # An outline in a cell may exceed the csv module's limit, which holds for the whole process.
    theirs = csv.field_size_limit(limits.MAX_TABLE_BYTES)
    try:
        with source.open() as stream:
            data = stream.read(sample_bytes)
            _check_size(source, len(data))
            encoding = encoding_of(data, source, settings.encoding, f"give {setting('encoding')}")
            start = data[:SAMPLE_BYTES].decode(encoding, "replace").lstrip("\ufeff")
            if len(re.findall(r"[\x01-\x08\x0e-\x19]", start[:1000])) > 10:
                raise InputError(
                    f"{source} is not text. Save it as CSV, or give it its true ending."
                )
            stream.seek(0)
            lines = io.TextIOWrapper(stream, encoding, "replace")
            separator = separator_of(start)
            rows = csv.reader(
                (line.strip("\ufeff\x1a").replace("\0", "") for line in lines),
                delimiter=separator,
                skipinitialspace=True,
            )
            top = list(islice(rows, TOP_ROWS))
            if not (header := find_header(top, settings, layouts)):
                raise _no_header(source, start.strip().splitlines()[:1])
            yield header.names, _checked(chain(top, rows), header, separator, source)
    except csv.Error as error:
        raise InputError(f"{source} is not valid CSV ({error}). Check its quotes.") from None
    finally:
        csv.field_size_limit(theirs)


def _checked(rows: Iterable[list[str]], header: Header, separator: str, source: Source) -> Numbered:
    """The rows under the header that are not empty, each as long as the header."""
    width = len(header.names)
    for number, row in islice(enumerate(rows, 1), header.index + 1, None):
        text = "".join(row)
        if "\n" in text and any(_swallows_rows(cell, separator, width) for cell in row):
            raise InputError(f"{source}, row {number}: a quote is never closed. Close it.")
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"{source}, row {number} has {len(row)} values under {width} headers. "
                "Put quotes around values that hold the separator, such as decimal commas."
            )
        if text:
            yield number, row[:width] + [""] * (width - len(row))


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Whether the further lines of a cell are really rows of the table."""
    if "\n" not in cell or ((is_shape(cell) or is_json(cell)) and cell.rstrip()[-1] in ")]}"):
        return False
    return any(
        line.count(separator) == width - 1 > 1 and re.search(r"\d[.,]\d{3}", line)
        for line in cell.splitlines()[1:]
    )


def _sheet(source: Source, settings: Settings, layouts: Layouts) -> tuple[list[Row], Header]:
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
    headers = {title: find_header(rows, settings, layouts) for title, rows in sheets.items()}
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
