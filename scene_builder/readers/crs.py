"""Check a file's CRS, and choose one in true metres."""

from functools import lru_cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.aoi import AreaOfInterest, AreaOfUse
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError, ProjError

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes

logger = Notes(__name__)

WGS84 = CRS.from_epsg(4326)
GEOD = Geod(ellps="WGS84")

# National grids stay within 0.3%. Web Mercator is 0.7% out even at the equator.
_SCALE_TOLERANCE = 0.005
# Countries use one UTM zone far beyond its edges: Norway's reaches 13 degrees too far.
_FAR_DEG = (15, 5)
_NEAR_DEG = (0.2, 0.2)
_DATUM_SHIFT = 2000  # in feet or metres
# West, south, east, north. Roughly the 48 states, Alaska, Hawaii and Puerto Rico.
_USA = (
    *((-125, 24.4, -66.8, 49.4), (-170, 51, -129, 72)),
    *((-161, 18, -154, 23), (-68, 17.6, -64.5, 18.6)),
)


def parse_crs(crs: object, crs_setting: str = "crs") -> CRS:
    try:
        parsed = CRS.from_user_input(crs)
    except CRSError:
        parsed = None
    if parsed is None or not is_on_earth(parsed):
        raise InputError(
            f"{setting(crs_setting, crs)} is not a known map CRS. Give a code such as EPSG:3067."
        )
    return parsed


def is_on_earth(crs: CRS | None) -> bool:
    """False for no CRS, and for the placeholders that GeoPackage and CAD files hold instead."""
    if crs is None or crs.name.lower().startswith("undefined"):
        return False
    return crs.is_geographic or crs.is_projected


def with_checked_crs(
    table: gpd.GeoDataFrame, name: str, *, crs: object = None, crs_setting: str | None = None
) -> gpd.GeoDataFrame:
    """Apply ``crs``, if given, and refuse a CRS that is missing or does not fit the coordinates."""
    if crs is not None:
        table = table.set_crs(parse_crs(crs), allow_override=True)
    boxes = shapely.bounds(table.geometry.to_numpy())
    boxes = boxes[np.isfinite(boxes).all(axis=1)]
    if not len(boxes):
        return table if is_on_earth(table.crs) else table.set_crs(WGS84, allow_override=True)
    x, y = middle(table.geometry)
    size = np.median((boxes[:, 2:] - boxes[:, :2]).max(axis=1))
    like_degrees = abs(x) <= 180 and abs(y) <= 90
    if crs_setting:
        example = "EPSG:4326" if like_degrees and size < 1 else "EPSG:3067"
        mend = (
            f"Give the true one with {setting(crs_setting)}, such as "
            f"{setting(crs_setting, example)}."
        )
    else:
        mend = "Assign the true one in your GIS and save the file again."
    where = f"its coordinates (near {x:.8g}, {y:.8g})"
    if not is_on_earth(table.crs):
        lost = " A Shapefile keeps it in a .prj file." if name.lower().endswith(".shp") else ""
        raise InputError(f"{name} has no CRS, so {where} cannot be placed.{lost} {mend}")

    claim = f"{name} has the CRS {table.crs.name}, but {where}"
    if table.crs.is_geographic:
        if abs(x) <= 90 < abs(y) <= 180 and size < 1:
            raise InputError(f"{claim} have latitude first. Swap x and y in your GIS.")
        if abs(x) > 360 or abs(y) > 90:
            raise InputError(f"{claim} are not degrees. {mend}")
        return table
    if like_degrees and 0 < size < 0.05:
        raise InputError(f"{claim} look like degrees. {mend}")
    lon, lat = to_lon_lat(table.crs, x, y)
    if not np.isfinite([lon, lat]).all():
        raise InputError(f"{claim} lie nowhere on Earth in it. {mend}")
    if in_area_of_use(table.crs, lon, lat):
        return table
    cause = f"{claim} lie at latitude {lat:.1f}, longitude {lon:.1f}, far from where it is used."
    if twin := _twin_in_other_unit(table.crs, x, y):
        cause += f" They fit {twin.name}, which is the same grid in another unit."
        if crs_setting:
            mend = f"If that is the true one, add {setting(crs_setting, twin.srs)}."
    elif _fits_in_other_unit(table.crs, x, y):
        cause += " They fit it in another unit, so feet and metres may be mixed up."
    elif in_area_of_use(table.crs, lon, lat, _FAR_DEG):
        return table
    if crs is None:
        raise InputError(f"{cause} {mend}")
    logger.warning(cause)
    return table


def middle(shapes: gpd.GeoSeries) -> tuple[float, float]:
    """The median corner, which stray features do not sway, nor the antimeridian."""
    corners = shapely.bounds(shapes.to_numpy())[:, :2]
    x, y = corners[np.isfinite(corners).all(axis=1)].T
    in_degrees = shapes.crs is not None and shapes.crs.is_geographic and np.abs(x).max() <= 180
    if in_degrees and np.ptp(x % 360) < np.ptp(x) - 180:
        return float((np.median(x % 360) + 180) % 360 - 180), float(np.median(y))
    return float(np.median(x)), float(np.median(y))


def to_lon_lat(crs: CRS, x: float, y: float) -> tuple[float, float]:
    try:
        return Transformer.from_crs(crs, WGS84, always_xy=True).transform(x, y)
    except ProjError:
        return np.inf, np.inf


def bounds_in(shapes: gpd.GeoSeries, crs: object) -> tuple[float, ...] | None:
    """The bounding box in another CRS; None where it is not a plain box there."""
    transformer = Transformer.from_crs(shapes.crs, crs, always_xy=True)
    box = transformer.transform_bounds(*shapes.total_bounds)
    return box if np.isfinite(box).all() and box[0] <= box[2] else None


def in_area_of_use(
    crs: CRS, lon: float, lat: float, slack_deg: tuple[float, float] = _NEAR_DEG
) -> bool:
    if not np.isfinite([lon, lat]).all():
        return False
    use = _area_of_use(crs)
    if use is None:
        return True
    slack_lon, slack_lat = slack_deg
    span = (use.east - use.west) % 360 or 360
    in_lon = (lon - use.west + slack_lon) % 360 <= span + 2 * slack_lon
    return in_lon and use.south - slack_lat <= lat <= use.north + slack_lat


@lru_cache(maxsize=32)
def _area_of_use(crs: CRS) -> AreaOfUse | None:
    flat = crs.to_2d()
    registered = crs.area_of_use or _lookalike(flat).area_of_use
    return AreaOfUse(*registered.bounds) if registered else _around_origin(flat)


@lru_cache(maxsize=32)
def _lookalike(crs: CRS) -> CRS:
    """An EPSG entry that places points as ``crs`` does, though an old .prj words it otherwise."""
    if crs.area_of_use or not crs.is_projected:
        return _registered(crs)
    crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
    for match in crs.list_authority("EPSG", min_confidence=20)[:10]:
        entry = CRS.from_epsg(match.code)
        if entry.is_projected and (use := entry.area_of_use):
            lon, lat = [use.west, use.east], [use.south, use.north]
            ours, theirs = (
                Transformer.from_crs(WGS84, each, always_xy=True).transform(lon, lat)
                for each in (crs, entry)
            )
            if np.allclose(ours, theirs, rtol=0, atol=_DATUM_SHIFT):
                return entry
    return crs


def _around_origin(crs: CRS) -> AreaOfUse | None:
    """For a grid that no register knows: the belt in which its projection is true to scale."""
    operation = (crs.source_crs if crs.is_bound and crs.source_crs else crs).coordinate_operation
    if not crs.is_projected or operation is None:
        return None
    angles = {
        each.name.lower(): np.degrees(float(each.value) * each.unit_conversion_factor)
        for each in operation.params
        if each.unit_category == "angular"
    }
    meridian = next((value for name, value in angles.items() if "longitude" in name), None)
    if meridian is None or crs.prime_meridian is None or crs.prime_meridian.longitude:
        return None
    parallels = [value for name, value in angles.items() if "standard parallel" in name]
    if "Transverse Mercator" in operation.method_name:
        return AreaOfUse(meridian - 4, -80, meridian + 4, 84)
    if "Conic" in operation.method_name and len(parallels) == 2:
        gap = max(np.ptp(parallels), 1.5)
        wide = min(4 * gap, 90)
        return AreaOfUse(
            meridian - wide, min(parallels) - gap, meridian + wide, max(parallels) + gap
        )
    return None


def _twin_in_other_unit(crs: CRS, x: float, y: float) -> CRS | None:
    """Many grids exist in both feet and metres, and files get the wrong one's name."""
    crs = _lookalike(crs.to_2d())
    if crs.area_of_use is None:
        return None
    bounds = crs.area_of_use.bounds
    for entry in query_crs_info("EPSG", PJType.PROJECTED_CRS, AreaOfInterest(*bounds), True):
        if entry.area_of_use is None or entry.area_of_use.bounds != bounds:
            continue
        twin = CRS.from_epsg(entry.code)
        is_twin = is_in_feet(twin) != is_in_feet(crs) and twin.geodetic_crs == crs.geodetic_crs
        if is_twin and in_area_of_use(twin, *to_lon_lat(twin, x, y)):
            return twin
    return None


def _fits_in_other_unit(crs: CRS, x: float, y: float) -> bool:
    """For a grid with no registered twin to show it."""
    if _lookalike(crs.to_2d()).area_of_use or not is_in_feet(crs):
        return False
    return in_area_of_use(crs, *to_lon_lat(crs, x / 0.3048, y / 0.3048))


def is_in_usa(lon: float, lat: float) -> bool:
    return any(west <= lon <= east and south <= lat <= north for west, south, east, north in _USA)


def zone_prefix(crs: CRS, x: float) -> float:
    """German surveys put the zone's number before a UTM easting: 32360000 for 360000."""
    zone = crs.to_2d().utm_zone
    return x // 1e6 * 1e6 if zone and x // 1e6 == int(zone[:-1]) else 0.0


def sidecar_crs(file: Path) -> CRS | None:
    """From a .prj file beside a text file."""
    try:
        return CRS.from_user_input(file.with_suffix(".prj").read_text("latin-1"))
    except (OSError, CRSError):
        return None


def _registered(crs: CRS) -> CRS:
    """The EPSG entry behind a .prj file's wording, where there is one."""
    code = crs.to_epsg(min_confidence=90)
    return CRS.from_epsg(code) if code else crs


def metric_crs(crs: CRS, lon: float, lat: float) -> CRS:
    """``crs`` if it is in true metres there, with x about east and y about north; else UTM."""
    if crs.is_projected:
        flat = _registered(crs.to_2d())
        project = Transformer.from_crs(WGS84, flat, always_xy=True).transform
        east, north = (GEOD.fwd(lon, lat, azimuth, 100)[:2] for azimuth in (90, 0))
        steps = (np.array([project(*east), project(*north)]) - project(lon, lat)) / 100
        if np.isfinite(steps).all() and steps.diagonal().min() > 0.9:
            scales = np.linalg.svd(steps, compute_uv=False)
            if np.abs(scales - 1).max() <= _SCALE_TOLERANCE:
                return flat
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def local_crs(lat: float, lon: float) -> CRS:
    """The transverse Mercator whose (0, 0) lies at this place."""
    return CRS(proj="tmerc", lat_0=lat, lon_0=lon, k=1, x_0=0, y_0=0, datum="WGS84", units="m")


def vertical_unit_m(crs: CRS) -> float | None:
    """Metres in the unit of Z, where the CRS has a vertical axis."""
    return next((a.unit_conversion_factor for a in crs.axis_info if a.direction == "up"), None)


def z_unit_m(crs: CRS) -> float:
    """Without a vertical axis, Z is in the unit of x and y."""
    return vertical_unit_m(crs) or (0.3048 if is_in_feet(crs) else 1.0)


def is_in_feet(crs: CRS) -> bool:
    return crs.is_projected and abs(crs.axis_info[0].unit_conversion_factor - 0.3048) < 1e-3
