"""Formats that are published in tiles. A folder or archive of them is read as one table."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from scene_builder.errors import InputError
from scene_builder.options import Options
from scene_builder.readers.archives import files_in, unpacked
from scene_builder.readers.content import Kind, kind_of
from scene_builder.readers.damage import UNREAD
from scene_builder.readers.guards import check_json
from scene_builder.readers.models.citygml import read_citygml
from scene_builder.readers.models.cityjson import read_cityjson
from scene_builder.readers.models.table import model_table
from scene_builder.readers.osm_files import read_osm
from scene_builder.readers.vectors import read_vector
from scene_builder.readers.wkt_tables import read_wkt_table

MODELS = {Kind.CITYGML: read_citygml, Kind.CITYJSON: read_cityjson}
TILED = {*MODELS, Kind.OSM_XML, Kind.OSM_JSON, Kind.OSM_PBF, Kind.JSON_LINES, Kind.WKT_TABLE}


def read_tiles(
    path: Path, within: gpd.GeoSeries | None, max_rows: int, options: Options
) -> gpd.GeoDataFrame | None:
    """None where ``path`` holds no such file."""
    is_one_file = unpacked(path).is_file()
    tables: list[gpd.GeoDataFrame] = []
    first = None
    for file in files_in(path):
        kind = kind_of(file)
        if kind not in TILED:
            continue
        first = first or kind
        if kind is not first:
            raise InputError(
                f"{path} holds both {first.value} and {kind.value} ({file.name}). "
                "Give one file, or a folder of one format."
            )
        name = str(path) if is_one_file else f"{path} ({file.name})"
        try:
            tables.append(_read(file, kind, name, within, max_rows, options))
        except InputError:
            raise
        except (AttributeError, IndexError, KeyError, TypeError, ValueError, Warning) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip(" .\n")
            raise InputError(
                f"{name} cannot be read as {kind.value}: {cause}. Fetch or export it again."
            ) from None
        if sum(map(len, tables)) >= max_rows:
            break
    return _joined(tables) if tables else None


def _read(
    file: Path, kind: Kind, name: str, within: gpd.GeoSeries | None, max_rows: int, options: Options
) -> gpd.GeoDataFrame:
    if kind in (Kind.CITYJSON, Kind.OSM_JSON):
        check_json(file, name)
    if kind in MODELS:
        return model_table(MODELS[kind](file, name), name, within, max_rows, options)
    if kind is Kind.WKT_TABLE:
        return read_wkt_table(file, name, options.crs, within, max_rows)
    if kind is Kind.JSON_LINES:
        return read_vector(
            file, crs=options.crs, crs_setting="crs", within=within, max_rows=max_rows
        )
    return read_osm(file, name, within, max_rows)


def _joined(tables: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    filled = [table for table in tables if len(table)] or tables[:1]
    joined = pd.concat([table.to_crs(filled[0].crs) for table in filled], ignore_index=True)
    joined.attrs[UNREAD] = sum(table.attrs.get(UNREAD, 0) for table in tables)
    return joined
