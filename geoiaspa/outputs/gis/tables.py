"""The CSV files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pydantic import BaseModel

from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.gis.layers import columns_of
from geoiaspa.outputs.text import spreadsheet_text, writable

SECTOR_FILES = ("sectors.csv", "sectors.csvt", "sectors.prj")
_TYPES = {int: "Integer", float: "Real", str: "String", bool: "String"}
_COORDINATES = {"x": "CoordX", "y": "CoordY"}


def write_sectors(folder: Path, sectors: gpd.GeoDataFrame) -> None:
    write_points(folder / "sectors.csv", sectors, columns_of("sectors", sectors))
    write_file(folder / "sectors.prj", sectors.crs.to_wkt("WKT1_GDAL") or sectors.crs.to_wkt())


def write_rows(path: Path, kind: type[BaseModel], rows: Sequence[BaseModel]) -> None:
    table = pd.DataFrame([row.model_dump() for row in rows], columns=list(kind.model_fields))
    write_file(path, _csv(table))


def write_points(path: Path, table: pd.DataFrame, columns: dict[str, type]) -> None:
    """With a .csvt. That and a .prj let GDAL and QGIS open the table as points."""
    write_file(path, _csv(pd.DataFrame(table[list(columns)])))
    types = (_COORDINATES.get(name, _TYPES[kind]) for name, kind in columns.items())
    write_file(path.with_suffix(".csvt"), ",".join(types) + "\n")


def _csv(table: pd.DataFrame) -> bytes:
    for column in {"name", "antenna", "description"} & set(table):
        table[column] = table[column].map(spreadsheet_text, na_action="ignore")
    # All the digits that mean something, so that a network reads back as it was.
    text = writable(table.to_csv(index=False, float_format="%.15g", lineterminator="\r\n"))
    # Excel reads accents only after a byte-order mark, which trips simpler readers.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
