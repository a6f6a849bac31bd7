"""XML in any encoding, piece by piece, with no entity expanded and nothing fetched."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from scene_builder import limits
from scene_builder.readers.content import head
from scene_builder.readers.guards import check_xml
from scene_builder.readers.text import file_encoding

_CODE_PAGE = r"(?i:iso-8859-\d+|windows-125\d|shift_jis|gbk|gb2312|euc-kr|big5)"


def local_name(name: str) -> str:
    """Without the namespace, which changes with each version of a format."""
    return name.rpartition("}")[2]


def members(file: Path, name: str) -> Iterator[ET.Element]:
    """The root's children, each let go after its turn. Raises ValueError for bad XML."""
    with _opened(file, name) as stream:
        events = _events(stream, name)
        root, _ = next(events)
        for element, ends_member in events:
            if ends_member:
                yield element
                root.remove(element)


def document(file: Path, name: str) -> ET.Element:
    """The whole tree. Raises ValueError for bad XML."""
    with _opened(file, name) as stream:
        return tree(stream, name)


def tree(stream: IO[str] | IO[bytes], name: str) -> ET.Element:
    return list(_events(stream, name))[-1][0]


def _opened(file: Path, name: str) -> IO[str]:
    """Editors change the encoding and leave the declaration, or put blank lines before it."""
    check_xml(file, name)
    declared = re.match(rf"""\s*<\?xml[^>]*encoding\s*=\s*["']({_CODE_PAGE})""", head(file))
    stream = file.open(
        encoding=file_encoding(file, name, declared[1] if declared else None), errors="replace"
    )
    start = stream.read(1000).find("<")
    stream.seek(0)
    stream.read(max(start, 0))
    return stream


def _events(stream: IO[str] | IO[bytes], name: str) -> Iterator[tuple[ET.Element, bool]]:
    """Each element at its start and at its end, and whether a child of the root ends there."""
    depth = 0
    try:
        for event, element in iterparse(stream, ("start", "end")):
            depth += 1 if event == "start" else -1
            limits.check_nesting(depth, name)
            yield element, event == "end" and depth == 1
    except DefusedXmlException:
        raise ValueError("it declares an XML entity, and entities are not expanded") from None
    except (ET.ParseError, LookupError) as error:  # the second is for an unknown encoding
        raise ValueError(str(error)) from None
