"""The words of a header, however it joins them."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d"})
_LONGEST = 40
# A run of letters is split only if these make up all of it, so `plateau` holds no `lat`.
_WORDS = frozenset(
    """
    site station tower mast cell sector base bts tx rx ant antenna aerial structure support
    pole lamp tree trunk crown
    client customer subscriber cpe mobile user users receiver building roof ground terrain
    max min avg average mean total tot name id ref op type trans operator carrier
    gps geo wgs utm dec decimal deg degrees dd dms sec lat latitude lon lng long longitude
    easting northing height hgt ht agl amsl elevation power pwr eirp erp output transmit
    transmitter azimuth bearing tilt downtilt mech mechanical elec electrical gain freq frequency
    lte nr gsm umts ss rsrp rsrq rssi pci psc earfcn uarfcn arfcn dl ul serving primary is
    ue bs net network tech mode meas path loss pl
    band pop population count density cost price
    dbm dbw dbi dbd watt watts kw mw ft feet meters metres mhz ghz eur usd
    """.split()  # noqa: SIM905
)
_LAST_WORDS = _WORDS | {"m", "w"}


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents: ``AntennenHöhe_(m)`` gives ``antennen hohe m``."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.casefold().translate(_UNACCENTED))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


@lru_cache(maxsize=4096)
def header_words(header: str) -> str:
    """``plain``, with words that run together set apart: ``Maxpwrdbw`` gives ``max pwr dbw``.

    So are a prefix of one letter and an acronym, as in ``mPci`` and ``GNSSLatitude``.
    """
    spaced = re.sub(r"dB(?=[mWid](?![a-z]))", " db", header)
    runs = plain(
        re.sub(r"(?:(?<=\b[a-z])|(?<=[A-Z]{2}))(?=[A-Z][a-z]+[a-z]|Ci\b)", " ", spaced)
    ).split()
    return " ".join(_split(run) or run for run in runs)


def _split(run: str) -> str | None:
    if run in _LAST_WORDS or run.isdecimal():
        return run
    for cut in range(len(run) - 1, 1, -1) if len(run) <= _LONGEST else ():
        if run[:cut] in _WORDS and (rest := _split(run[cut:])):
            return f"{run[:cut]} {rest}"
    return None
