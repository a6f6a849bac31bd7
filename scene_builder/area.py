"""The default service area."""

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from scene_builder.city import City

_WIDEST_GAP_M = 150  # a broad square or a river
_FRINGE_M = 25  # the street along the outermost buildings
_LARGEST_PARK_M2 = 100_000


def built_up_area(city: City) -> Polygon | MultiPolygon:
    """The buildings with their streets, squares and small parks.

    Gaps of up to 150 m are closed, and holes of up to 0.1 km² are filled.

    Parameters
    ----------
    city : City

    Returns
    -------
    Polygon or MultiPolygon
        In ``city.frame.crs``. A scene without buildings gives all of its ground.
    """
    ground = shapely.box(*city.bounds)
    if city.buildings.empty:
        return ground
    reach_m = _WIDEST_GAP_M / 2
    # Joining neighbours first leaves far fewer outlines to overlay at the full reach.
    outlines = shapely.simplify(city.buildings.geometry.to_numpy(), 2)
    blocks = _filled(shapely.union_all(shapely.buffer(outlines, _FRINGE_M, quad_segs=2)))
    grown = shapely.buffer(shapely.simplify(blocks, 2), reach_m - _FRINGE_M, quad_segs=4)
    closed = shapely.union_all(grown).buffer(_FRINGE_M - reach_m, quad_segs=4)
    area = shapely.union_all(_filled(shapely.union_all([closed, *blocks])))
    parts = shapely.get_parts(area.intersection(ground))
    return shapely.union_all(parts[shapely.area(parts) > 0])


def _filled(area: Polygon | MultiPolygon) -> np.ndarray:
    """Its polygons, without their small holes."""
    return np.array(
        [
            Polygon(
                part.exterior,
                [ring for ring in part.interiors if Polygon(ring).area > _LARGEST_PARK_M2],
            )
            for part in shapely.get_parts(area)
        ]
    )
