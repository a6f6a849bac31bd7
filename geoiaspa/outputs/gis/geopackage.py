"""plan.gpkg: the layers, each with its default QGIS style."""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

from geoiaspa.outputs.files import require_whole, writing_vectors
from geoiaspa.outputs.gis.layers import POLYGON_LAYERS
from geoiaspa.outputs.gis.styles import vector_style
from geoiaspa.outputs.text import writable

_GEOMETRY_TYPES = dict.fromkeys(POLYGON_LAYERS, "MultiPolygon") | {"backhaul": "LineString Z"}


def write_geopackage(
    path: Path,
    layers: dict[str, gpd.GeoDataFrame],
    credits: Sequence[str],
    *,
    indoors: bool = False,
) -> None:
    with writing_vectors(path) as path:
        for name, table in layers.items():
            pyogrio.write_dataframe(
                table,
                path,
                layer=name,
                driver="GPKG",
                geometry_type=_GEOMETRY_TYPES.get(name, "Point"),
                promote_to_multi=name in POLYGON_LAYERS,
                # The GDAL of QGIS 3.22 warns about the newer default.
                dataset_options={"VERSION": "1.2"},
            )
        styles = _style_table(layers, indoors)
        metadata = {"CREATOR": "geoiaspa", "COPYRIGHT": writable("; ".join(credits))}
        pyogrio.write_dataframe(styles, path, "layer_styles", "GPKG", dataset_metadata=metadata)
        _read_back(path, layers)


def _style_table(layers: dict[str, gpd.GeoDataFrame], indoors: bool) -> pd.DataFrame:
    """The table in which QGIS looks for a layer's style."""
    names = list(layers)
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": names,
            "f_geometry_column": "geom",
            "styleName": names,
            "styleQML": [vector_style(name, layers[name], indoors=indoors) for name in names],
            "styleSLD": "",
            "useAsDefault": True,
            "description": "",
            "owner": "",
            "ui": "",
            "update_time": pd.Series(pd.NaT, index=range(len(names)), dtype="datetime64[ms]"),
        }
    )


def _read_back(path: Path, layers: dict[str, gpd.GeoDataFrame]) -> None:
    rows = {"layer_styles": len(layers), "gpkg_metadata_reference": 1}
    for name, table in layers.items():
        rows[name] = len(table)
        rows[f"rtree_{name}_geom"] = int((~table.is_empty).sum())
    with closing(sqlite3.connect(path)) as database:
        for name, count in rows.items():
            require_whole(database.execute(f"SELECT count(*) FROM {name}").fetchone() == (count,))
