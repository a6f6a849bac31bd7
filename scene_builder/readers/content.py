"""What a file is, by its content: portals and browsers give files any name."""

import re
from enum import Enum
from pathlib import Path

from scene_builder.readers.text import encoding_of

_HEAD_BYTES = 100_000
_CITYJSON = re.compile(r'"CityObjects"\s*:|"type"\s*:\s*"CityJSON')
_OSM_JSON = re.compile(
    r'(?s)\{([^[]*)"elements"\s*:\s*\[\s*(\]|.*"type"\s*:\s*"(node|way|relation)")'
)
_GEOJSON = re.compile(r'"type"\s*:\s*"Feature|"(features|coordinates)"\s*:')
_NEXT_OBJECT = re.compile(r"\}\s*[\r\n]\s*\{")  # with no comma between, so not one document
WKT_POLYGON = re.compile(r"(?:MULTI)?POLYGON\s*(?:ZM?\s*)?\(\s*\(", re.IGNORECASE)


class Kind(Enum):
    """The values are for messages."""

    CITYGML = "CityGML"
    CITYJSON = "CityJSON"
    OSM_XML = "OSM XML"
    OSM_JSON = "Overpass JSON"
    OSM_PBF = "OSM PBF"
    JSON = "GeoJSON"
    JSON_LINES = "GeoJSON lines"
    WKT_TABLE = "CSV with WKT"
    GML = "GML"
    KML = "KML"
    PARQUET = "GeoParquet"
    OTHER = "other"


def head(file: Path, *, tail: bool = False) -> str:
    """The start of a file, or its end, decoded well enough to recognise it."""
    with file.open("rb") as stream:
        data = stream.read(_HEAD_BYTES)
        encoding = encoding_of(data)
        if tail and len(data) == _HEAD_BYTES:
            stream.seek(-_HEAD_BYTES, 2)
            data = stream.read()
    return data.decode(encoding, "replace").lstrip("\ufeff")


def kind_of(file: Path) -> Kind:
    """OTHER is for GDAL to judge, and also stands for a folder or what cannot be opened."""
    try:
        with file.open("rb") as stream:
            magic = stream.read(16)
        text = head(file).lstrip()  # with the record separator of RFC 8142
    except OSError:
        return Kind.OTHER
    if magic.startswith(b"PAR1"):
        return Kind.PARQUET
    if b"OSMHeader" in magic:
        return Kind.OSM_PBF
    if "\0" in text[:1000]:
        return Kind.OTHER
    if text.startswith("<"):
        return _xml_kind(text)
    if text.startswith("{"):
        if _CITYJSON.search(text) or _CITYJSON.search(head(file, tail=True)):
            return Kind.CITYJSON
        if _OSM_JSON.match(text):
            return Kind.OSM_JSON
        if _GEOJSON.search(text):
            return Kind.JSON_LINES if _NEXT_OBJECT.search(text) else Kind.JSON
        return Kind.OTHER
    return Kind.WKT_TABLE if WKT_POLYGON.search(text) else Kind.OTHER


def _xml_kind(text: str) -> Kind:
    root = re.search(r"<(?:[\w.-]+:)?([\w.-]+)[^>]*", re.sub(r"(?s)<!--.*?-->", "", text))
    if root is None:
        return Kind.OTHER
    if root[1] == "osm":
        return Kind.OSM_XML
    if root[1] == "kml":
        return Kind.KML
    if root[1] == "CityModel" or "opengis.net/citygml/building" in root[0]:
        return Kind.CITYGML
    return Kind.GML if "opengis.net/gml" in text else Kind.OTHER
