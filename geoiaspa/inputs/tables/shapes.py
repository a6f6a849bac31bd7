"""A whole geometry in one cell: WKT, GeoJSON, WKB in hex, or the code of a census grid's square."""

from __future__ import annotations

import json
import re

import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.coordinates import parse_coordinate

_WKT = re.compile(
    r"(?:SRID=(\d+);)?\s*((?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r"\s*Z?M?\s*(?:\([\s(]*(?:[-+.\d]|POINT|LINE|POLY|MULTI)|EMPTY).*)",
    re.IGNORECASE | re.DOTALL,
)
_WKB = re.compile(r"(?:\\x|0x)?(010[1-7]0000[02468ACE]0[0-9A-F]{32,})", re.IGNORECASE)
# INSPIRE's code names the CRS, the square's side and its south-west corner.
_SQUARE = re.compile(r"CRS(\d{4,5})RES([1-9]\d*)MN(\d+)E(\d+)", re.IGNORECASE)
_JSON_GEOMETRY = re.compile(r"""\s*\{.*["'](coordinates|geometries)["']\s*:""", re.DOTALL)


def is_shape(cell: object) -> bool:
    """Whether the cell is meant as a geometry, sound or not."""
    forms = (_WKT, _SQUARE, _WKB, _JSON_GEOMETRY)
    return isinstance(cell, str) and any(form.match(cell) for form in forms)


def is_json(cell: object) -> bool:
    return isinstance(cell, str) and re.match(r"""\s*[\[{][\s\[{]*["']""", cell) is not None


def read_shape(cell: object) -> BaseGeometry | None:
    """None if the cell holds no geometry, or a corrupt one."""
    text = str(cell)
    if match := _SQUARE.fullmatch(text):
        side, south, west = map(float, match.groups()[1:])
        return shapely.box(west, south, west + side, south + side)
    if match := _WKT.match(text):
        shape = shapely.from_wkt(match[2], on_invalid="fix")
    elif match := _WKB.fullmatch(text):
        shape = shapely.from_wkb(match[1], on_invalid="fix")
    else:
        shape = _from_json(text) if is_json(text) else None
    return None if shape is None or shape.is_empty else shape


def stated_epsg(cell: object) -> int:
    """The code of the CRS that a cell names, or 0."""
    if match := _WKT.match(str(cell)) or _SQUARE.fullmatch(str(cell)):
        return int(match[1] or 0)
    return int(shapely.get_srid(read_shape(cell))) if _WKB.fullmatch(str(cell)) else 0


def _from_json(text: str) -> BaseGeometry | None:
    text = text if '"' in text else text.replace("'", '"')  # as Python prints a dict
    try:
        members = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(members, dict):
        return None
    # Portals also write {"lon": 24.9, "lat": 60.2}.
    for axes in columns.AXES:
        x, y = (
            parse_coordinate(members.get(next(iter(axis.matches(members)), None))) for axis in axes
        )
        if x and y:
            return shapely.Point(x.value, y.value)
    return shapely.from_geojson(text, on_invalid="ignore")
