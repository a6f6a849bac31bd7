"""The tables that come without a header."""

from collections.abc import Sequence

from scene_builder.readers.numbers import tidy, to_float
from scene_builder.readers.spelling import plain

# OpenCellID's dumps have no header.
DUMP_COLUMNS = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
)
RADIOS = ("GSM", "UMTS", "LTE", "NR", "NBIOT", "CDMA")


def is_dump_row(cells: Sequence[str]) -> bool:
    return (
        len(cells) >= len(DUMP_COLUMNS)
        and radio_type(cells[0]) in RADIOS
        and cells[1][:3].isdigit()
    )


def radio_type(cell: object) -> str:
    words = plain(str(cell)).upper().split()
    return next((radio for radio in RADIOS if radio in words), "".join(words))


# Nor has CellMapper's export (docs.cellmapper.net, "CellMapper CSV"). The last two are optional.
_CELLMAPPER = (
    *("latitude", "longitude", "altitude", "mcc", "mnc", "lac", "cid", "signal"),
    *("technology", "subtype", "arfcn", "pci"),
)


def bare_names(cells: Sequence[str]) -> Sequence[str]:
    if is_dump_row(cells):
        return DUMP_COLUMNS
    if len(cells) < 10 or radio_type(cells[8]) not in RADIOS:
        return ()
    lat, lon, _, mcc = (to_float(tidy(cell)) for cell in cells[:4])
    return _CELLMAPPER if abs(lat) <= 90 and abs(lon) <= 180 and 0 < mcc < 1000 else ()
