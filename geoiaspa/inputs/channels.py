"""Technologies, channel numbers and band numbers, as lists and logs write them."""

from __future__ import annotations

import math
import re

from geoiaspa.network.spectrum import BANDS, COMMON_BANDS, EARFCNS, NR_ARFCNS
from scene_builder.readers.spelling import header_words
from scene_builder.readers.values import text, whole_number

# Planners call a band L1800, U2100 or G900, after its technology.
_MHZ = r"(?:[789]00|850|1[589]00|2[1356]00)\b"
TECHNOLOGIES = {
    "LTE": rf"\bL{_MHZ}|LTE(?![A-Z][A-Z])|LTE[FT]DD|(?<![\d.,])4(\.5)?G(?!HZ)|E-?UTRAN?",
    "NR": r"(?<![A-Z])NR|(?<![\d.,])5G(?!HZ)",
    "UMTS": rf"\bU{_MHZ}|UMTS|(?<![\d.,])3(\.\d+)?G(?!HZ)|W-?CDMA|HS[DU]?PA|(?<![E-])UTRAN",
    "GSM": rf"\b(?:G|DCS ?){_MHZ}|GSM|(?<![\d.,])2G(?!HZ)|GPRS|\bEDGE|GERAN",
    "NBIOT": r"NB[- _]?IOT",
    "CDMA": r"(?<![W-])CDMA|EV-?DO|1XRTT",
}
# The first and last number, the first's downlink MHz, and the step.
_CHANNELS: dict[str, tuple[tuple[int, int, float, float], ...]] = {
    "LTE": EARFCNS,
    "NR": NR_ARFCNS,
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


def technology_of(cell: object) -> str:
    """The first that a text names, or empty."""
    return next(iter(technologies(cell)), "")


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
    return any(abs(frequency_hz / band.middle_hz - 1) < 0.1 for band in COMMON_BANDS)


def band_hz(cell: object) -> float:
    """The middle of the downlink of 3, B3, "Band 3" or n78; else NaN. L18 may be 18 or 1800."""
    match = re.fullmatch(r"(?:(?:LTE|NR)[ _-]?)?(?:B|N|BAND)?[ _]?(\d{1,3})", text(cell).upper())
    band = BANDS.get(int(match[1])) if match else None
    return band.middle_hz if band else math.nan
