"""How large a study may be. Each limit is checked before the work that it guards."""

from __future__ import annotations

import math

from geoiaspa.errors import InputError
from geoiaspa.space.grid import Grid
from scene_builder.messages import setting

MAX_AREA_KM2 = 2500
MAX_PIXELS = 50_000_000  # rows x columns x heights
MAX_CANDIDATES = 1_000_000
MAX_SITES = 10_000  # existing or reference: each is traced with the full ray budget
MAX_TABLE_BYTES = 200 * 10**6  # unzipped; logs and OpenCellID's dumps are streamed instead
MAX_LOG_ROWS = 5_000_000
MAX_DUMP_BYTES = 20 * 10**9  # unzipped
MAX_DUMP_CELLS = 500_000  # in and around the area
MAX_DEMAND_PIXELS = 200_000_000  # over the area


def check_area(area_m2: float, what: object) -> None:
    if area_m2 > MAX_AREA_KM2 * 1e6:
        raise InputError(
            f"{what} covers {area_m2 / 1e6:,.0f} km², above the limit of {MAX_AREA_KM2} "
            f"km². Plan one district at a time, with a smaller {setting('area')}."
        )


def check_pixels(grid: Grid, heights: int) -> None:
    pixels = grid.rows * grid.cols * heights
    if pixels > MAX_PIXELS:
        raise InputError(
            f"{setting('cell_m', grid.cell_m)} gives {pixels:,} pixels ({grid.cols:,} by "
            f"{grid.rows:,}, at {heights} height(s)), above the limit of {MAX_PIXELS:,}. Use "
            f"{setting('cell_m', _enough(grid.cell_m, pixels / MAX_PIXELS))}, fewer "
            f"{setting('rx_heights_m')} or a smaller {setting('area')}."
        )


def check_candidate_grid(area_m2: float, spacing_m: float) -> None:
    count = area_m2 / spacing_m / spacing_m
    if count > MAX_CANDIDATES:
        raise InputError(
            f"{setting('spacing_m', spacing_m)} gives about {count:,.0f} candidates, above the "
            f"limit of {MAX_CANDIDATES:,}. Use "
            f"{setting('spacing_m', math.ceil(math.sqrt(area_m2 / MAX_CANDIDATES)))} or "
            f"a smaller {setting('area')}."
        )


def _enough(step_m: float, excess: float) -> int:
    return math.floor(step_m * math.sqrt(excess)) + 1
