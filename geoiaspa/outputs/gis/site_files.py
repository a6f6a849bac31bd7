"""The new sites as Shapefile, GeoJSON, KML and CSV."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import pyogrio

from geoiaspa.network.ids import SOURCE_SITE_ID
from geoiaspa.outputs.files import require_whole, write_file, writing_vectors
from geoiaspa.outputs.gis.kml import kml
from geoiaspa.outputs.gis.layers import DEGREE_DECIMALS, POSITION, columns_of, with_position
from geoiaspa.outputs.gis.styles import vector_style
from geoiaspa.outputs.gis.tables import write_points
from geoiaspa.records.report import Report

_KINDS = ("shp", "shx", "dbf", "prj", "cpg", "geojson", "kml", "csv", "csvt", "qml")
SITE_FILES = tuple(f"sites.{kind}" for kind in _KINDS)

_CSV_FIGURES = ("height_m", "power_dbm", "gain", "load", "mean_rate_mbps", "edge_rate_mbps", "cost")
_CSV_COLUMNS = {"rank": int, "name": str, **POSITION, **dict.fromkeys(_CSV_FIGURES, float)}
# A Shapefile allows ten characters a name and 254 bytes a text.
_SHAPEFILE_NAMES = {
    "mean_rate_mbps": "mean_mbps",
    "edge_rate_mbps": "edge_mbps",
    SOURCE_SITE_ID: "source_id",
}
_SHAPEFILE_TEXT_BYTES = 254


def write_site_files(folder: Path, sites: gpd.GeoDataFrame, report: Report) -> None:
    columns = columns_of("sites", sites)
    sites = sites[[*columns, "geometry"]]
    ids = {name: columns[name] for name in ("site_id", SOURCE_SITE_ID) if name in columns}
    _write_shapefile(folder / "sites.shp", sites)
    write_file(folder / "sites.geojson", _geojson(sites.to_crs(4326), report.credits))
    write_file(folder / "sites.kml", kml("sites", sites, report))
    write_points(folder / "sites.csv", with_position(sites), _CSV_COLUMNS | ids)
    write_file(folder / "sites.qml", vector_style("sites", sites))


def _write_shapefile(path: Path, sites: gpd.GeoDataFrame) -> None:
    table = sites.rename(columns=_SHAPEFILE_NAMES)
    for column in {"name", "source_id"} & set(table):
        table[column] = table[column].map(_shortened, na_action="ignore")
    write_shapefile(path, table, "Point")


def write_shapefile(path: Path, table: gpd.GeoDataFrame, geometry_type: str) -> None:
    with writing_vectors(path) as path:
        pyogrio.write_dataframe(table, path, geometry_type=geometry_type, encoding="UTF-8")
        back = pyogrio.read_dataframe(path)
        require_whole(back.shape == table.shape and back.crs is not None)
        require_whole(back.geometry.notna().all())
        require_whole(path.with_suffix(".cpg").read_text() == "UTF-8")


def _shortened(name: str) -> str:
    return name.encode()[:_SHAPEFILE_TEXT_BYTES].decode(errors="ignore")


def _geojson(sites: gpd.GeoDataFrame, credits: Sequence[str]) -> str:
    features = list(sites.iterfeatures(drop_id=True))
    for feature in features:
        point = feature["geometry"]
        point["coordinates"] = [round(value, DEGREE_DECIMALS) for value in point["coordinates"]]
    collection = {"type": "FeatureCollection", "credits": list(credits), "features": features}
    return json.dumps(collection, indent=1) + "\n"
