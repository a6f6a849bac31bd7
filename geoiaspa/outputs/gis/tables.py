"""The CSV files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.gis.layers import record_table, sector_columns
from geoiaspa.outputs.text import spreadsheet_text, writable
from geoiaspa.records.report import OfMast

SECTOR_FILES = ("sectors.csv", "sectors.csvt", "sectors.prj")
_TYPES = {int: "Integer", float: "Real", str: "String", bool: "String"}
_COORDINATES = {"x": "CoordX", "y": "CoordY"}


def write_sectors(folder: Path, sectors: gpd.GeoDataFrame) -> None:
    write_points(folder / "sectors.csv", sectors, sector_columns(sectors))
    write_prj(folder / "sectors.prj", sectors.crs)


def write_prj(path: Path, crs: CRS) -> None:
    """In the older WKT, which more programs read, unless only the newer one can spell the CRS."""
    write_file(path, crs.to_wkt("WKT1_GDAL") or crs.to_wkt())


def write_rows(path: Path, kind: type[OfMast], rows: Sequence[OfMast]) -> None:
    write_table(path, record_table(kind, rows))


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_file(path, _csv(table.copy()))


def write_points(path: Path, table: pd.DataFrame, columns: dict[str, type]) -> None:
    """Also write a .csvt, which with a .prj lets GDAL and QGIS open the table as points."""
    write_file(path, _csv(pd.DataFrame(table[list(columns)])))
    types = (_COORDINATES.get(name, _TYPES[kind]) for name, kind in columns.items())
    write_file(path.with_suffix(".csvt"), ",".join(types) + "\n")


def _cell(value: object) -> str:
    """A negative number in a column of text is no formula, and stays as it was."""
    text = str(value)
    return text if re.fullmatch(r"[+-][0-9]+([.,][0-9]+)?", text) else spreadsheet_text(text)


def _csv(table: pd.DataFrame) -> bytes:
    for column in (name for name, cells in table.items() if cells.dtype.kind not in "biuf"):
        table[column] = table[column].map(_cell, na_action="ignore")
    table = table.rename(columns=spreadsheet_text)
    # All the digits that mean something, so that a network reads back as it was.
    text = writable(table.to_csv(index=False, float_format="%.15g", lineterminator="\r\n"))
    # Excel reads accents only after a byte-order mark, which trips simpler readers.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
