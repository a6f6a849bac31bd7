"""Sizes past which an input is refused. All lie well above what one plan can trace."""

from collections.abc import Iterable

from scene_builder.errors import InputError

MAX_BUILDINGS = 300_000
MAX_SIDE_M = 30_000  # float32 still resolves a millimetre at the edge
MAX_DOWNLOAD_KM2 = 150
MAX_UNZIPPED_BYTES = 4 * 10**9
MAX_TERRAIN_TRIANGLES = 4_000_000


def check_extent(size_m: Iterable[float], what: str, mend: str) -> None:
    width_m, length_m = size_m
    if not (width_m <= MAX_SIDE_M and length_m <= MAX_SIDE_M):
        raise InputError(
            f"{what} {width_m / 1000:,.0f} by {length_m / 1000:,.0f} km, "
            f"and the limit is {MAX_SIDE_M // 1000} km a side. {mend}"
        )
