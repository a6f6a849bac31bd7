"""The customers of fixed wireless, and the spots on their roofs where a dish could stand."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs.demand import AMOUNT, OWN_HEIGHT, pixels_at
from geoiaspa.inputs.sites.patterns.files import read_patterns
from geoiaspa.inputs.sites.patterns.parametric import named_pattern
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.propagation.mounts import OVER_THE_ROOF_M
from geoiaspa.settings import Settings
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

# An address is often put at the door or in the garden. It belongs to a building this near.
_BESIDE_M = 10
# A dish keeps this far from its roof's edge, and a cable reaches this far from the address.
_INSET_M, _CABLE_M = 1, 25
_BUILDING_COLUMNS = ("building_id", "source_building_id", "name")


@dataclass(frozen=True, eq=False)
class Homes:
    """Each array has a row for each home."""

    points: gpd.GeoDataFrame  # with the user's own columns
    weights: np.ndarray  # they sum to 1
    buildings: np.ndarray  # the row of its building, or -1
    spots: np.ndarray  # (home, spot, xyz): where a pole may stand, or else the dish itself
    has_own_height: np.ndarray

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def xy(self) -> np.ndarray:
        return np.asarray(shapely.get_coordinates(self.points.geometry))

    def pixels(self, grid: Grid) -> np.ndarray:
        """The flat number of the pixel that each lies in."""
        return pixels_at(self.xy, grid)

    def by_pixel(self, grid: Grid) -> np.ndarray:
        """Their weight in each (row, col)."""
        sums = np.bincount(self.pixels(grid), self.weights, grid.rows * grid.cols)
        return sums.reshape(grid.shape)


def find_homes(
    city: City,
    area: BaseGeometry,
    grid: Grid,
    demand: np.ndarray | None,
    addresses: gpd.GeoDataFrame | None,
) -> Homes:
    """One for each address. Without any, one for each building, with the demand nearest to it."""
    if addresses is None:
        points = _one_a_building(city, area)
        buildings, points = points.index.to_numpy(), points.reset_index(drop=True)
        weights, own_m = _nearest_demand(points, demand, grid), np.full(len(points), np.nan)
    else:
        weights, own_m = addresses[[AMOUNT, OWN_HEIGHT]].to_numpy(float).T
        points = addresses.drop(columns=[AMOUNT, OWN_HEIGHT])
        points = points.set_geometry(points.representative_point())
        buildings = _buildings_of(points, city)
    if not weights.any():
        raise InputError(
            f"No address in the area has any demand. Check {setting('demand_column')}, or give "
            f"{setting('demand_column', 'none')}."
        )
    x, y = shapely.get_coordinates(points.geometry).round(3).T
    own_z = city.ground_z(x, y) + own_m
    is_outside = own_z >= _roof_z(city, x, y) + OVER_THE_ROOF_M
    xy = _spots_xy(points, np.where(is_outside, -1, buildings), city)
    z = np.where(is_outside[:, None], own_z[:, None], _roof_z(city, xy[..., 0], xy[..., 1]))
    kind = "building" if addresses is None else "address"
    log.info(f"Homes: {len(points):,}, one for each {kind}.")
    if inside := np.count_nonzero((own_m > 0) & ~is_outside):
        log.warning(
            f"The height of {inside} home(s) is not above their own roof, so their dishes go on "
            "the roof."
        )
    if roofless := np.count_nonzero((buildings < 0) & ~is_outside):
        log.warning(
            f"{roofless} address(es) have no building within {_BESIDE_M} m, so their poles stand "
            "on the ground. Give the dish's height above the ground in a column, and name that "
            f"with {setting('column', 'dish_height=HEADER')}."
        )
    return Homes(points, weights / weights.sum(), buildings, np.dstack([xy, z]), is_outside)


def _one_a_building(city: City, area: BaseGeometry) -> gpd.GeoDataFrame:
    """Indexed by the building's row. Of a building in several parts, the largest stands for it."""
    parts = city.buildings.iloc[np.argsort(-city.buildings.area.to_numpy(), kind="stable")]
    if "building_id" in parts:
        parts = parts.drop_duplicates("building_id")
    own = parts[[name for name in _BUILDING_COLUMNS if name in parts]]
    points = gpd.GeoDataFrame(own, geometry=parts.representative_point()).sort_index()
    points = points[points.intersects(area)]
    if points.empty:
        raise InputError(
            "The area holds no building, so there is no home to serve. Give the homes as points "
            f"with {setting('demand')}, or widen {setting('area')}."
        )
    return points


def _nearest_demand(points: gpd.GeoDataFrame, demand: np.ndarray | None, grid: Grid) -> np.ndarray:
    if demand is None:
        return np.ones(len(points))
    row, col = np.nonzero(demand)
    homes = KDTree(shapely.get_coordinates(points.geometry))
    nearest = homes.query(np.column_stack([grid.x[col], grid.y[row]]))[1]
    return np.bincount(nearest, demand[row, col], len(points))


def _buildings_of(points: gpd.GeoDataFrame, city: City) -> np.ndarray:
    rows = np.full(len(points), -1)
    if not city.buildings.empty:
        home, row = city.buildings.sindex.nearest(points.geometry, False, _BESIDE_M)
        rows[home] = row
    return rows


def _spots_xy(points: gpd.GeoDataFrame, buildings: np.ndarray, city: City) -> np.ndarray:
    """Five spots for each home: the middle and corners of the roof within a cable's reach.

    A home without a building has its own point five times.
    """
    at, housed = points.geometry.to_numpy(), buildings >= 0
    spots = np.repeat(at[:, None], 5, axis=1)
    used, which = np.unique(buildings[housed], return_inverse=True)
    whole = city.buildings.geometry.to_numpy()[used]
    inner = shapely.buffer(whole, -_INSET_M, join_style="mitre")
    roofs = np.where(shapely.is_empty(inner), shapely.point_on_surface(whole), inner)[which]
    entries = shapely.get_point(shapely.shortest_line(roofs, at[housed]), 0)
    roofs = shapely.intersection(roofs, shapely.buffer(entries, _CABLE_M, quad_segs=2))
    spots[housed, 0] = shapely.point_on_surface(roofs)
    frames = shapely.get_exterior_ring(shapely.oriented_envelope(roofs))
    for corner in range(4):  # A roof that has shrunk to a point has no frame.
        found = shapely.get_point(
            shapely.shortest_line(roofs, shapely.get_point(frames, corner)), 0
        )
        spots[housed, 1 + corner] = np.where(shapely.is_missing(found), spots[housed, 0], found)
    return np.asarray(shapely.get_coordinates(spots.ravel()).reshape(len(at), -1, 2).round(3))


def _roof_z(city: City, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What a pole would stand on: the roof, as surveyed where no tree hides it, or the ground.

    The mesh's flat roof wins where it is higher, since the models take a dish under it as indoors.
    """
    roof_z = city.roof_z(x, y)
    if survey := city.survey:
        has_tree = survey.canopy_at(x.ravel(), y.ravel()) > 0
        seen_z = np.where(has_tree.reshape(x.shape), np.nan, city.surface_z(x, y))
        roof_z = np.where(np.isnan(roof_z), np.nan, np.fmax(roof_z, seen_z))
    return np.asarray(np.fmax(roof_z, city.ground_z(x, y)))


def read_cpe_antenna(settings: Settings) -> AntennaPattern | None:
    """The pattern that the settings name. There is none for the built-in dish."""
    given = settings.cpe_antenna
    if given is None or given == "dish":
        return None
    if (path := Path(given).expanduser()).is_file() and isinstance(given, Path):
        found = read_patterns(path, settings.traced_carrier.frequency_hz)
        return min(found, key=lambda pattern: abs(pattern.tilt_deg))
    if pattern := named_pattern(path.name):
        return pattern
    raise InputError(
        f"{setting('cpe_antenna', given)}: no such file. Give a pattern file, or dish with "
        f"{setting('rx_gain_dbi')}."
    )
