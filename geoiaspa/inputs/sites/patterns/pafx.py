"""Planet's PAFX: a zip of XML, with an index and a file for each frequency, tilt and port."""

from __future__ import annotations

import io
import math
import xml.etree.ElementTree as ET
import zipfile
import zlib
from functools import partial
from statistics import fmean

from geoiaspa.errors import InputError
from geoiaspa.inputs.sites.frequencies import parse_frequencies_hz
from geoiaspa.inputs.sites.patterns.cuts import Cut, Entry, cut_from, gain_dbi, number
from scene_builder.readers.numbers import to_float
from scene_builder.readers.xml_files import tree

_MAX_INDEX_BYTES, _MAX_CUTS_BYTES = 10 * 10**6, 2 * 10**6  # unzipped
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


def is_pafx(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_pafx(data: bytes, source: object) -> list[Entry]:
    """The co-polar patterns, those that point straight ahead first."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_FAULTS as error:
        raise _damaged(source, error) from None
    indexes = [name for name in archive.namelist() if name.lower().endswith("antenna.paf")]
    if not indexes:
        raise InputError(
            f"{source} is a zip file with no antenna.paf, so not PAFX. Unzip it and name one of "
            "its pattern files."
        )
    file, folder = f"{source}: {indexes[0]}", indexes[0][: -len("antenna.paf")]
    root = _parse(archive, indexes[0], _MAX_INDEX_BYTES, source)
    patterns = [
        pattern
        for pattern in root.iterfind("Patterns/Pattern")
        if not _text(pattern, "PolarizationType").lower().startswith(("cross", "x"))
    ]
    if not patterns:
        raise InputError(f"{file} lists no co-polar pattern. Export the antenna again.")
    patterns.sort(key=lambda each: abs(to_float(_text(each, "ElectricalAzimuthDegrees") or "0")))
    entries = []
    for pattern in patterns:
        gain = _number(file, pattern, "BoresightGain")
        own_hz, low_hz, high_hz = (
            parse_frequencies_hz(_text(pattern, f"{which}FrequencyMHz"), "mhz")
            for which in ("Measurement", "Minimum", "Maximum")
        )
        member = folder + _text(pattern, "AntennaPatternsEntryName")
        entry = Entry(
            gain_dbi(gain, _text(pattern, "BoresightGainUnit"), file),
            fmean(own_hz or low_hz + high_hz or [math.nan]),
            (*own_hz, *low_hz, *high_hz),
            to_float(_text(pattern, "ElectricalTiltDegrees")),
            partial(_cuts, archive, member, source),
        )
        entries.append(entry)
    return entries


def _cuts(archive: zipfile.ZipFile, member: str, source: object) -> tuple[Cut, Cut]:
    root, file = _parse(archive, member, _MAX_CUTS_BYTES, source), f"{source}: {member}"
    return (
        _cut(root, "HorizontalPattern", "Inclination", file),
        _cut(root, "VerticalPattern", "Orientation", file),
    )


def _cut(root: ET.Element, tag: str, offset: str, file: str) -> Cut:
    """Of a 3D pattern's many cuts, the one through boresight."""
    found = list(root.iter(tag))
    if not found:
        raise InputError(f"{file} has no {tag}. Export the antenna again.")
    cut = min(found, key=lambda each: abs(to_float(_text(each, offset) or "0")))
    start, end, step = (_number(file, cut, name) for name in ("StartAngle", "EndAngle", "Step"))
    where = f"{file}, {tag}"
    if step == 0:
        raise InputError(f"{where}: Step is 0. Export the antenna again.")
    gains = _text(cut, "Gains").rstrip(";").split(";")
    samples = [(start + n * step, number(gain, where, "a gain")) for n, gain in enumerate(gains)]
    return cut_from(samples, round((end - start) / step + 1, 3), where)


def _parse(archive: zipfile.ZipFile, member: str, most_bytes: int, source: object) -> ET.Element:
    file = f"{source}: {member[:200]}"
    try:
        # zipfile unpacks the other methods without a bound.
        if archive.getinfo(member).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{file} is packed in an unusual way. Zip it again with deflate.")
        with archive.open(member) as stream:
            data = stream.read(most_bytes + 1)
    except InputError:
        raise
    except KeyError:
        raise InputError(f"{file} is listed but missing. Get the file again.") from None
    except _ZIP_FAULTS as error:
        raise _damaged(source, error) from None
    if len(data) > most_bytes:
        raise InputError(
            f"{file} is over the limit of {most_bytes / 1e6:g} MB, unzipped. Export fewer or "
            "coarser patterns."
        )
    try:
        return tree(io.BytesIO(data), file)
    except ValueError as error:
        raise InputError(f"{file} is not XML ({error}). Get the file again.") from None


def _text(element: ET.Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


def _number(file: str, element: ET.Element, tag: str) -> float:
    return number(_text(element, tag), file, tag)


def _damaged(source: object, error: Exception) -> InputError:
    return InputError(f"{source} is a damaged or locked zip file ({error}). Get it again.")
