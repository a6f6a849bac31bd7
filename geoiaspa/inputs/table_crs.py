"""The CRS of a table that states none, judged by where its coordinates land."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import shapely
from pyproj import CRS, Proj, Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

from geoiaspa.errors import InputError
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.crs import WGS84, parse_crs, sidecar_crs, to_lon_lat

log = Notes(__name__)

_NEAR_M = 20_000  # a file may be right and still hold nothing on the scene
_DATUM_SHIFT_M = 1000
_MOST_PROPOSED = 4


def input_crs(settings: Settings) -> CRS | None:
    return parse_crs(settings.input_crs, "input_crs") if settings.input_crs else None


def table_crs(
    geometry: np.ndarray,
    source: Source,
    settings: Settings,
    city: City | None,
    *,
    needs_crs: bool = True,
) -> CRS | None:
    """Degrees; else the first of the given CRS, a .prj file and the scene's own CRS that lands."""
    given = input_crs(settings)
    xy = shapely.get_coordinates(geometry)
    size = np.median(np.abs(xy).max(axis=1))
    if size <= 360:
        return given if given and given.is_geographic else WGS84
    beside = None if source.frame else sidecar_crs(source.path)
    stated = [crs for crs in (given, beside) if crs and crs.is_projected]
    if city is None:
        if stated:
            return stated[0]
        if not needs_crs:
            log.info(f"{source} states no CRS. A run tries the city's, or {setting('input_crs')}.")
            return None
        raise _not_degrees(
            source, size, f"Name that with {setting('input_crs')}, such as EPSG:3067."
        )

    # One setting serves all files, so a file that it puts far away may be in another CRS.
    near = (crs for crs in stated if _distance_m(geometry, crs, city) <= _NEAR_M)
    if crs := next(near, None):
        return crs
    if _distance_m(geometry, city.frame.crs, city) == 0:
        log.say(
            "%s states no CRS. Its positions fall on the scene in %s%s, so that is used.",
            source,
            city.frame.crs.name,
            f" and not in {stated[0].name}" if stated else "",
            is_warning=bool(stated),
        )
        return city.frame.crs
    landing = [text for *_, text in sorted(_landing(xy, city))][:_MOST_PROPOSED]
    mend = (
        f"They fall on the scene in {', '.join(landing)}. Give {setting('input_crs')} the true one."
    )
    if stated and landing:
        raise InputError(f"{source}: its positions lie far from here in {stated[0].name}. {mend}")
    if stated:
        return stated[0]
    nowhere = (
        f"No usual CRS puts them on the scene. Check the file, or give {setting('input_crs')}."
    )
    raise _not_degrees(source, size, mend if landing else nowhere)


def _not_degrees(source: Source, size: float, mend: str) -> InputError:
    return InputError(
        f"{source}: its coordinates, such as {size:.0f}, are not degrees, and it states no CRS. "
        f"{mend}"
    )


def _distance_m(geometry: np.ndarray, crs: CRS, city: City) -> float:
    """From the scene to the nearest feature, with its axes in either order."""
    to_table = Transformer.from_crs(city.frame.crs, crs, always_xy=True)
    west, south, east, north = to_table.transform_bounds(*city.bounds)
    if not math.isfinite(west + south + east + north):
        return math.inf
    boxes = shapely.box(west, south, east, north), shapely.box(south, west, north, east)
    nearest = min(shapely.distance(geometry, box).min() for box in boxes)
    return float(nearest * crs.axis_info[0].unit_conversion_factor)


def _landing(xy: np.ndarray, city: City) -> Iterator[tuple[float, int, str]]:
    """The registered grids of this place that put a point on the scene, and how far off centre."""
    west, south, east, north = city.bounds
    lon, lat = to_lon_lat(city.frame.crs, (west + east) / 2, (south + north) / 2)
    reach_m = math.hypot(east - west, north - south) / 2 + _DATUM_SHIFT_M
    around = AreaOfInterest(lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1)
    for entry in query_crs_info("EPSG", PJType.PROJECTED_CRS, around):
        try:
            x, y = Proj(f"EPSG:{entry.code}")(lon, lat)
        except ProjError:
            continue
        off = min(np.hypot(*(xy - middle).T).min() for middle in ((x, y), (y, x)))
        if off <= reach_m:
            # Of grids that differ only by their datum, the low codes are the usual ones.
            yield off // _DATUM_SHIFT_M, int(entry.code), f"EPSG:{entry.code} ({entry.name})"
