"""Where a city model lies: its CRS, the order of its axes and its units."""

import re
from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers import crs as crs_checks
from scene_builder.readers.lengths import METRES

logger = Notes(__name__)

# The German surveys' own names, which end in the zone's number, and EPSG's code for zone 0.
_ADV = {"ETRS89_UTM": 25800, "DHDN_3GK": 31464}
_M_PER_DEGREE = 111_000
_INHABITED_LAT = (-60, 80)


@dataclass(frozen=True)
class Placing:
    """Turns a file's points into rough metres near the origin, east first, and back."""

    crs: CRS
    axes: list[int]
    prefix: float
    origin: np.ndarray
    scale: np.ndarray

    def east_first(self, points: np.ndarray) -> np.ndarray:
        return points[:, self.axes] - (self.prefix, 0, 0)

    def to_metres(self, points: np.ndarray) -> np.ndarray:
        return (self.east_first(points) - self.origin) * self.scale

    def from_metres(self, plan: np.ndarray) -> np.ndarray:
        return plan / self.scale[:2] + self.origin[:2]


def place(srs: str | None, point: np.ndarray, winding: int, name: str, options: Options) -> Placing:
    """``srs`` is the file's name for its CRS, ``point`` any of its points, and ``winding`` that of
    its roofs: 1 where east comes first, -1 where north does, and 0 if they do not tell.
    """
    crs = crs_checks.parse_crs(options.crs) if options.crs else _stated_crs(srs, point, name)
    is_north_first = crs.axis_info[0].direction == "north"
    # A URN or a URL means EPSG's own order, and a short code means east first.
    by_rule = is_north_first and str(options.crs or srs).lower().startswith(("urn:", "http"))
    # Many files break that rule. Where the town lands decides, and failing that the winding.
    is_swapped = winding < 0 if winding and is_north_first else by_rule
    orders = [[1, 0, 2], [0, 1, 2]] if is_swapped else [[0, 1, 2], [1, 0, 2]]
    landing = [order for order in orders if _lands(crs, *point[order[:2]])]
    axes = (landing or orders)[0]
    first = "north" if axes[0] else "east"
    if len(landing) > 1 and is_north_first and (is_swapped != by_rule or not winding):
        why = "as the winding of its roofs shows" if winding else "by the form of the CRS's name"
        lon, lat = crs_checks.to_lon_lat(crs, *point[axes[:2]])
        logger.warning(
            f"{name}: its coordinates fit {crs.name} in either order. They are read with {first} "
            f"first, {why}. Check that the town lies at latitude {lat:.3f}, longitude {lon:.3f}."
        )
    elif axes[0] or by_rule:
        logger.info(f"{name}: its coordinates are read with {first} first.")
    prefix = crs_checks.zone_prefix(crs, point[axes[0]])
    origin = np.array([point[axes[0]] - prefix, point[axes[1]], 0])
    if crs.is_geographic:
        plan_m = _M_PER_DEGREE * np.array([max(np.cos(np.radians(origin[1])), 0.1), 1])
    else:
        plan_m = np.full(2, crs.axis_info[0].unit_conversion_factor)
    z_m = METRES[options.height_unit] if options.height_unit else crs_checks.z_unit_m(crs)
    return Placing(crs.to_2d(), axes, prefix, origin, np.append(plan_m, z_m))


def _lands(crs: CRS, x: float, y: float) -> bool:
    lon, lat = crs_checks.to_lon_lat(crs, x - crs_checks.zone_prefix(crs, x), y)
    south, north = _INHABITED_LAT
    return south < lat < north and crs_checks.in_area_of_use(crs, lon, lat)


def _stated_crs(srs: str | None, point: np.ndarray, name: str) -> CRS:
    text = str(srs or "")
    codes = re.findall(r"(?i)EPSG(?:\.xml#|/[\d.]+/|:[\d.]*:|:)(\d+)", text)
    for start, zone_0 in _ADV.items():
        if match := re.search(rf"{start}(\d+)", text):
            codes = [str(zone_0 + int(match[1]))]
    for spelling in (text, "EPSG:" + "+".join(codes[:2]), "EPSG:" + "".join(codes[:1])):
        try:
            if crs_checks.is_on_earth(crs := CRS.from_user_input(spelling)):
                return crs
        except CRSError:
            continue
    cause = f"has the unknown CRS {text[:80]!r}" if text else "states no CRS"
    raise InputError(
        f"{name} {cause}, so its coordinates (near {point[0]:.8g}, {point[1]:.8g}) cannot be "
        f"placed. Give the true one with {setting('crs')}, such as {setting('crs', 'EPSG:25832')}."
    )
