"""Technologies, channel numbers and band numbers, as lists and logs write them."""

from __future__ import annotations

import math
import re

from geoiaspa.inputs.tables.spelling import header_words
from geoiaspa.inputs.tables.values import text, whole_number

TECHNOLOGIES = {
    "LTE": r"LTE(?![A-Z]{2})|LTE[FT]DD|(?<![\d.,])4(\.5)?G(?!HZ)|E-?UTRAN?",
    "NR": r"(?<![A-Z])NR|(?<![\d.,])5G(?!HZ)",
    "UMTS": r"UMTS|(?<![\d.,])3(\.\d+)?G(?!HZ)|W-?CDMA|HS[DU]?PA|(?<![E-])UTRAN",
    "GSM": r"GSM|(?<![\d.,])2G(?!HZ)|GPRS|\bEDGE|GERAN",
    "NBIOT": r"NB[- _]?IOT",
    "CDMA": r"(?<![W-])CDMA|EV-?DO|1XRTT",
}
# By band: the first and last downlink EARFCN, and the first's MHz (TS 36.101, table 5.7.3-1).
_LTE_BANDS = {
    **{1: (0, 599, 2110), 2: (600, 1199, 1930), 3: (1200, 1949, 1805), 4: (1950, 2399, 2110)},
    **{5: (2400, 2649, 869), 7: (2750, 3449, 2620), 8: (3450, 3799, 925), 12: (5010, 5179, 729)},
    **{13: (5180, 5279, 746), 14: (5280, 5379, 758), 17: (5730, 5849, 734), 18: (5850, 5999, 860)},
    **{19: (6000, 6149, 875), 20: (6150, 6449, 791), 25: (8040, 8689, 1930), 26: (8690, 9039, 859)},
    **{28: (9210, 9659, 758), 30: (9770, 9869, 2350), 32: (9920, 10359, 1452)},
    **{38: (37750, 38249, 2570), 39: (38250, 38649, 1880), 40: (38650, 39649, 2300)},
    **{41: (39650, 41589, 2496), 42: (41590, 43589, 3400), 43: (43590, 45589, 3600)},
    **{48: (55240, 56739, 3550), 66: (66436, 67335, 2110), 71: (68586, 68935, 617)},
}
_NR_BAND_MIDDLES_MHZ = {77: 3750, 78: 3550, 79: 4700, 257: 28e3, 258: 25_875, 260: 38_500}
# The first and last number, the first's downlink MHz, and the step.
_CHANNELS: dict[str, tuple[tuple[int, int, float, float], ...]] = {
    "LTE": tuple((*band, 0.1) for band in _LTE_BANDS.values()),
    "NR": (  # TS 38.104, table 5.4.2.1-1
        (80_000, 599_999, 400, 0.005),
        (600_000, 2_016_666, 3000, 0.015),
        (2_016_667, 3_279_165, 24_250.08, 0.06),
    ),
    "UMTS": (  # bands I, II, V and VIII of TS 25.101
        (10_562, 10_838, 2112.4, 0.2),
        (9662, 9938, 1932.4, 0.2),
        (4357, 4458, 871.4, 0.2),
        (2937, 3088, 927.4, 0.2),
    ),
    # TS 45.005. The Americas use 512 to 810 again at 1900 MHz, which is near enough.
    "GSM": (
        (0, 124, 935, 0.2),
        (128, 251, 869.2, 0.2),
        (512, 885, 1805.2, 0.2),
        (975, 1023, 925.2, 0.2),
    ),
}
_HEADER_WORDS = {"uarfcn": "UMTS", "bcch": "GSM", "earfcn": "LTE", "nrarfcn": "NR"}


def technologies(cell: object) -> list[str]:
    """Those that a text names, such as "UMTS, LTE" or "HSPA+"."""
    name = text(cell).upper()
    return [known for known, words in TECHNOLOGIES.items() if re.search(words, name)]


def header_technology(header: str) -> str | None:
    """The one technology that a header is about, as `lte_pci` is. A last "nr" is a number."""
    words = re.sub(r"\bnr$", "", header_words(header)).upper().split()
    found = {t for t, names in TECHNOLOGIES.items() for word in words if re.fullmatch(names, word)}
    return found.pop() if len(found) == 1 else None


def channel_hz(cell: object, technology: str | None = None, header: str = "") -> float:
    """The downlink frequency of a channel number, or NaN. LTE's and NR's never overlap."""
    implied = (_HEADER_WORDS.get(word) for word in header_words(header).split())
    technology = technology or next(filter(None, implied), None)
    kinds = [technology] if technology in ("GSM", "UMTS") else ["LTE", "NR"]
    number = whole_number(cell)
    for first, last, mhz, step_mhz in (span for kind in kinds for span in _CHANNELS[kind]):
        if max(first, 1) <= number <= last:  # a modem that knows nothing reports 0
            return (mhz + step_mhz * (number - first)) * 1e6
    return math.nan


def is_cellular(frequency_hz: float) -> bool:
    """Whether it lies in or near a band, as its uplink or its round name does."""
    middles_hz = (band_hz(number) for number in (*_LTE_BANDS, *_NR_BAND_MIDDLES_MHZ))
    return any(abs(frequency_hz / each - 1) < 0.1 for each in middles_hz)


def band_hz(cell: object) -> float:
    """The middle of the downlink of 3, B3, "Band 3" or n78; else NaN. L18 may be 18 or 1800."""
    match = re.fullmatch(r"(?:(?:LTE|NR)[ _-]?)?(?:B|N|BAND)?[ _]?(\d{1,3})", text(cell).upper())
    number = int(match[1]) if match else 0
    if number in _LTE_BANDS:
        first, last, mhz = _LTE_BANDS[number]
        return (mhz + (last + 1 - first) / 20) * 1e6
    return _NR_BAND_MIDDLES_MHZ.get(number, math.nan) * 1e6
