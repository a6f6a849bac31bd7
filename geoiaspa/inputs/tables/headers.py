"""Find a table's header among title rows and empty rows."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from geoiaspa.inputs.tables.position_choice import combinations, position_columns, read_position
from geoiaspa.inputs.tables.shapes import is_json, is_shape
from geoiaspa.settings import Settings

Row = Sequence[object]
# Gives the names for a row of a known layout that comes without a header.
Layouts = Callable[[Sequence[str]], Sequence[str]]

TOP_ROWS = 60  # the header is looked for in these
_FEW_ROWS = 5


@dataclass(frozen=True)
class Header:
    names: list[str]
    index: int  # -1 above a table that has none


def find_header(rows: Sequence[Row], settings: Settings, layouts: Layouts) -> Header | None:
    """The row that names the positions in the rows below it."""
    rows = rows[:TOP_ROWS]
    headers: list[tuple[tuple[int, float, int], Header]] = []
    for index, row in enumerate(rows):
        if not headers and (bare := layouts([str(cell).strip() for cell in row])):
            names = list(bare)
            alike = (n for n, r in enumerate(rows) if len(r) == len(row) and any(map(_is_value, r)))
            first = min(index, next(alike, index))  # a damaged row above it is still a row
            return Header(names, first - 1)
        if any(map(_is_value, row)):
            continue
        names = column_names(row)
        named = list(combinations(position_columns(names, settings)))
        ways = position_columns(names, settings, rows[index + 1 : index + 1 + _FEW_ROWS])
        for used in combinations(ways):
            places = [names.index(name) for name in used]
            below = [[r[p] for p in places] for r in rows[index + 1 :] if len(r) > max(places)]
            below = [cells for cells in below if all(re.search(r"\d", str(c)) for c in cells)]
            if below:
                placed = sum(read_position(cells, used) is not None for cells in below)
                # A row that names no position may be data with a blank one, so the fullest wins.
                clarity = math.inf if used in named else sum(map(bool, row))
                header = Header(names, index)
                headers.append(((placed, clarity, index), header))
    return max(headers, key=lambda found: found[0])[1] if headers else None


def _is_value(cell: object) -> bool:
    """Such a cell marks a row of data, whatever words it holds."""
    return is_shape(cell) or is_json(cell) or bool(re.fullmatch(r"\W*\d+[.,]\d+\W*", str(cell)))


def column_names(row: Row) -> list[str]:
    """A distinct name for each cell."""
    names: dict[str, None] = {}
    for number, cell in enumerate(row, start=1):
        name = " ".join(str("" if cell is None else cell).split()) or f"column {number}"
        names[f"{name} ({number})" if name in names else name] = None
    return list(names)
