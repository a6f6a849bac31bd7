"""GeoJSON, whole or a feature a line: read by GDAL, and checked for what GDAL skips."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyogrio
import shapely
from pyogrio.errors import DataSourceError, FeatureError

from scene_builder.notes import Notes
from scene_builder.readers.damage import label
from scene_builder.readers.text import decoded, file_encoding, utf8_copy

logger = Notes(__name__)

_MOST_CHECKED_BYTES = 500 * 10**6  # a GeoJSON document is checked in memory
# How many lists lie around a position, and the fewest positions in the innermost.
_NESTING = {
    "point": (0, 0),
    "multipoint": (1, 0),
    "linestring": (1, 2),
    "multilinestring": (2, 2),
    "polygon": (2, 3),
    "multipolygon": (3, 3),
}


def read_json(
    file: Path, name: str | None, options: dict[str, Any], *, lines: bool
) -> gpd.GeoDataFrame:
    """With the file's ``name``, a guess at its encoding gives a warning."""
    with utf8_copy(file, ".geojsonl" if lines else ".json", name) as copy:
        try:
            return _past_errors(copy, options)
        except DataSourceError:
            json.loads(copy.read_bytes())  # Its error gives the line, which GDAL's does not.
            raise ValueError("it is JSON, but holds no features") from None


def _past_errors(source: Path, options: dict[str, Any]) -> gpd.GeoDataFrame:
    """pyogrio reads on after a corrupt geometry only when it reads everything."""
    try:
        return pyogrio.read_dataframe(source, **options)
    except FeatureError:
        table = pyogrio.read_dataframe(source, **options | {"bbox": None, "max_features": None})
    if options["bbox"] is not None:
        table = table[table.envelope.intersects(shapely.box(*options["bbox"]))]
    return table[: options["max_features"]].reset_index(drop=True)


def json_faults(file: Path, name: str, *, lines: bool) -> tuple[int | None, list[str]]:
    """How many features a GeoJSON file holds, where that is known, and their faults."""
    if not lines and file.stat().st_size > _MOST_CHECKED_BYTES:
        logger.info(f"{name} is too large to be checked for damaged features.")
        return None, []
    count, faults = 0, []
    try:
        for count, feature in enumerate(_lines(file) if lines else _features(file), 1):
            if fault := _fault(feature, may_be_bare=lines):
                about = feature.get("properties") if isinstance(feature, dict) else None
                faults.append(f"{label(count, about)} {fault}")
    except json.JSONDecodeError as error:  # GDAL is lenient, and may have read all of it
        if error.msg == "Extra data":  # lines too long to be recognised
            return json_faults(file, name, lines=True)
        return None, [f"line {error.lineno} is not valid JSON ({error.msg})"]
    return count or None, faults


def _features(file: Path) -> list[Any]:
    top = _parse(decoded(file.read_bytes()))
    kind = str(top.get("type")).lower() if isinstance(top, dict) else ""
    if kind == "featurecollection":
        return top.get("features") or []
    return [top] if kind == "feature" else []  # such as Esri's JSON or TopoJSON


def _lines(file: Path) -> Iterator[Any]:
    with file.open(encoding=file_encoding(file), errors="replace") as stream:
        is_separated = stream.read(2).lstrip("\ufeff").startswith("\x1e")
        stream.seek(0)
        for record in stream.read().split("\x1e") if is_separated else stream:
            if record.strip("\ufeff").strip():
                try:
                    yield _parse(record)
                except json.JSONDecodeError:
                    yield None


def _parse(text: str) -> Any:
    return json.loads(text.lstrip("\ufeff"), object_hook=_judged, strict=False)


def _judged(member: dict[str, Any]) -> dict[str, Any]:
    """Coordinates give way to a verdict as they are parsed, which saves most of the memory."""
    nesting = _NESTING.get(str(member.get("type")).lower())
    if nesting and "coordinates" in member:
        coordinates = member["coordinates"]
        member["coordinates"] = coordinates == [] or _is_nested(coordinates, *nesting)
    return member


def _is_nested(items: Any, depth: int, fewest: int) -> bool:
    if not isinstance(items, list):
        return False
    if depth == 0:
        return len(items) >= 2 and all(
            type(number) in (int, float) and abs(number) < math.inf for number in items[:2]
        )
    enough = depth > 1 or len(items) >= fewest
    return enough and all(_is_nested(item, depth - 1, fewest) for item in items)


def _fault(feature: Any, *, may_be_bare: bool) -> str | None:
    if not isinstance(feature, dict):
        return "is not a whole JSON object"
    if may_be_bare and ("coordinates" in feature or "geometries" in feature):
        return _geometry_fault(feature)
    if feature.get("type") != "Feature":
        return f"has the type {feature.get('type')!r} instead of 'Feature'"
    if "geometry" not in feature:
        return "has no member 'geometry'"
    return None if feature["geometry"] is None else _geometry_fault(feature["geometry"])


def _geometry_fault(geometry: Any) -> str | None:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if str(kind).lower() == "geometrycollection" and isinstance(geometry.get("geometries"), list):
        return next(filter(None, map(_geometry_fault, geometry["geometries"])), None)
    if str(kind).lower() not in _NESTING:
        return f"has the unknown geometry type {kind!r}"
    return None if geometry.get("coordinates") is True else f"has no sound coordinates for a {kind}"
