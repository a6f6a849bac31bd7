"""Opening a LAS or LAZ file so that any damage to it ends in an error that names it.

The readers trust the counts in a file. A garbled one makes laspy loop for hours, or makes lazrs
ask for so much memory that the process aborts, so they are checked against the file's size first.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import laspy
import lazrs

from scene_builder.errors import InputError

_RECORD_BYTES = 54  # The least that a record of metadata takes.
_RECORDS_AT, _LATER_RECORDS_AT = 100, 243  # Where the header counts them; LAS 1.4 has both.
_MINOR_VERSION_AT = 25
_FAULTS = (laspy.LaspyException, ValueError, RuntimeError, OSError, MemoryError, OverflowError)


@contextmanager
def opened(file: Path, name: str) -> Iterator[laspy.LasReader]:
    """A ValueError that is raised inside also counts as damage."""
    try:
        _check_records(file)
        with laspy.open(file) as reader:
            yield reader
    except (*_FAULTS, struct.error) as error:
        raise InputError(
            f"{name} is damaged, or is no LAS, LAZ or COPC file: {str(error).rstrip('.')}. "
            "Fetch it again, or leave it out."
        ) from None


def check_chunks(file: Path, header: laspy.LasHeader) -> None:
    """A LAZ file ends in a table of its compressed chunks, and its points begin with its place."""
    size = file.stat().st_size
    for record in header.vlrs.get("LasZipVlr"):
        with file.open("rb") as stream:
            stream.seek(header.offset_to_point_data)
            (table_at,) = struct.unpack("<q", stream.read(8))
            if table_at == -1:  # A writer that could not go back put the place last.
                stream.seek(size - 8)
                (table_at,) = struct.unpack("<q", stream.read(8))
            if not 0 < table_at <= size - 8:
                raise ValueError("it is cut short")
            stream.seek(table_at)
            _, count = struct.unpack("<II", stream.read(8))
            stream.seek(header.offset_to_point_data)
            if count > size / header.point_format.size:
                raise ValueError("its table of chunks is garbled")
            chunks = lazrs.read_chunk_table(stream, lazrs.LazVlr(record.record_data))
            if sum(length for _, length in chunks) > size:
                raise ValueError("its chunks are longer than it is")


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
