"""OSM's nodes, ways and relations as Overpass and editors save them, put in order for GDAL."""

import json
import xml.etree.ElementTree as ET
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scene_builder.errors import InputError
from scene_builder.readers.content import Kind, kind_of
from scene_builder.readers.text import decoded
from scene_builder.readers.xml_files import members

Element = dict[str, Any]  # in the form of Overpass's JSON

_TYPES = ("node", "way", "relation")


@dataclass
class Survey:
    """What GDAL should find in a file."""

    is_tidy: bool = True  # sorted, and with nothing repeated, deleted or inline
    ways: dict[int, int] = field(default_factory=dict)  # buildings, with their numbers of nodes
    relations: dict[int, bool] = field(default_factory=dict)  # and whether their rings close


def survey(file: Path, name: str) -> Survey:
    found, last, ends = Survey(is_tidy=kind_of(file) is Kind.OSM_XML), (-1, 0), {}
    for element in _elements(file, name):
        place = (_TYPES.index(element["type"]), element["id"])
        inline = any("geometry" in each for each in (element, *element.get("members", ())))
        found.is_tidy &= place > last and not inline and not element.get("deleted")
        last, tags = place, element.get("tags", {})
        is_building = "building" in tags or "building:part" in tags
        if element["type"] == "way":
            nodes = element.get("nodes", [])
            ends[element["id"]] = nodes[:1] + nodes[-1:]
            if is_building:
                found.ways[element["id"]] = len(nodes)
        elif element["type"] == "relation" and tags.get("type") == "multipolygon":
            ways = [each["ref"] for each in element.get("members", ()) if each["type"] == "way"]
            for way in ways:
                found.ways.pop(way, None)  # GDAL may give it as a part of the relation
            meetings = Counter(node for way in ways for node in ends.get(way, ()))
            if is_building:
                is_whole = all(ends.get(way) for way in ways)
                found.relations[element["id"]] = is_whole and all(
                    count % 2 == 0 for count in meetings.values()
                )
    return found


def write_tidy(file: Path, name: str, target: Path) -> None:
    """Each living element once, nodes first, and every coordinate in a node."""
    kept: dict[str, dict[int, Element]] = {kind: {} for kind in _TYPES}
    for element in _elements(file, name):
        same = kept[element["type"]]
        if element.get("deleted"):
            same.pop(element["id"], None)
        else:  # Overpass repeats a way without its tags where a relation has it too
            same[element["id"]] = same.get(element["id"], {}) | element
    nodes, ways, relations = kept.values()
    for relation in relations.values():
        for member in relation.get("members", ()):
            if member["type"] == "way" and "geometry" in member:
                ways.setdefault(member["ref"], {}).setdefault("geometry", member["geometry"])

    # Nodes are numbered anew by their position, since inline ones may have no id.
    numbers: dict[tuple[Any, Any], int] = {}
    root = ET.Element("osm", version="0.6")
    later = []
    for way_id, way in ways.items():
        later.append(_tagged("way", way_id, way))
        for point in way.get("geometry") or map(nodes.get, way.get("nodes", ())):
            position = (point or {}).get("lat"), (point or {}).get("lon")
            ref = 0 if None in position else numbers.setdefault(position, len(numbers) + 1)
            ET.SubElement(later[-1], "nd", ref=str(ref))
    for relation_id, relation in relations.items():
        later.append(_tagged("relation", relation_id, relation))
        for member in relation.get("members", ()):
            about = {key: str(member.get(key, "")) for key in ("type", "ref", "role")}
            ET.SubElement(later[-1], "member", about)
    for (lat, lon), number in numbers.items():
        ET.SubElement(root, "node", id=str(number), lat=str(lat), lon=str(lon))
    root.extend(sorted(later, key=lambda each: (_TYPES.index(each.tag), int(each.attrib["id"]))))
    ET.indent(root, "")
    ET.ElementTree(root).write(target, encoding="UTF-8", xml_declaration=True)


def _tagged(kind: str, number: int, element: Element) -> ET.Element:
    result = ET.Element(kind, id=str(number))
    for key, value in element.get("tags", {}).items():
        ET.SubElement(result, "tag", k=key, v=str(value))
    return result


def _elements(file: Path, name: str) -> Iterator[Element]:
    if kind_of(file) is Kind.OSM_JSON:
        answer = json.loads(decoded(file.read_bytes(), name))
        _check_remark(answer.get("remark"), name)
        for element in answer["elements"]:
            if element["type"] in _TYPES:
                yield element
            elif element.keys() & {"lat", "nodes", "members"}:  # unlike an area or a count
                raise ValueError(f"an element has the unknown type {element['type']!r}")
        return
    for member in members(file, name):
        if member.tag == "remark":
            _check_remark(member.text, name)
        elif member.tag in _TYPES:
            yield _from_xml(member)


def _check_remark(remark: str | None, name: str) -> None:
    if remark and "error" in remark:
        raise InputError(
            f"{name} is incomplete: Overpass remarks {remark.strip()[:200]!r}. "
            "Run the query again, for a smaller area or with a longer timeout."
        )


def _from_xml(member: ET.Element) -> Element:
    element = {
        "type": member.tag,
        "id": int(member.attrib["id"]),
        "deleted": member.get("action") == "delete" or member.get("visible") == "false",
        **_position(member),
    }
    if len(member):
        lists = {
            "tags": {tag.attrib["k"]: tag.get("v", "") for tag in member.findall("tag")},
            "nodes": [int(nd.get("ref", 0)) for nd in member.findall("nd")],
            "members": [
                {**each.attrib, "ref": int(each.attrib["ref"]), **_inline(each)}
                for each in member.findall("member")
            ],
        }
        element |= {key: value for key, value in lists.items() if value} | _inline(member)
    return element


def _position(point: ET.Element) -> Element:
    return {key: float(point.attrib[key]) for key in ("lat", "lon") if key in point.attrib}


def _inline(way: ET.Element) -> Element:
    """The coordinates that Overpass's ``out geom`` puts in place of nodes."""
    points = [_position(nd) for nd in way.findall("nd")]
    return {"geometry": points} if any(points) else {}
