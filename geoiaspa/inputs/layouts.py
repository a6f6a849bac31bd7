"""The tables that come without a header."""

from collections.abc import Sequence

from geoiaspa.inputs.channels import technology_of
from scene_builder.readers.numbers import tidy, to_float

# OpenCellID's dumps have no header.
DUMP_COLUMNS = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
)


def is_dump_row(cells: Sequence[str]) -> bool:
    is_wide = len(cells) >= len(DUMP_COLUMNS)
    return is_wide and cells[1][:3].isdigit() and bool(technology_of(cells[0]))


# Nor has CellMapper's export (docs.cellmapper.net, "CellMapper CSV"). The last two are optional.
_CELLMAPPER = (
    *("latitude", "longitude", "altitude", "mcc", "mnc", "lac", "cid", "signal"),
    *("technology", "subtype", "arfcn", "pci"),
)


def bare_names(cells: Sequence[str]) -> Sequence[str]:
    if is_dump_row(cells):
        return DUMP_COLUMNS
    if len(cells) < 10 or not technology_of(cells[8]):
        return ()
    lat, lon, _, mcc = (to_float(tidy(cell)) for cell in cells[:4])
    return _CELLMAPPER if abs(lat) <= 90 and abs(lon) <= 180 and 0 < mcc < 1000 else ()
