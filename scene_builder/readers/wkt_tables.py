"""Footprints as WKT in a column of a CSV file, as Google and open-data portals give them."""

import csv
import re
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from scene_builder.errors import InputError
from scene_builder.readers import damage
from scene_builder.readers.content import WKT_POLYGON, head
from scene_builder.readers.crs import WGS84, bounds_in, sidecar_crs, with_checked_crs
from scene_builder.readers.tags import key
from scene_builder.readers.text import file_encoding, separator_of

# Google's smaller tiles come without their header.
_OPEN_BUILDINGS = ["latitude", "longitude", "area_in_meters", "confidence", "geometry", "plus_code"]
_BATCH = 50_000
_SRID = r"(?i)^\s*SRID=(\d+);"


def read_wkt_table(
    file: Path, name: str, crs: str | None, within: gpd.GeoSeries | None, max_rows: int
) -> gpd.GeoDataFrame:
    """Every value is text. The file is read in batches, since Google's run to gigabytes."""
    separator, header_line, column, width = _layout(file, name)
    fallback = _OPEN_BUILDINGS[:width] if column == 4 and width <= 6 else None
    names = fallback or [f"field_{number + 1}" for number in range(width)]
    parts: list[gpd.GeoDataFrame] = []
    faults, own, bbox = [], sidecar_crs(file), None
    # pandas only warns when it cuts off cells that have no header.
    with (
        warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
        pd.read_csv(
            file,
            sep=separator,
            encoding=file_encoding(file, name),
            encoding_errors="replace",
            skiprows=header_line or 0,
            names=names if header_line is None else None,
            dtype=str,
            skipinitialspace=True,
            index_col=False,
            chunksize=_BATCH,
        ) as batches,
    ):
        for rows in batches:
            rows = rows.rename(columns=str.strip).dropna(how="all")
            rows = rows[rows.iloc[:, column] != rows.columns[column]]  # files joined end to end
            text = rows.pop(rows.columns[column]).fillna("").str.replace("\xa0", " ")
            shapes = shapely.from_wkt(
                text.str.replace(_SRID, "", regex=True).to_numpy(object), on_invalid="fix"
            )
            faults += [f"row {n + 1} has no readable WKT" for n in rows.index[pd.isna(shapes)]]
            part = gpd.GeoDataFrame(rows, geometry=shapes)
            if not parts:
                part = part.set_crs(own or _evident_crs(text, shapes))
                own = with_checked_crs(part, name, crs=crs, crs_setting="crs").crs
                bbox = None if within is None else bounds_in(within, own)
            if bbox is not None:
                part = part[shapely.intersects(shapely.envelope(shapes), shapely.box(*bbox))]
            parts.append(part.set_crs(own, allow_override=True))
            if sum(map(len, parts)) >= max_rows:
                break
    damage.report(name, faults)
    return pd.concat(parts, ignore_index=True)


def _evident_crs(text: pd.Series, shapes: np.ndarray) -> object:
    if stated := re.match(_SRID, text.iloc[0]):
        return f"EPSG:{stated[1]}"
    boxes = shapely.bounds(shapes[~pd.isna(shapes)])
    # A drawing in metres may have small numbers too, but no building spans 0.05 of them.
    is_small = len(boxes) and np.nanmedian(boxes[:, 2] - boxes[:, 0]) < 0.05
    return WGS84 if is_small and np.nanmax(np.abs(boxes)) <= 360 else None


def _layout(file: Path, name: str) -> tuple[str, int | None, int, int]:
    """The separator, the header's line if there is one, the WKT's column, and their number."""
    text = head(file)
    separator = separator_of(text)
    reader = csv.reader(text.splitlines(), delimiter=separator, skipinitialspace=True)
    above: list[tuple[int, list[str]]] = []
    start = 0
    for row in reader:
        shapes = [number for number, cell in enumerate(row) if _is_wkt(cell)]
        if len(shapes) > 1:
            raise InputError(f"{name} has several columns of polygons. Keep only one.")
        if shapes:
            headers = [(n, cells) for n, cells in above if _is_header(cells, shapes[0], row)]
            line, header = headers[0] if headers else (None, row)
            return separator, line, shapes[0], len(header)
        above.append((start, row))
        start = reader.line_num
    raise InputError(f"{name}: its WKT polygons are not whole cells. Put quotes around each.")


def _is_wkt(cell: str) -> bool:
    text = re.sub(_SRID, "", cell).strip()
    return bool(WKT_POLYGON.match(text)) and text.endswith(")")


def _is_header(cells: list[str], column: int, row: list[str]) -> bool:
    """A title above the header has fewer cells."""
    filled = sum(bool(cell.strip()) for cell in cells)
    return len(cells) > column and bool(key(cells[column])) and filled > sum(map(bool, row)) / 2
