"""Demand points that form a regular grid, as a census's do: each stands for its square."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_FEWEST, _FEWEST_STATED, _MANY = 6, 3, 20
_AROUND, _SAMPLE, _NEIGHBOURS = 400, 5000, 12
_OFF_GRID = 0.15  # of a step: enough for 100 m squares in degrees with four decimals
_STRAY = 20  # steps from any other point
_LONGEST = 4  # of a square's sides, as a square of degrees has them at 75° north


def as_squares(
    points: gpd.GeoSeries, own: gpd.GeoSeries, file: InputFile, area: BaseGeometry
) -> gpd.GeoSeries | None:
    """The squares near the area, or None for exact places. ``own`` is in the file's own CRS."""
    kind = file.settings.demand_points
    points = points[~points.is_empty]
    if kind == "exact" or points.empty or (points.geom_type != "Point").any():
        return None
    # Squares may be larger than the area, so the points around it are evidence too.
    distances = points.distance(area.envelope)
    near = points[(distances == 0) | (distances.rank(method="first") <= _AROUND)]
    xy = np.unique(shapely.get_coordinates(near.to_numpy()), axis=0)
    steps = find_steps(xy) if len(xy) >= (_FEWEST_STATED if kind else _FEWEST) else None
    if steps is None and kind:
        raise InputError(
            f"{setting('demand_points', kind)}: the points of {file} form no regular grid. "
            "Leave it out."
        )
    if steps is None or abs(np.linalg.det(steps)) <= file.settings.cell_m**2:
        return None
    sides = np.linalg.norm(steps, axis=1)
    log.info(
        "%s: its points form a grid of %.0f by %.0f m, so each is spread over its square. "
        f"{setting('demand_points', 'exact')} keeps them as points.",
        file,
        *sides,
    )
    if kind is None and _on_multiples(own[near.index]):
        log.warning(
            f"{file}: its coordinates are whole multiples of the grid's step, as the corners of "
            "census squares are. They are read as centres: give "
            f"{setting('demand_points', 'corners')} or centres."
        )
    points = points[distances <= 2 * sides.max()]
    centres = shapely.get_coordinates(points.to_numpy()) + steps.sum(0) / 2 * (kind == "corners")
    return gpd.GeoSeries(
        shapely.polygons(centres[:, None] + _tile(steps)), points.index, points.crs
    )


def find_steps(xy: np.ndarray) -> np.ndarray | None:
    """The two steps, eastwards and northwards, of a grid that may be turned and have gaps."""
    sample = xy[:: -(-len(xy) // _SAMPLE)]
    neighbours = KDTree(xy).query(sample, min(_NEIGHBOURS + 1, len(xy)))[1][:, 1:]
    offsets = (xy[neighbours] - sample[:, None]).reshape(-1, 2)
    first = _usual_shortest(offsets)
    across = np.abs(offsets @ (first[1], -first[0])) > np.hypot(*first) * np.hypot(*offsets.T) / 2
    if not across.any():
        return None
    steps = np.array([first, _usual_shortest(offsets[across])])
    for reach in (1, 3):  # near neighbours first, so that rounding does not add up
        counts = np.rint(offsets @ np.linalg.inv(steps))
        close = np.abs(counts).max(axis=1) <= reach
        steps = np.linalg.lstsq(counts[close], offsets[close])[0]
        if abs(np.linalg.det(steps)) < np.square(steps).sum() / (_LONGEST + 1 / _LONGEST):
            return None
    counts = (offsets @ np.linalg.inv(steps)).reshape(len(sample), -1, 2)[:, :4]
    counts = counts[np.abs(counts[:, 0]).max(axis=1) < _STRAY]  # such as a row of totals
    slack = min(_OFF_GRID, len(xy) / 200)  # a few points could fit loosely by chance
    fits = np.abs(counts - np.rint(counts)).max(axis=2) < slack
    # Places typed in round numbers lie on a grid too, but not side by side.
    has_neighbour = (np.abs(np.rint(counts)).sum(axis=2) == 1).any(axis=1)
    enough = np.clip(_MANY / len(sample), 0.25, 0.75)
    if fits.mean() < 0.95 or has_neighbour.mean() < enough:
        return None
    sides = np.linalg.norm(steps, axis=1)
    steps = steps[np.argsort(np.abs(steps[:, 1]) / sides)]
    return np.asarray(steps * np.where(steps.diagonal() < 0, -1, 1)[:, None])


def _usual_shortest(offsets: np.ndarray) -> np.ndarray:
    """The mean of the offsets like one of the shortest. A few stray points do not sway it."""
    lengths = np.hypot(*offsets.T)
    one = offsets[np.argsort(lengths)[len(lengths) // 100]]
    return np.asarray(offsets[np.hypot(*(offsets - one).T) < np.hypot(*one) / 3].mean(axis=0))


def _tile(steps: np.ndarray) -> np.ndarray:
    """The outline of what is nearest to a point at 0, 0: a rectangle, or a hexagon."""
    around = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3)]) @ steps
    tiles = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(around)))
    return np.asarray(shapely.get_coordinates(tiles[shapely.contains_xy(tiles, 0, 0)]))


def _on_multiples(own: gpd.GeoSeries) -> bool:
    """A census grid has its edges on round numbers, and so its centres half a step off them."""
    xy = shapely.get_coordinates(own.to_numpy())
    if own.crs.is_geographic or (xy % 1).any():
        return False
    step = np.gcd.reduce((xy - xy[0]).astype(int), axis=None)
    return bool(step > 1 and not (xy % step).any())
