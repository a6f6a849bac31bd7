"""A city as the edges that a path over its roofs and hills can touch."""

from dataclasses import dataclass

import numpy as np
import shapely

from scene_builder.city import City
from scene_builder.geometry.creases import creases, simplified_terrain
from scene_builder.geometry.mesh import NO_BUILDING, Mesh

_TERRAIN_TOLERANCE_M = 0.4
_ON_GROUND_M = 0.25
_LEAST_GAP_M = 0.5  # a part this near above another rests on it
_LEAST_OPEN_M2 = 2.0


@dataclass(frozen=True)
class Skyline:
    """In the city's local frame."""

    edges: np.ndarray  # (n, 2, 3): all is solid beneath each
    # (m, 2, 3): the outlines of canopies and bridges, with the inside on their left. The first
    # end has the z of the underside, and the second that of the top.
    decks: np.ndarray
    deck_numbers: np.ndarray  # (m,) which of them each side belongs to


def skyline(city: City) -> Skyline:
    deck_rows, decks, edges = _decks(city)
    triangles = np.concatenate([mesh.triangles for mesh in city.meshes.values()])
    rows = np.concatenate([mesh.rows for mesh in city.meshes.values()])
    kept = ~np.isin(rows, deck_rows)
    loose = np.flatnonzero(rows == NO_BUILDING)
    x, y, z = triangles[loose].mean(axis=1).T
    ground_z = city.ground_z(x + city.frame.origin_x, y + city.frame.origin_y)
    kept[loose] = z > ground_z + _ON_GROUND_M
    edges.append(creases(triangles[kept]))
    edges.append(terrain_skyline(city.ground).edges)
    numbers = np.repeat(np.arange(len(decks)), [len(sides) for sides in decks])
    return Skyline(np.concatenate(edges), np.concatenate(decks), numbers)


def terrain_skyline(ground: Mesh) -> Skyline:
    """Without any building."""
    vertices, none = ground.vertices.astype(float), np.empty((0, 2, 3))
    is_flat = np.ptp(vertices[:, 2]) <= _TERRAIN_TOLERANCE_M
    edges = none if is_flat else creases(simplified_terrain(vertices, _TERRAIN_TOLERANCE_M))
    return Skyline(edges, none, np.empty(0, int))


def _decks(city: City) -> tuple[list[int], list[np.ndarray], list[np.ndarray]]:
    """The buildings with open air beneath, their open parts, and the edges of their other parts."""
    buildings, origin = city.buildings, np.array([city.frame.origin_x, city.frame.origin_y])
    footprints = shapely.transform(buildings.geometry.to_numpy(), lambda xy: xy - origin)
    floor_z, top_z = (
        (buildings["ground_z_m"] + buildings[name]).to_numpy()
        for name in ("min_height_m", "height_m")
    )
    raised = buildings["min_height_m"].to_numpy() > 0
    tree, solid = shapely.STRtree(footprints), np.where(raised, shapely.Polygon(), footprints)
    rows, decks, edges = [], [np.empty((0, 2, 3))], []
    for row in sorted(np.flatnonzero(raised).tolist(), key=floor_z.__getitem__):
        near = tree.query(footprints[row])
        below = near[(floor_z[near] < floor_z[row]) & (top_z[near] > floor_z[row] - _LEAST_GAP_M)]
        free = shapely.difference(footprints[row], shapely.union_all(solid[below]), grid_size=0.01)
        parts = [part for part in shapely.get_parts(free) if part.area >= _LEAST_OPEN_M2]
        free = shapely.MultiPolygon(parts)
        solid[row] = shapely.difference(footprints[row], free, grid_size=0.01)
        if parts:
            rows.append(row)
            decks.append(_sides(free, floor_z[row], top_z[row]))
            resting = solid[row].buffer(-0.05, join_style="mitre")  # less the slivers
            edges.append(_sides(resting, top_z[row], top_z[row]))
    return rows, decks, edges


def _sides(polygons: shapely.Geometry, first_z: float, second_z: float) -> np.ndarray:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygons)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    plan = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    return np.dstack([plan, np.tile([first_z, second_z], (len(plan), 1))])
