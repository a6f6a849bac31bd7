"""A vendor's pattern file, recognised by content, and checked against itself and the run."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.inputs.sites.frequencies import SAME_BAND, megahertz, nearest_hz, ratio
from geoiaspa.inputs.sites.patterns.cuts import Entry, to_pattern
from geoiaspa.inputs.sites.patterns.msi import is_msi, read_msi
from geoiaspa.inputs.sites.patterns.nsma import is_nsma, read_nsma
from geoiaspa.inputs.sites.patterns.pafx import is_pafx, read_pafx
from geoiaspa.network.pattern import AntennaPattern
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.text import decoded

log = Notes(__name__)

_MAX_BYTES = 50 * 10**6
_MAX_TEXT_BYTES = 5 * 10**6
_MAX_TILTS = 100
_SAME_FREQUENCY = 1.02  # a file's tilts need not be measured at exactly one frequency
# Two cuts give the directivity to a dB or two, and feeds lose a few more.
_GAIN_OVER_DB, _GAIN_UNDER_DB = 3, 6
_USUAL_TILTS_DEG = (-2, 30)


def is_pattern_file(path: Path) -> bool:
    try:
        data = _read(path)
    except InputError:
        return False
    if is_pafx(data):
        return b"antenna.paf" in data.lower()
    text = _decode(data)
    return is_nsma(text) or is_msi(text)


def read_patterns(path: Path, frequency_hz: float) -> tuple[AntennaPattern, ...]:
    """The file's patterns nearest to that frequency: one for each electrical tilt, least first."""
    data = _read(path)
    if is_pafx(data):
        kind, entries = "PAFX", read_pafx(data, path)
    elif is_nsma(text := _decode(data)):
        kind, entries = "NSMA", read_nsma(text, path)
    elif is_msi(text):
        kind, entries = "MSI", read_msi(text, path)
    else:
        raise InputError(
            f"{path} is not an MSI, PAFX or NSMA pattern: it has no HORIZONTAL or PATCUT line in "
            f"its first {_MAX_TEXT_BYTES / 1e6:g} MB. Export the antenna in one of those formats."
        )
    entries = _nearest(entries, frequency_hz)
    if len(entries) > _MAX_TILTS:
        raise InputError(f"{path} has over {_MAX_TILTS} tilts at one frequency. Export fewer.")
    read = [to_pattern(path.name, entry) for entry in entries]
    patterns = tuple(sorted((pattern for pattern, _ in read), key=lambda each: each.tilt_deg))
    _describe(path, kind, patterns, entries[0])
    if any(turned for _, turned in read):
        log.warning(
            f"{path}: its beam points up by as much as its stated downtilt, so its vertical "
            "angles were read the other way round."
        )
    _check_frequency(path, entries[0], frequency_hz)
    _check_shape(path, patterns[0])
    return patterns


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the file.") from None
    if len(data) > _MAX_BYTES:
        raise InputError(
            f"{path} is over the limit of {_MAX_BYTES / 1e6:g} MB for a pattern. Check the path."
        )
    return data


def _decode(data: bytes) -> str:
    """Only keys and numbers are read, so a wrong guess at a code page does no harm."""
    return decoded(data[:_MAX_TEXT_BYTES]).strip("\x1a\0")


def _nearest(entries: list[Entry], frequency_hz: float) -> list[Entry]:
    best_hz = nearest_hz([entry.frequency_hz for entry in entries], frequency_hz)
    if not math.isnan(best_hz):
        entries = [each for each in entries if ratio(each.frequency_hz, best_hz) < _SAME_FREQUENCY]
        entries.sort(key=lambda each: ratio(each.frequency_hz, frequency_hz))
    by_tilt: dict[str, Entry] = {}
    for entry in entries:
        by_tilt.setdefault(str(entry.tilt_deg), entry)  # as text, NaN equals itself
    return list(by_tilt.values())


def _describe(path: Path, kind: str, patterns: tuple[AntennaPattern, ...], entry: Entry) -> None:
    first = patterns[0]
    horizontal_deg, vertical_deg = first.widths_deg
    width = f"{horizontal_deg:.1f}° wide" if first.is_directional else "omni"
    peak_deg = (int(np.argmax(first.horizontal_db)) + 180) % 360 - 180
    if first.is_directional and abs(peak_deg) > horizontal_deg / 4:
        width += f" (peaking {abs(peak_deg)}° {'right' if peak_deg > 0 else 'left'} of its azimuth)"
    log.info(
        "%s: %s pattern%s: %.2f dBi, %s, %.1f° high, electrical tilt %s.",
        path,
        kind,
        "" if math.isnan(entry.frequency_hz) else f" at {entry.frequency_hz / 1e6:g} MHz",
        first.gain_dbi,
        width,
        vertical_deg,
        ", ".join(f"{pattern.tilt_deg:g}°" for pattern in patterns),
    )


def _check_frequency(path: Path, entry: Entry, frequency_hz: float) -> None:
    if not entry.band_hz:
        return
    low_hz, high_hz = min(entry.band_hz), max(entry.band_hz)
    if not low_hz / SAME_BAND <= frequency_hz <= high_hz * SAME_BAND:
        log.warning(
            f"{path} is a pattern for {megahertz(low_hz, high_hz)}, but {setting('frequency_hz')} "
            f"is {frequency_hz / 1e6:g} MHz. Gain and widths differ between bands: use the "
            f"pattern for yours, or change {setting('frequency_hz')}."
        )


def _check_shape(path: Path, pattern: AntennaPattern) -> None:
    excess_db = pattern.gain_dbi - pattern.directivity_dbi
    if not -_GAIN_UNDER_DB <= excess_db <= _GAIN_OVER_DB:
        log.warning(
            "%s states %.2f dBi, %.1f dB %s than its shape allows. It is used as stated: check "
            "the gain and its unit against the data sheet.",
            path,
            pattern.gain_dbi,
            abs(excess_db),
            "more" if excess_db > 0 else "less",
        )
    if not _USUAL_TILTS_DEG[0] <= pattern.tilt_deg <= _USUAL_TILTS_DEG[1]:
        log.warning(
            "%s: its beam points %g° %s the horizon. Check how its vertical angles count.",
            path,
            abs(pattern.tilt_deg),
            "below" if pattern.tilt_deg > 0 else "above",
        )
