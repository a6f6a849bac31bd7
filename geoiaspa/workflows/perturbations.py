"""The paper's changes to a scene: other materials, vehicles, a building less and one more."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from shapely import affinity

from geoiaspa.propagation.environment import Environment
from scene_builder.city import City
from scene_builder.edits import with_boxes, without_building
from scene_builder.notes import Notes

log = Notes(__name__)

SCALES = (0.75, 0.9, 1.1, 1.25)
VEHICLES, VEHICLE_SEEDS = 300, 3
COUNT = 2 * len(SCALES) + VEHICLE_SEEDS + 2
_VEHICLE_M = (4.5, 1.8, 1.6)  # a little above 1.5 m: a roof in the receivers' plane is degenerate
_BUILDING_M = (30, 20, 24)
_REMOVED_M2 = 1959  # the footprint of the building that the paper removes
_CLEAR_M = 3  # between a new box and any antenna


def perturbations(
    environment: Environment, city: City, weights: np.ndarray, antennas_xy: np.ndarray, seed: int
) -> Iterator[tuple[str, Environment]]:
    """Each changed environment with its label. Users stay where they are."""
    for scale in SCALES:
        yield f"Conductivity {scale - 1:+.0%}", replace(environment, conductivity_scale=scale)
    for scale in SCALES:
        yield f"Permittivity {scale - 1:+.0%}", replace(environment, permittivity_scale=scale)

    grid = environment.grid
    rows, cols = np.nonzero(weights.any(axis=0))
    users = np.column_stack([grid.x[cols], grid.y[rows]])
    antennas = shapely.buffer(shapely.points(antennas_xy), _CLEAR_M)
    obstacles = shapely.STRtree([*city.buildings.geometry, *antennas])
    for number in range(VEHICLE_SEEDS):
        rng = np.random.default_rng([seed, number])
        boxes = _free_boxes(rng.permutation(users), _VEHICLE_M, obstacles, VEHICLES, rng)
        changed = with_boxes(city, boxes, _VEHICLE_M[2], "metal")
        yield f"{len(boxes)} vehicles, seed {number}", environment.with_city(changed)

    centre = users.mean(axis=0)
    row = _central_building(city, centre, antennas)
    if row is None:
        log.warning("Every building carries an antenna, so none is removed.")
    else:
        building = city.buildings.iloc[row]
        label = f"Building removed ({building.geometry.area:.0f} m², {building.height_m:.0f} m)"
        yield label, environment.with_city(without_building(city, row))

    outwards = users[np.argsort(np.sum((users - centre) ** 2, axis=1))]
    boxes = _free_boxes(outwards, _BUILDING_M, obstacles, 1, np.random.default_rng(seed))
    if boxes:
        changed = with_boxes(city, boxes, _BUILDING_M[2], "concrete")
        label = "Building added ({} x {} x {} m)".format(*_BUILDING_M)
        yield label, environment.with_city(changed)
    else:
        log.warning("No open ground has room for a new building, so none is added.")


def _free_boxes(
    places: np.ndarray,
    size_m: tuple[float, ...],
    obstacles: shapely.STRtree,
    count: int,
    rng: np.random.Generator,
) -> list[shapely.Polygon]:
    """Boxes at the first places where they touch no obstacle and no other box."""
    length, width = size_m[0] / 2, size_m[1] / 2
    boxes: list[shapely.Polygon] = []
    for x, y in places:
        upright = shapely.box(x - length, y - width, x + length, y + width)
        box = affinity.rotate(upright, rng.uniform(0, 180))
        if not len(obstacles.query(box, "intersects")) and not shapely.intersects(box, boxes).any():
            boxes.append(box)
        if len(boxes) == count:
            break
    return boxes


def _central_building(city: City, centre: np.ndarray, antennas: np.ndarray) -> int | None:
    """Of the 20 nearest to the centre without an antenna, the most like the paper's in size."""
    footprints = city.buildings.geometry
    free = footprints[~footprints.intersects(shapely.union_all(antennas))]
    if free.empty:
        return None
    near = free.loc[free.distance(shapely.Point(centre)).nsmallest(20).index]
    return int((near.area - _REMOVED_M2).abs().idxmin())
