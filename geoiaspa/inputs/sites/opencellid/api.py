"""All of OpenCellID's cells in a box: counted first, fetched page by page, and checked."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.sites.filters import network_code, split_names, wanted_radios
from geoiaspa.inputs.sites.opencellid.dump import Box
from geoiaspa.inputs.sites.opencellid.service import (
    COUNT_CREDITS,
    FIELDS,
    MAX_AGE_DAYS,
    PAGE,
    USE_DUMP,
    Cell,
    Query,
    QuotaError,
    Service,
)
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_TILE_M = 1900  # a request may cover 4 km²
_DEGREE_M = 111_700  # at most
_SMALLEST_DEG = 2e-4
_DAILY_CREDITS = 1000
_MOST_MISSING = 0.05


@dataclass
class _Tile:
    """A box, the server's filter, and the cells that have arrived for them."""

    box: Box
    narrowing: Query
    cells: dict[tuple[str, ...], Cell] = field(default_factory=dict)

    @property
    def query(self) -> Query:
        west, south, east, north = self.box
        return {"BBOX": f"{south:.6f},{west:.6f},{north:.6f},{east:.6f}"} | self.narrowing

    @property
    def held(self) -> int:
        west, south, east, north = (round(edge, 6) for edge in self.box)
        cells = self.cells.values()
        return sum(west <= c["lon"] <= east and south <= c["lat"] <= north for c in cells)

    def halves(self) -> list[_Tile]:
        """They add to this tile's cells. A tile too small to halve gives itself."""
        west, south, east, north = self.box
        x, y = (west + east) / 2, (south + north) / 2
        if max(east - west, north - south) < _SMALLEST_DEG:
            boxes = [self.box]
        elif east - west > north - south:
            boxes = [(west, south, x, north), (x, south, east, north)]
        else:
            boxes = [(west, south, east, y), (west, y, east, north)]
        return [_Tile(box, self.narrowing, self.cells) for box in boxes]


def fetch_cells(box: Box, settings: Settings) -> pd.DataFrame:
    """The cells within west, south, east, north (degrees)."""
    service = Service()
    tiles = [_Tile(*pair) for pair in product(_boxes(box), _narrowings(settings))]
    try:
        counts = _count(service, tiles)
        missing = sum(_fill(service, tile, n) for tile, n in zip(tiles, counts, strict=True) if n)
    except QuotaError as error:
        kept = f"The {len(_all_cells(tiles)):,} cell(s) so far are kept: run this again tomorrow"
        mend = f"{kept} to go on" if service.cache.location else "Try again tomorrow"
        raise InputError(f"{error.text} {mend}, or {USE_DUMP}.") from None
    cells = _all_cells(tiles)
    if missing:
        problem = f"OpenCellID counts {missing:,} cell(s) here that it did not send, even twice."
        if missing > _MOST_MISSING * sum(counts):
            service.forget()
            raise InputError(f"{problem} Try later, or {USE_DUMP}.")
        log.warning("%s To be sure of all, %s.", problem, USE_DUMP)
    log.info(
        f"OpenCellID: {len(cells)} cell(s), for {service.credits} credit(s). Answers that are "
        f"kept serve for {MAX_AGE_DAYS} days."
    )
    return pd.DataFrame(cells, columns=FIELDS)


def _count(service: Service, tiles: list[_Tile]) -> list[int]:
    """Say what each step will cost before it is taken."""
    if unknown := sum(not service.is_kept(tile.query) for tile in tiles):
        log.info("OpenCellID: counting the cells costs %d credit(s).", unknown * COUNT_CREDITS)
    counts = [service.count(tile.query) for tile in tiles]
    if sum(counts) > limits.MAX_DUMP_CELLS:
        raise InputError(
            f"OpenCellID has {sum(counts):,} cells here, above the limit of "
            f"{limits.MAX_DUMP_CELLS:,}. Keep fewer with {setting('operator')}, "
            f"{setting('radio')} or a smaller {setting('area')}."
        )
    cost = sum(
        min(PAGE, count - offset)
        for tile, count in zip(tiles, counts, strict=True)
        for offset in range(0, count, PAGE)
        if not service.is_kept(tile.query, offset)
    )
    log.info("OpenCellID has %d cell(s) here. Fetching will cost %d credit(s).", sum(counts), cost)
    if cost + service.credits > _DAILY_CREDITS:
        log.warning(
            "That is more than the %d credits that a key usually gets a day, so it may take a run "
            f"on each of %d days. Narrow it with {setting('operator')} and {setting('radio')}, or "
            "%s.",
            _DAILY_CREDITS,
            math.ceil((cost + service.credits) / _DAILY_CREDITS),
            USE_DUMP,
        )
    return counts


def _fill(service: Service, tile: _Tile, count: int) -> int:
    """Fetch a tile's cells. Returns how many could not be had."""
    sent = _add_pages(service, tile)
    # A cell that came twice has taken another's place, even if the count is met.
    return _mend(service, tile) if len(tile.cells) < max(count, sent) else 0


def _add_pages(service: Service, tile: _Tile) -> int:
    """Returns the number of rows, which may repeat cells."""
    seen: set[tuple[str, ...]] = set()
    for offset in range(0, limits.MAX_DUMP_CELLS, PAGE):
        page = service.page(tile.query, offset)
        by_id = {tuple(str(cell[name]) for name in FIELDS[:5]): cell for cell in page}
        tile.cells.update(by_id)
        if len(page) < PAGE or by_id.keys() <= seen:
            break
        seen |= by_id.keys()
    return offset + len(page)


def _mend(service: Service, tile: _Tile) -> int:
    """Halve a tile until what is missing lies in a box of one page, whose order cannot matter."""
    missing = 0
    for half in tile.halves():
        count = service.count(half.query)
        if count > max(half.held, PAGE) and half.box != tile.box:
            missing += _mend(service, half)
        elif count > half.held:
            _add_pages(service, half)
            missing += max(count - half.held, 0)
    return missing


def _all_cells(tiles: list[_Tile]) -> list[Cell]:
    """A cell on the edge of two tiles is in both."""
    return list({key: cell for tile in tiles for key, cell in tile.cells.items()}.values())


def _boxes(box: Box) -> Iterator[Box]:
    west, south, east, north = box
    widest = math.cos(math.radians(np.clip(0, south, north)))
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    for low, high in _steps(south, north, _TILE_M / _DEGREE_M):
        for span in spans:
            for left, right in _steps(*span, _TILE_M / _DEGREE_M / widest):
                yield left, low, right, high


def _steps(start: float, stop: float, most: float) -> Iterator[tuple[float, float]]:
    return pairwise(np.linspace(start, stop, math.ceil((stop - start) / most) + 1).tolist())


def _narrowings(settings: Settings) -> list[Query]:
    """Each cell returned costs quota, so let the server filter."""
    codes = dict.fromkeys(filter(None, map(network_code, split_names(settings.operator))))
    if settings.operator and not codes:
        raise InputError(
            f"OpenCellID has no operator names. Give {setting('operator')} as MCC-MNC, such as "
            f"244-91, not {settings.operator!r}."
        )
    networks = [{"mcc": mcc} | ({} if mnc is None else {"mnc": mnc}) for mcc, mnc in codes]
    radios = [{"radio": radio} for radio in sorted(wanted_radios(settings.radio))]
    return [{**network, **radio} for network in networks or [{}] for radio in radios or [{}]]
