"""Buildings from OpenStreetMap files, through GDAL."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from scene_builder.errors import InputError
from scene_builder.readers import damage, woods
from scene_builder.readers.archives import for_gdal
from scene_builder.readers.content import Kind, head, kind_of
from scene_builder.readers.crs import WGS84, bounds_in
from scene_builder.readers.osm_elements import Survey, survey, write_tidy
from scene_builder.readers.tags import with_tags_unpacked
from scene_builder.readers.text import file_encoding

_PART = """other_tags LIKE '%"building:part"=>%'"""
_BUILDING = """other_tags LIKE '%"building"=>%'"""
_WOOD = " OR ".join(f"\"{tag}\" = '{value}'" for tag, value in woods.TAGS.items())


def read_osm(
    file: Path, name: str, within: gpd.GeoSeries | None, max_rows: int
) -> gpd.GeoDataFrame:
    """Ways and relations tagged as buildings or parts. ``was_open`` marks rings closed here."""
    options: dict[str, Any] = {"on_invalid": "fix", "max_features": max_rows}
    options["bbox"] = None if within is None else bounds_in(within, WGS84)
    if kind_of(file) is Kind.OSM_PBF:
        return _finished(_read(file, options))
    options["USE_CUSTOM_INDEXING"] = "NO"  # the fast index rejects the negative ids of editors
    expected = survey(file, name)
    with TemporaryDirectory(prefix="scene_builder_") as folder:
        if not (expected.is_tidy and _suits_gdal(file)):
            write_tidy(file, name, file := Path(folder) / "tidy.osm")
            expected = survey(file, name)
        table = _read(file, options)
    if table.empty and within is None and expected.ways:
        raise InputError(
            f"{name} has {len(expected.ways):,} buildings but not their nodes. "
            "End the Overpass query with 'out geom;' or with '(._;>;); out;'."
        )
    is_whole = within is None and len(table) < max_rows
    faults, unread = _faults(table, expected, is_whole=is_whole)
    damage.report(name, faults)
    table = _finished(table)
    table.attrs[damage.UNREAD] = unread
    return table


def _suits_gdal(file: Path) -> bool:
    """It takes only UTF-8, from the first byte, and the name must not suggest another format."""
    start = head(file)[:60].lower()
    is_utf8 = file_encoding(file) == "utf-8" and ("encoding" not in start or "utf-8" in start)
    return is_utf8 and start[:2] in ("<?", "<o") and file.suffix in (".osm", ".xml")


def _read(file: Path, options: dict[str, Any]) -> gpd.GeoDataFrame:
    file = for_gdal(file)
    areas = pyogrio.read_dataframe(
        file, layer="multipolygons", where=f"building IS NOT NULL OR {_PART} OR {_WOOD}", **options
    )
    # GDAL takes parts, and outlines that are not closed, for lines.
    ways = pyogrio.read_dataframe(file, layer="lines", where=f"{_BUILDING} OR {_PART}", **options)
    ways = ways[shapely.get_num_points(ways.geometry.to_numpy()) >= 3]
    ways = ways.assign(was_open=~ways.is_closed, osm_way_id=ways["osm_id"], osm_id=None)
    ways = ways.set_geometry([shapely.Polygon(way.coords) for way in ways.geometry], crs=ways.crs)
    return pd.concat([areas, ways], ignore_index=True)


def _faults(table: gpd.GeoDataFrame, expected: Survey, *, is_whole: bool) -> tuple[list[str], int]:
    """What GDAL left out or cut short without a word, and how many buildings have no row.

    Unless ``is_whole``, a sound building may be absent because it lies elsewhere.
    """
    corners = dict(zip(table["osm_way_id"], table.count_coordinates(), strict=True))
    relations = set(table["osm_id"].dropna())
    faults, unread = [], 0
    for way, nodes in expected.ways.items():
        is_lost = is_whole and str(way) not in corners
        unread += is_lost
        if is_lost or corners.get(str(way), nodes) < nodes:
            faults.append(f"way {way} lacks nodes")
    for relation, closes in expected.relations.items():
        is_lost = is_whole and str(relation) not in relations
        unread += is_lost
        if is_lost or not closes:
            faults.append(f"the rings of relation {relation} do not close")
    return faults, unread


def _finished(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    table = table.assign(was_open=table["was_open"].eq(True))
    columns = ["osm_id", "name", "building", *woods.TAGS, "other_tags", "was_open", "geometry"]
    return woods.set_aside(with_tags_unpacked(table[columns]).drop(columns="other_tags"))
