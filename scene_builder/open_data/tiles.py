"""The names that each publisher gives the tiles that meet a box, in the tiles' own CRS."""

import math
from collections.abc import Sequence
from itertools import product

_HALF_EQUATOR_M = 20_037_508.342789244  # of Web Mercator
_ZOOM = 10
_GHSL_CORNER, _GHSL_SIDE_M = (-18_041_000, 9_000_000), 1_000_000  # in Mollweide


def one_file(_box: Sequence[float]) -> list[str]:
    return [""]


def copernicus_tiles(box: Sequence[float]) -> list[str]:
    """Each covers a degree, and is named for its south-west corner."""
    names = []
    for row, col in _squares(box, (0, 0), 1):
        lat, lon = -row - 1, col
        north, east = f"{'NS'[lat < 0]}{abs(lat):02d}", f"{'EW'[lon < 0]}{abs(lon):03d}"
        names.append(f"Copernicus_DSM_COG_10_{north}_00_{east}_00_DEM")
    return names


def quadkeys(box: Sequence[float]) -> list[str]:
    """Each digit picks a quarter: 0 and 1 are the northern ones, and 0 and 2 the western."""
    squares = _squares(box, (-_HALF_EQUATOR_M, _HALF_EQUATOR_M), 2 * _HALF_EQUATOR_M / 2**_ZOOM)
    return [
        "".join(str(2 * (row >> bit & 1) + (col >> bit & 1)) for bit in reversed(range(_ZOOM)))
        for row, col in squares
    ]


def ghsl_tiles(box: Sequence[float]) -> list[str]:
    return [f"R{row + 1}_C{col + 1}" for row, col in _squares(box, _GHSL_CORNER, _GHSL_SIDE_M)]


def _squares(
    box: Sequence[float], corner: tuple[float, float], side: float
) -> list[tuple[int, int]]:
    """Rows and columns, counted from a north-west corner."""
    west, south, east, north = box
    left, right = (math.floor((x - corner[0]) / side) for x in (west, east))
    top, bottom = (math.floor((corner[1] - y) / side) for y in (north, south))
    return list(product(range(top, bottom + 1), range(left, right + 1)))
