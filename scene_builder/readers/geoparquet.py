"""GeoParquet, read batch by batch so that a small part of a large file needs little memory."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import shapely


def read_geoparquet(
    file: Path, bbox: tuple[float, ...] | None, max_rows: int | None
) -> gpd.GeoDataFrame:
    """Raises ValueError for a file that is not GeoParquet."""
    dataset = ds.dataset(file, format="parquet")
    geo = json.loads((dataset.schema.metadata or {}).get(b"geo", b"{}"))
    geo = geo or _native_geometry(file)
    column = geo.get("primary_column", "geometry")
    if column not in dataset.schema.names:
        raise ValueError("it has no geometry column")
    about = geo.get("columns", {}).get(column, {"crs": None})
    if about.get("encoding", "WKB").upper() != "WKB":
        table = gpd.read_parquet(file).reset_index(drop=True)
        table = table if bbox is None else table[table.intersects(shapely.box(*bbox))]
        return table.iloc[:max_rows].reset_index(drop=True)

    parts = [dataset.schema.empty_table().to_pandas(ignore_metadata=True)]
    for batch in dataset.to_batches(filter=_near(dataset, bbox), batch_size=50_000):
        part = batch.to_pandas(ignore_metadata=True)
        part[column] = shapely.from_wkb(part[column].to_numpy(), on_invalid="fix")
        if bbox is not None:
            part = part[shapely.intersects(shapely.envelope(part[column]), shapely.box(*bbox))]
        parts.append(part)
        if max_rows is not None and sum(map(len, parts)) >= max_rows:
            break
    rows = pd.concat(parts[1:] or parts, ignore_index=True).iloc[:max_rows]
    rows = rows.drop(columns="__index_level_0__", errors="ignore")
    # The specification's default, where the key is absent; null means unknown.
    crs = about.get("crs", "OGC:CRS84")
    return gpd.GeoDataFrame(rows.drop(columns=column), geometry=list(rows[column]), crs=crs)


def _native_geometry(file: Path) -> dict[str, Any]:
    """Parquet's own types GEOMETRY and GEOGRAPHY, in the words of GeoParquet."""
    parquet = pq.read_metadata(file)
    for column in (parquet.schema.column(number) for number in range(parquet.num_columns)):
        if column.logical_type.type in ("GEOMETRY", "GEOGRAPHY") and column.path == column.name:
            crs = json.loads(column.logical_type.to_json()).get("crs") or "OGC:CRS84"
            kind, _, key = crs.partition(":")
            if kind == "srid":
                crs = None if key == "0" else f"EPSG:{key}"
            elif kind == "projjson":  # the key names an entry of the file's metadata
                crs = (parquet.metadata or {}).get(key.encode(), b"").decode() or None
            return {"primary_column": column.name, "columns": {column.name: {"crs": crs}}}
    return {}


def _near(dataset: ds.Dataset, bbox: tuple[float, ...] | None) -> ds.Expression | None:
    """Overture and GeoParquet 1.1 store each row's box, which lets whole row groups be skipped."""
    if bbox is None or "bbox" not in dataset.schema.names:
        return None
    kind = dataset.schema.field("bbox").type
    if not {"xmin", "ymin", "xmax", "ymax"} <= {kind.field(i).name for i in range(kind.num_fields)}:
        return None
    return rows_near(bbox)


def rows_near(bbox: tuple[float, ...]) -> ds.Expression:
    """A filter for the rows whose column ``bbox`` meets this box."""
    west, south, east, north = bbox
    return (
        (pc.field("bbox", "xmax") >= west)
        & (pc.field("bbox", "xmin") <= east)
        & (pc.field("bbox", "ymax") >= south)
        & (pc.field("bbox", "ymin") <= north)
    )
