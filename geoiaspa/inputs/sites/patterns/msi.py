"""MSI (Planet) files: lines of KEY value, then a horizontal and a vertical cut of losses."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from statistics import fmean

from geoiaspa.errors import InputError
from geoiaspa.inputs.sites.frequencies import parse_frequencies_hz
from geoiaspa.inputs.sites.patterns.cuts import Cut, Entry, cut_from, gain_dbi, number
from scene_builder.notes import Notes
from scene_builder.readers.numbers import tidy

log = Notes(__name__)

_CUT = re.compile(r"(HORIZONTAL|VERTICAL)(?:[ ;,:=]+(\d+)\b(.*)|\W*)", re.I)
_KEY = re.compile(r"([A-Z_]+)[ ;,:=]*(.*)", re.I)
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d+)?|\.\d+)")
_NOISE_DB = 3  # a loss may dip this far under 0

Lines = list[tuple[str, str]]  # where each is, and its text


def is_msi(text: str) -> bool:
    return any(_CUT.fullmatch(tidy(line)) for line in text.splitlines())


def read_msi(text: str, source: object) -> list[Entry]:
    keys: dict[str, tuple[str, str]] = {}
    blocks: list[Lines] = []
    for index, line in enumerate(map(tidy, text.splitlines()), start=1):
        where = f"{source}, line {index}"
        if not line.strip(" ;,") or line.startswith(("#", "//", "!")):
            continue
        if _CUT.fullmatch(line):
            blocks.append([(where, line)])
        elif (key := _KEY.fullmatch(line)) and key[2]:
            keys.setdefault(key[1].upper(), (where, key[2]))
        elif blocks and not key:
            blocks[-1].append((where, line))
    horizontal, vertical = (_cut(blocks, plane, source) for plane in ("HORIZONTAL", "VERTICAL"))
    band_hz = tuple(parse_frequencies_hz(keys.get("FREQUENCY", ("", ""))[1]))
    frequency_hz = fmean(band_hz or [math.nan])
    gain, tilt_deg = _gain_dbi(keys, source), _tilt_deg(keys)
    return [Entry(gain, frequency_hz, band_hz, tilt_deg, lambda: (horizontal, vertical))]


def _cut(blocks: list[Lines], plane: str, source: object) -> Cut:
    found = [block for block in blocks if re.match(rf"{plane}(?!.*CROSS)", block[0][1], re.I)]
    if not found:
        raise InputError(
            f"{blocks[-1][-1][0]}: the file ends with no {plane} cut. It may be cut short: "
            "get it again."
        )
    if len(found) > 1:
        raise InputError(f"{found[1][0][0]}: a second {plane} cut. Keep one antenna in a file.")
    (where, heading), *lines = found[0]
    stated = re.search(r"\d+", heading)
    samples = [_sample(*line) for line in lines]
    cut = cut_from(samples, float(stated[0]) if stated else math.nan, where)
    if cut.levels_db.min() >= -_NOISE_DB and cut.levels_db.max() >= -cut.levels_db.min():
        return replace(cut, levels_db=-cut.levels_db)
    if cut.levels_db.max() > _NOISE_DB:
        raise InputError(
            f"{lines[cut.levels_db.argmin()][0]}: a loss of {cut.levels_db.min():g} dB among "
            "positive ones. Write each sample as dB under the peak."
        )
    log.info("%s: its %s samples are negative, so they are gains, not losses.", source, plane)
    return cut


def _sample(where: str, line: str) -> tuple[float, float]:
    parts = re.split(r",? +|;", line.strip(" ;,").replace("; ", ";"))
    if len(parts) == 1:
        parts = parts[0].split(",")
    if len(parts) != 2:
        raise InputError(f"{where}: {line[:40]!r} is not an angle and a loss. Mend that line.")
    return number(parts[0], where, "the angle"), number(parts[1], where, "the loss")


def _gain_dbi(keys: dict[str, tuple[str, str]], source: object) -> float:
    if "GAIN" not in keys:
        raise InputError(f"{source} states no gain. Add a line such as GAIN 17 dBi at its top.")
    where, text = keys["GAIN"]
    unit = re.search(r"db[id]?", text, re.I)
    value = number(re.sub(r"db[id]?|[()\[\];]", "", text, flags=re.I), where, "GAIN")
    if unit and len(unit[0]) == 3:
        return gain_dbi(value, unit[0], where)
    log.info("%s: GAIN says neither dBi nor dBd. It is read as dBd, as the format has it.", where)
    return gain_dbi(value, "dBd", where)


def _tilt_deg(keys: dict[str, tuple[str, str]]) -> float:
    where, text = keys.get("ELECTRICAL_TILT") or keys.get("TILT", ("", ""))
    stated = _NUMBER.search(text)
    return number(stated[0], where, "TILT") if stated and "MECH" not in text.upper() else math.nan
