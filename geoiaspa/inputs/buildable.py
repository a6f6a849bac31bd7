"""Places that could carry an antenna: the edges of fit roofs, and open ground along façades."""

from __future__ import annotations

from functools import lru_cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.network.clearance import NEAR_M
from scene_builder.city import City

SMALLEST_ROOF_M2 = 150
LOWEST_ROOF_M = 8  # A town of lower houses takes the upper quartile of its roofs.
_NEIGHBOURS_M, _SUNK_M = 40, 3  # how far a roof may lie under its neighbours' median
_FROM_EDGE_M, _FROM_WALL_M = 1.0, 2.0
_SMALLEST_YARD_M2 = 1500
_TURNS = np.radians(np.arange(0, 360, 22.5))
_LEAST_OPEN = 0.6  # of the directions around an antenna

# OpenStreetMap's and Overture's words.
_LIGHT = (
    "shed hut cabin kiosk garage garages carport roof canopy shelter pavilion tent container "
    "static_caravan allotment_house toilets greenhouse glasshouse conservatory atrium ship boat "
    "houseboat ruins construction bridge grandstand"
)
_SACRED = (
    "place_of_worship church cathedral chapel mosque synagogue temple shrine monastery religious "
    "kingdom_hall gurdwara pagoda bell_tower minaret"
)
# A scene without tags still names its churches.
_SACRED_NAME = (
    r"(?:\b|_)(?:church|chapel|cathedral|basilica|mosque|synagogue|temple|chiesa|cattedrale|duomo|"
    r"cappella|battistero|campanile|sinagoga|iglesia|catedral|igreja|[ée]glise|cath[ée]drale)"
    r"(?:\b|_)|(?:kirche|kirkko|kyrka|kerk|katedraali)(?:\b|_)"
)


def roof_faults(city: City) -> pd.Series:
    """For each building, why its roof could not carry a mast; empty where it could."""
    buildings = city.buildings
    shapes, height_m = buildings.geometry.to_numpy(), buildings["height_m"].to_numpy()
    kinds = buildings["kind"] if "kind" in buildings else pd.Series("", buildings.index)
    names = buildings["name"].fillna("").astype(str).str.lower()
    areas = shapely.area(shapes)
    top_z = buildings["ground_z_m"].to_numpy() + height_m
    faults = {
        "a place of worship": kinds.isin(_SACRED.split()) | names.str.contains(_SACRED_NAME),
        "a light structure": kinds.isin(_LIGHT.split())
        | (height_m - buildings["min_height_m"] < 2),
        "a small roof": areas < SMALLEST_ROOF_M2,
        "a low roof": height_m < _lowest_m(city),
        "a roof sunk among its neighbours": top_z < _neighbours_z(shapes, top_z) - _SUNK_M,
    }
    return pd.Series(np.select(list(faults.values()), list(faults), ""), buildings.index)


def _lowest_m(city: City) -> float:
    large = city.buildings["height_m"][city.buildings.area >= SMALLEST_ROOF_M2]
    return float(min(LOWEST_ROOF_M, large.quantile(0.75))) if len(large) else LOWEST_ROOF_M


def _neighbours_z(shapes: np.ndarray, top_z: np.ndarray) -> np.ndarray:
    """The median height, by area, of the other roofs near each; its own where there are none."""
    own, other = shapely.STRtree(shapes).query(shapes, "dwithin", distance=_NEIGHBOURS_M)
    pairs = pd.DataFrame({"own": own, "z": top_z[other], "area": shapely.area(shapes)[other]})
    pairs = pairs[own != other].sort_values(["own", "z"])
    areas = pairs.groupby("own")["area"]
    medians = pairs[areas.cumsum() >= areas.transform("sum") / 2].groupby("own")["z"].first()
    return np.asarray(medians.reindex(range(len(shapes))).fillna(pd.Series(top_z)))


@lru_cache(maxsize=1)  # a replan with another zone asks again
def roof_edges(
    city: City, reach: BaseGeometry, spacing_m: float, mast_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points just inside the outer edge of each fit roof, corners first, a spacing apart."""
    fit = city.buildings[(roof_faults(city) == "") & city.buildings.intersects(reach)]
    inset = shapely.buffer(fit.geometry.to_numpy(), -_FROM_EDGE_M, join_style="mitre")
    parts, roof = shapely.get_parts(shapely.simplify(inset, _FROM_EDGE_M / 2), return_index=True)
    rings = shapely.segmentize(shapely.get_exterior_ring(parts), max(2 * spacing_m, 10))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    if not len(xy):
        return xy[:, 0], xy[:, 1]
    (x, y), roof = xy.round(2).T, roof[ring]
    roof_z = city.roof_z(x, y)
    top_z = (fit["ground_z_m"] + fit["height_m"]).to_numpy()[roof]
    # A mesh's wings may be lower than its top, and another building's part may lie over it.
    is_fit = (roof_z - city.ground_z(x, y) >= _lowest_m(city) - 0.01) & (roof_z < top_z + 0.5)
    is_fit &= open_share(city, x, y, roof_z + mast_m) >= _LEAST_OPEN
    drop = open_share(city, x, y, roof_z - 1, 12)  # a corner looks down on the most
    order = [row for row in np.argsort(-drop, kind="stable") if is_fit[row] and drop[row] > 0.15]
    kept: dict[int, list[int]] = {}
    for row in order:
        own = kept.setdefault(roof[row], [])
        if all(np.hypot(x[row] - x[each], y[row] - y[each]) >= spacing_m for each in own):
            own.append(row)
    rows = np.array(sorted(row for own in kept.values() for row in own), int)
    rows = rows[shapely.contains_xy(reach, x[rows], y[rows])]
    return x[rows], y[rows]


def along_facades(
    city: City, area: BaseGeometry, spacing_m: float, height_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points in streets and squares, an arm's length from a wall and under the open sky."""
    shapes = city.buildings.geometry[city.buildings["min_height_m"] < height_m].to_numpy()
    blocks = shapely.union_all(shapely.buffer(shapes, _FROM_WALL_M, join_style="mitre"))
    parts = shapely.get_parts(blocks)
    rings = shapely.get_rings(parts)
    is_outer = np.isin(shapely.to_wkb(rings), shapely.to_wkb(shapely.get_exterior_ring(parts)))
    rings = rings[is_outer | (shapely.area(shapely.polygons(rings)) >= _SMALLEST_YARD_M2)]
    counts = np.maximum(1, np.round(shapely.length(rings) / spacing_m)).astype(int)
    along = [np.arange(count) / count for count in counts]
    points = shapely.line_interpolate_point(
        np.repeat(rings, counts), np.concatenate([[], *along]), normalized=True
    )
    xy = shapely.get_coordinates(points).round(2)
    x, y = xy[shapely.contains_xy(area, xy)].T
    if not len(x):
        return x, y
    is_open = np.isnan(city.roof_z(x, y))
    is_open &= open_share(city, x, y, city.ground_z(x, y) + height_m, 6) >= 0.4
    return x[is_open], y[is_open]


def open_share(
    city: City, x: np.ndarray, y: np.ndarray, z: np.ndarray, reach_m: float = NEAR_M
) -> np.ndarray:
    """The share of the directions around each point in which no roof nearby rises above it."""
    is_open = np.ones((len(_TURNS), len(x)), bool)
    for distance_m in np.linspace(0, reach_m, 7)[1:]:
        east, north = distance_m * np.sin(_TURNS)[:, None], distance_m * np.cos(_TURNS)[:, None]
        is_open &= ~(city.roof_z(x + east, y + north) > z)
    return np.asarray(is_open.mean(axis=0))


def buildings_at(points: gpd.GeoDataFrame, city: City) -> np.ndarray:
    """The row of the highest building under each point, or of one within reach; else -1."""
    found, buildings = np.full(len(points), -1), city.buildings
    for distance_m in (2 * _FROM_WALL_M, 0):
        point, row = buildings.sindex.query(points.geometry, "dwithin", distance=distance_m)
        order = np.argsort(buildings["height_m"].to_numpy()[row], kind="stable")
        found[point[order]] = row[order]
    return found
