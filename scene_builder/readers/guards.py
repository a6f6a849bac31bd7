"""What is refused before a parser sees a file: endless nesting, huge texts and addresses."""

import re
from collections.abc import Iterator
from html import unescape
from pathlib import Path

import numpy as np

from scene_builder import limits
from scene_builder.errors import InputError
from scene_builder.readers.content import head

_BLOCK_BYTES = 1 << 22
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
# The GeoJSON of 2008 let a file link to its CRS, and GDAL fetches that.
_LINKED_CRS = re.compile(
    rb'"crs"\s*:\s*\{[^}]{0,300}?"(?:href|url)"\s*:\s*"([^"]{0,300})', re.IGNORECASE
)
# The files by which GDAL reads others, or a service.
_POINTERS = re.compile(
    r"<(VRTDataset|OGRVRTDataSource|OGRWFSDataSource|GDAL_WM\w+|WCS_GDAL|GDALTileIndexDataset"
    r"|MRF_META|[\w:]*Capabilities|TileMap\w*|WMS_Tile_Service)\b"
    r'|"(gdal_streamed_alg|stac_version)"',
    re.IGNORECASE,
)
_ADDRESS = re.compile(
    r"""(/vsi(?!zip|gzip|tar|mem)\w+[/?]|\b[a-z]\w+://|>\s*(PG|MySQL|MSSQL|ODBC|WFS|WMS):)[^<"']*""",
    re.IGNORECASE,
)
_NAMESPACE = re.compile(r"""(xmlns(:\w+)?|schemaLocation)\s*=\s*("[^"]*"|'[^']*')""")
_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)[^>]*>([^<]+)", re.IGNORECASE)
_LINK = re.compile(
    r"<(?:\w+:)?NetworkLink[\s>].*?<(?:\w+:)?href>\s*(?:<!\[CDATA\[)?([^<\]]*)", re.S
)


def check_json(file: Path, name: str) -> None:
    """Its depth, and that it links to no CRS."""
    depth, quotes, before = 0, 0, b""
    for block in _blocks(file):
        if link := _LINKED_CRS.search(before + block):
            mend = 'Name the CRS there instead, or remove the member "crs".'
            raise _address_error(name, link[1].decode(errors="replace"), mend)
        before = block[-1000:]
        bare = block.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
        marks = np.frombuffer(bare, np.uint8)
        in_text = (quotes + np.cumsum(marks == ord('"'))) % 2 == 1
        depths = depth + np.cumsum(np.where(in_text, 0, _STEPS[marks]))
        if len(marks):
            limits.check_nesting(depths.max(), name)
            depth, quotes = depths[-1], in_text[-1]


def check_xml(file: Path, name: str) -> None:
    """The length of its texts."""
    run = 0
    for block in _blocks(file):
        first = block.find(b"<")
        limits.check_xml_text(run + (len(block) if first < 0 else first), name)
        run = run + len(block) if first < 0 else len(block) - block.rfind(b"<")


def refuse_addresses(file: Path, name: str, seen: set[Path] | None = None) -> None:
    """A virtual raster or layer may be made of files on this computer, and of nothing else."""
    seen = set() if seen is None else seen
    if not file.is_file() or file.resolve() in seen or not _POINTERS.search(head(file)[:5000]):
        return
    seen.add(file.resolve())
    text = unescape(_NAMESPACE.sub("", file.read_text("utf-8", "replace"))).replace("\\/", "/")
    if address := _ADDRESS.search(text):
        raise _address_error(
            name, address[0].lstrip("> "), "Download that data, and give the file."
        )
    for source in _SOURCE.findall(text):
        for inner in (file.parent / source.strip(), Path(source.strip())):
            refuse_addresses(inner, name, seen)


def network_links(file: Path) -> list[str]:
    """The addresses in a KML file's network links."""
    text = b"".join(_blocks(file)).decode(errors="replace")
    return [unescape(link.strip()) for link in _LINK.findall(text)]


def _address_error(name: str, address: str, mend: str) -> InputError:
    return InputError(
        f"{name} points to {address[:200]!r}, and an address in a file is never followed. {mend}"
    )


def _blocks(file: Path) -> Iterator[bytes]:
    """Without its zeros, the markup of UTF-16 is ASCII too. No block ends within an escape."""
    with file.open("rb") as stream:
        rest = b""
        while block := stream.read(_BLOCK_BYTES):
            block = rest + block.replace(b"\0", b"")
            rest = b"\\" * ((len(block) - len(block.rstrip(b"\\"))) % 2)
            yield block.removesuffix(rest)
