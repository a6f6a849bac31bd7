"""Opening a LAS or LAZ file so that any damage to it ends in an error that names it.

The readers trust the counts in a file. A garbled one makes laspy loop for hours, or makes lazrs
ask for so much memory that the process stalls or aborts, so they are checked first.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import laspy
import lazrs
from laspy.copc import Entry, HierarchyPage, VoxelKey, load_octree_for_query

from scene_builder.errors import InputError

_RECORD_BYTES = 54  # The least that a record of metadata takes.
_RECORDS_AT, _LATER_RECORDS_AT = 100, 243  # Where the header counts them; LAS 1.4 has both.
_MINOR_VERSION_AT = 25
_SPARE_POINTS = 10_000_000  # A small file's only chunk is not full, but lazrs makes room for all.
_LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}  # of a chunk, by the format of its points
_IS_A_PAGE, _DEEPEST_LEVEL = -1, 31
_FAULTS = (
    *(laspy.LaspyException, struct.error, ValueError, LookupError),
    *(RuntimeError, OSError, MemoryError, OverflowError),
)


@contextmanager
def opened(file: Path, name: str) -> Iterator[laspy.LasReader]:
    """A ValueError that is raised inside also counts as damage."""
    try:
        _check_records(file)
        with laspy.open(file) as reader:
            yield reader
    except _FAULTS as error:
        raise InputError(
            f"{name} is damaged, or is no LAS, LAZ or COPC file: {str(error).rstrip('.')}. "
            "Fetch it again, or leave it out."
        ) from None


def check_chunks(file: Path, header: laspy.LasHeader) -> None:
    """A LAZ file ends in a table of its compressed chunks, which must agree with its header."""
    size = file.stat().st_size
    for record in header.vlrs.get("LasZipVlr"):
        packing = lazrs.LazVlr(record.record_data)
        if packing.item_size() != header.point_format.size:
            raise ValueError("its record of compression is garbled")
        with file.open("rb") as stream:
            stream.seek(header.offset_to_point_data)
            (table_at,) = struct.unpack("<q", stream.read(8))
            if table_at == -1:  # A writer that could not seek put the table's position last.
                stream.seek(size - 8)
                (table_at,) = struct.unpack("<q", stream.read(8))
            if not 0 < table_at <= size - 8:
                raise ValueError("it is cut short")
            stream.seek(table_at)
            _, count = struct.unpack("<II", stream.read(8))
            stream.seek(header.offset_to_point_data)
            if count > size / header.point_format.size:
                raise ValueError("its table of chunks is garbled")
            chunks = lazrs.read_chunk_table(stream, packing)
        if sum(length for _, length in chunks) > size:
            raise ValueError("its chunks are longer than it is")
        points = [points for points, _ in chunks]
        if not max(points, default=0) - _SPARE_POINTS <= header.point_count <= sum(points):
            raise ValueError("its header and its chunks count different points")
        if header.point_format.id in _LAYERS:
            _check_layers(file, header, [length for _, length in chunks])


def _check_layers(file: Path, header: laspy.LasHeader, lengths: list[int]) -> None:
    """A chunk of LAS 1.4 starts with one whole point, a count, and the size of each layer."""
    form, start = header.point_format, header.offset_to_point_data + 8
    sizes = struct.Struct(f"<{_LAYERS[form.id] + form.num_extra_bytes}I")
    with file.open("rb") as stream:
        for length in lengths:
            stream.seek(start + form.size + 4)
            if length > form.size and sum(sizes.unpack(stream.read(sizes.size))) > length:
                raise ValueError("one of its chunks is garbled")
            start += length


def complete_index(reader: laspy.CopcReader) -> None:
    """Load COPC's index, a tree in pages, and make sure that it leads to every point.

    laspy would read a page that points to itself for ever. It would also miss the nodes below an
    empty one, which some writers leave out.
    """
    nodes, seen = reader.root_page.entries, set()
    while page := next((each for each in nodes.values() if each.point_count == _IS_A_PAGE), None):
        if page.offset in seen:
            raise ValueError("its index is garbled")
        seen.add(page.offset)
        reader.source.seek(page.offset)
        nodes.update(HierarchyPage.from_bytes(reader.source.read(page.byte_size)).entries)
    for key in list(nodes):
        for up in range(1, min(key.level, _DEEPEST_LEVEL) + 1):
            above = VoxelKey.unpacker.pack(key.level - up, key.x >> up, key.y >> up, key.z >> up)
            nodes.setdefault(VoxelKey.from_bytes(above), Entry())
    reached = load_octree_for_query(reader.source, reader.copc_info, reader.root_page)
    if sum(node.point_count for node in reached) != reader.header.point_count:
        raise ValueError("its header and its index count different points")


def _check_records(file: Path) -> None:
    with file.open("rb") as stream:
        start = stream.read(_LATER_RECORDS_AT + 4)
    if not start.startswith(b"LASF"):
        raise ValueError("it does not begin as one does")
    (count,) = struct.unpack_from("<I", start, _RECORDS_AT)
    if start[_MINOR_VERSION_AT] >= 4:
        count += struct.unpack_from("<I", start, _LATER_RECORDS_AT)[0]
    if count * _RECORD_BYTES > file.stat().st_size:
        raise ValueError("its header is garbled")
