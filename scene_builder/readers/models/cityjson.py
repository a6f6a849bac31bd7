"""The buildings of CityJSON 1 and 2, as one document or as a sequence of features."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scene_builder.errors import InputError
from scene_builder.readers import tags
from scene_builder.readers.models.solids import Building, Face, Part, lod_rank
from scene_builder.readers.text import file_encoding

# How many lists lie between ``boundaries`` and its faces.
_DEPTHS = {
    "MultiSurface": 0,
    "CompositeSurface": 0,
    "Solid": 1,
    "MultiSolid": 2,
    "CompositeSolid": 2,
}
_NO_FACES = ("MultiPoint", "MultiLineString", "GeometryInstance")
_BETWEEN = re.compile(r"[\s\ufeff]*")


def read_cityjson(file: Path, name: str) -> Iterator[Building]:
    header = None
    for document in _documents(file.read_text(file_encoding(file, name), "replace")):
        features = [document]
        if "CityObjects" not in document:  # a page of an API, such as 3DBAG's
            header = document["metadata"]
            features = document["features"] if "features" in document else [document["feature"]]
        elif document.get("type") != "CityJSONFeature":
            header = document
        if header is None:
            raise InputError(
                f"{name} lacks the first line of a CityJSON sequence, which has the scale and "
                "the CRS. Give the whole file."
            )
        for feature in features:
            yield from _buildings(feature, header)


def _documents(text: str) -> Iterator[dict[str, Any]]:
    decoder, at = json.JSONDecoder(strict=False), 0
    while (gap := _BETWEEN.match(text, at)) and gap.end() < len(text):
        document, at = decoder.raw_decode(text, gap.end())
        yield document


def _buildings(feature: dict[str, Any], header: dict[str, Any]) -> Iterator[Building]:
    srs = (header.get("metadata") or {}).get("referenceSystem")
    vertices = np.array(feature["vertices"], float).reshape(-1, 3)
    if transform := header.get("transform"):
        vertices = vertices * np.array(transform["scale"], float)
        vertices += np.array(transform["translate"], float)
    elif str(header.get("version", "1.0")) >= "1.1":
        raise KeyError("transform")
    objects = {key: each for key, each in feature["CityObjects"].items() if _is_building(each)}
    children = {child for each in objects.values() for child in each.get("children") or ()}
    for key in objects:
        if key in children:
            continue
        family, lost = [key], []
        for member in family:  # grows as it goes, since parts may have parts
            below = objects[member].get("children") or ()
            family += [child for child in below if child in objects and child not in family]
            lost += [child for child in below if child not in feature["CityObjects"]]
        if lost:
            yield Building(key, srs, [], f"has a part {lost[0]!r} that is not in the file")
            continue
        try:
            yield Building(key, srs, [_part(objects[member], vertices) for member in family])
        except (IndexError, KeyError, TypeError, ValueError):
            yield Building(key, srs, [], "has corrupt geometry")


def _is_building(city_object: dict[str, Any]) -> bool:
    return tags.key(city_object["type"]) in ("building", "buildingpart")


def _part(city_object: dict[str, Any], vertices: np.ndarray) -> Part:
    given = (city_object.get("attributes") or {}).items()
    part = Part({key: value for key, value in given if isinstance(value, str | int | float)})
    shapes = [each for each in city_object.get("geometry") or () if each["type"] not in _NO_FACES]
    part.rank = max(map(_rank, shapes), default=part.rank)
    for geometry in shapes:
        if _rank(geometry) == part.rank:
            part.faces += _faces(geometry, vertices)
    return part


def _rank(geometry: dict[str, Any]) -> float:
    return lod_rank(float(geometry.get("lod") or 0))


def _faces(geometry: dict[str, Any], vertices: np.ndarray) -> list[Face]:
    faces = geometry["boundaries"]
    for _ in range(_DEPTHS[geometry["type"]]):
        faces = [item for group in faces for item in group]
    found = [
        [vertices[np.array(ring, int)] for ring in face if len(ring) >= 3]
        for face in faces
        if len(face[0]) >= 3
    ]
    if not all(ring.ndim == 2 and np.isfinite(ring).all() for face in found for ring in face):
        raise ValueError("not a ring")
    return found
