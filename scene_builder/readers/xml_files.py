"""XML in any encoding, piece by piece, with no entity expanded and nothing fetched."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from scene_builder import limits
from scene_builder.readers.code_pages import file_encoding
from scene_builder.readers.content import head

_CHUNK = 1 << 16


def local_name(name: str) -> str:
    """Without the namespace, which changes with each version of a format."""
    return name.rpartition("}")[2]


def members(file: Path, name: str) -> Iterator[ET.Element]:
    """The root's children, each let go after its turn. Raises ValueError for bad XML."""
    root = None
    for event, element, depth in _events(file, name):
        if root is None:
            root = element
        elif event == "end" and depth == 1:
            yield element
            root.remove(element)


def document(file: Path, name: str) -> ET.Element:
    """The whole tree. Raises ValueError for bad XML."""
    return list(_events(file, name))[-1][1]


def _events(file: Path, name: str) -> Iterator[tuple[str, ET.Element, int]]:
    """With each event, how many elements are open after it."""
    declared = re.match(r"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", head(file))
    parser: Any = ET.XMLPullParser(("start", "end"))
    # ElementTree has no hook for declarations, so a second parser watches up to the root.
    guard, in_prolog = expat.ParserCreate(), True
    guard.EntityDeclHandler = _refuse_entity
    encoding = file_encoding(file, name, declared[1] if declared else None)
    try:
        with file.open(encoding=encoding, errors="replace") as stream:
            text = stream.read(_CHUNK).lstrip("\ufeff").lstrip()
            depth, since_tag, is_open = 0, 0, True
            while is_open:
                if in_prolog:
                    guard.Parse(text)
                if is_open := bool(text):
                    parser.feed(text)
                else:
                    parser.close()
                since_tag += len(text)
                for event, element in parser.read_events():
                    in_prolog, since_tag = False, 0
                    depth += 1 if event == "start" else -1
                    limits.check_nesting(depth, name)
                    yield event, element, depth
                limits.check_xml_text(since_tag, name)
                text = stream.read(_CHUNK)
    except (ET.ParseError, expat.ExpatError) as error:
        raise ValueError(str(error)) from None


def _refuse_entity(entity: str, *_: object) -> None:
    raise ValueError(f"it declares the XML entity {entity!r}, and entities are not expanded")
