"""Sizes past which an input is refused. All lie well above what one plan can trace."""

from collections.abc import Iterable

from scene_builder.errors import InputError

MAX_BUILDINGS = 300_000
MAX_SIDE_M = 60_000  # float32 still resolves 2 mm at the edge
MAX_DOWNLOAD_KM2 = 150
MAX_UNZIPPED_BYTES = 4 * 10**9
MAX_TERRAIN_TRIANGLES = 4_000_000
MAX_NESTING = 100  # of JSON, TOML and XML; a city model needs about 25
MAX_XML_TEXT_BYTES = 20 * 10**6


def check_extent(size_m: Iterable[float], what: str, mend: str) -> None:
    width_m, length_m = size_m
    if not (width_m <= MAX_SIDE_M and length_m <= MAX_SIDE_M):
        raise InputError(
            f"{what} {width_m / 1000:,.0f} by {length_m / 1000:,.0f} km, "
            f"and the limit is {MAX_SIDE_M // 1000} km a side. {mend}"
        )


def check_nesting(depth: int, name: object) -> None:
    if depth > MAX_NESTING:
        raise InputError(
            f"{name} is nested deeper than the limit of {MAX_NESTING} levels, which no sound file "
            "needs. Export or write it again."
        )


def check_xml_text(size: int, name: object) -> None:
    if size > MAX_XML_TEXT_BYTES:
        raise InputError(
            f"{name} holds a single text above the limit of {MAX_XML_TEXT_BYTES / 1e6:g} MB. "
            "Simplify that shape, or save the file as GeoPackage."
        )
