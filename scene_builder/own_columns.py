"""The user's own columns, in a table that also has ours."""

from collections.abc import Iterable

import pandas as pd

_OF_A_GEOPACKAGE = ("fid", "geom", "geometry")


def cell_text(cell: object) -> str:
    """Text stays as it was written. A whole number that GDAL gives as 64.0 is 64."""
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def free_headers(theirs: Iterable[str], ours: Iterable[str]) -> dict[str, str]:
    """For each of their headers, the same, or with ``source_`` before it where it is taken.

    Case does not tell headers apart, because a GeoPackage ignores it.
    """
    theirs = list(theirs)
    taken, found = {name.lower() for name in (*ours, *_OF_A_GEOPACKAGE)}, {}
    others = {name.lower() for name in theirs}
    for header in theirs:
        free = header
        while free.lower() in taken or (free != header and free.lower() in others):
            free = f"source_{free}"
        taken.add(free.lower())
        found[header] = free
    return found
