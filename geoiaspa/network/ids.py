"""The ids of masts and sectors, and the columns of the list that they came from.

An id is a whole number, because a raster holds it. Where the list's own id is such a number, and no
earlier mast has it, that is the id. Any other, such as HEL-17, gets a free number. Either way, the
list's id stays beside ours as it was written, in ``source_site_id`` or ``source_sector_id``.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TypeAlias

MOST_ID = 2**31 - 1  # of a GeoTIFF's 32-bit integers
PREFIX = "source_"
SOURCE_SITE_ID, SOURCE_SECTOR_ID = f"{PREFIX}site_id", f"{PREFIX}sector_id"

# The headers that a result's table of sectors may have. Any other is one of the user's.
SECTOR_HEADERS = frozenset(
    {
        *("sector_id", "site_id", "name", "latitude", "longitude", "x", "y", "height_m"),
        *("azimuth_deg", "tilt_deg", "electrical_tilt_deg", "antenna", "gain_dbi", "beamwidth_deg"),
        *("power_dbm", "status", "locked", "carrier", "load", "mean_rate_mbps", "edge_rate_mbps"),
        *("mechanical_tilt_deg", "pci", "utilisation", "planned_channel", "geometry"),
    }
)

# A row of the user's list, as pairs of header and text. A blank cell is empty.
ListedRow: TypeAlias = tuple[tuple[str, str], ...]


def number_in(listed_id: str) -> int | None:
    """The id as a number that a raster can hold, if it is one."""
    found = re.fullmatch(r"0*([0-9]{1,10})(\.0)?", listed_id)
    return int(found[1]) if found and 0 < int(found[1]) <= MOST_ID else None


def following(taken: Collection[int]) -> Iterator[int]:
    """The ids after the highest one. Should they run out, those that are free beneath it."""
    yield from range(max(taken, default=0) + 1, MOST_ID + 1)
    yield from (number for number in itertools.count(1) if number not in taken)


def given_out(wanted: Sequence[int | None], reserved: Iterable[int] = ()) -> list[int]:
    """A distinct id for each. The first to want one gets it, and the others get new ones."""
    free = following({*reserved, *filter(None, wanted)})
    found: dict[int, None] = {}
    for number in wanted:
        found[number if number and number not in found else next(free)] = None
    return list(found)


def label(number: int, listed_id: object) -> str:
    """What to call it in a report: by the list's id, and by the number on the maps if need be."""
    if not (isinstance(listed_id, str) and listed_id):
        return str(number)
    return listed_id if number_in(listed_id) == number else f"{listed_id} (no. {number})"


def remembering(row: ListedRow, header: str, listed_id: object, number: int) -> ListedRow:
    """Add the list's id to the row under this header, unless ``number`` is that very id."""
    if str(listed_id) in ("", str(number)) or dict(row).get(header):
        return row
    return tuple((dict(row) | {header: str(listed_id)}).items())
