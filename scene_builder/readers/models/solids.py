"""The faces of a 3D building become flat-roofed blocks, one for each level of its roof."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

Face = list[np.ndarray]  # rings of (corners, 3), the outer one first

_STEP_M = 2.5  # roofs that differ by less than a floor count as one
_SMALLEST_LEVEL_M2 = 10  # anything smaller is a chimney or a dormer
_LOWEST_M = 1.0
_GRID_M = 0.001
_LODS = (0, 4, 1, 3, 2)  # worst to best: LoD3 has LoD2's roofs with many more faces


def lod_rank(lod: float) -> float:
    return _LODS.index(int(lod)) + lod % 1


@dataclass
class Part:
    """A building or a part of one, at its best level of detail."""

    attributes: dict[str, object]
    faces: list[Face] = field(default_factory=list)
    rank: float = -1
    ground_z: float | None = None  # where the file marks it, since walls may reach below


@dataclass
class Building:
    """The first of ``parts`` is the building's own geometry, which may have no faces."""

    id: str | None
    srs: str | None
    parts: list[Part]
    fault: str | None = None

    def standing_parts(self) -> list[Part]:
        """A building's own outline gives way to parts that are more detailed."""
        own, *others = self.parts
        parts = others if any(part.rank > own.rank for part in others) else self.parts
        return [part for part in parts if part.faces]


def winding(parts: list[Part]) -> int:
    """1 if the roofs run anticlockwise in the first two axes, -1 if clockwise, 0 if none tells.

    A solid's faces run anticlockwise seen from outside, so this is the sign of its volume.
    """
    rings = [face[0] for part in parts for face in part.faces]
    origin = np.concatenate(rings).min(axis=0)
    volumes = []
    for x, y, z in ((ring - origin).T for ring in rings):
        volumes.append((x @ np.roll(y, -1) - y @ np.roll(x, -1)) * z.mean())
    is_clear = abs(sum(volumes)) > 0.5 * np.abs(volumes).sum()
    return int(np.sign(sum(volumes))) if is_clear else 0


def blocks(parts: list[Part]) -> list[tuple[Part, BaseGeometry, float]]:
    """Footprints with their heights, NaN where the faces form no solid. All is in metres."""
    shapes = [_Shape(part) for part in parts]
    found = []
    for shape in shapes:
        # A tower may start on the roof of its podium.
        spot = shape.footprint.point_on_surface()
        below = [other.base for other in shapes if other.footprint.intersects(spot)]
        found += [(shape.part, *level) for level in shape.levels(min([shape.base, *below]))]
    return found


class _Shape:
    def __init__(self, part: Part) -> None:
        self.part = part
        rings = [ring for face in part.faces for ring in face]
        ring_of_point = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        face_of_ring = np.repeat(np.arange(len(part.faces)), [len(face) for face in part.faces])
        points = np.concatenate(rings)
        plans = shapely.polygons(
            shapely.linearrings(points[:, :2], indices=ring_of_point), indices=face_of_ring
        )
        starts = np.searchsorted(face_of_ring[ring_of_point], np.arange(len(plans)))
        tops = np.maximum.reduceat(points[:, 2], starts)
        rises = tops - np.minimum.reduceat(points[:, 2], starts)
        is_wall = shapely.area(plans) < 0.01 * shapely.length(plans)  # under 2 cm wide from above
        self.base = float(points[:, 2].min() if part.ground_z is None else part.ground_z)
        self._top = float(tops.max())
        # Roofs alone do not say where the ground is.
        self._is_solid = bool((rises[is_wall] >= _LOWEST_M).any())
        self._plans = shapely.make_valid(plans[~is_wall], method="structure", keep_collapsed=False)
        self._tops = tops[~is_wall]
        self.footprint = _union(self._plans)

    def levels(self, base: float) -> list[tuple[BaseGeometry, float]]:
        """From the highest roof down. A pitched roof counts up to its ridge."""
        if not self._is_solid:
            return [(self.footprint, np.nan)]
        left = np.flatnonzero(self._tops >= self.base + _LOWEST_M)
        left = left[np.argsort(-self._tops[left], kind="stable")]
        levels: list[tuple[BaseGeometry, float]] = []
        rest, height = self.footprint, self._top - base
        while len(left):
            level, left = np.split(left, [(self._tops[left] > self._tops[left[0]] - _STEP_M).sum()])
            areas = shapely.area(self._plans[level]).cumsum()
            top = self._tops[level[np.searchsorted(areas, areas[-1] / 2)]]
            if not (levels or len(left)):
                return [(rest, top - base)]
            shape = _polygonal(shapely.intersection(rest, _union(self._plans[level]), _GRID_M))
            if shape.area >= _SMALLEST_LEVEL_M2:
                levels.append((shape, top - base))
                rest = _polygonal(shapely.difference(rest, shape, _GRID_M))
        if not levels:
            return [(rest, height)]
        # What was too small for a level of its own joins the one that it touches most.
        for piece in shapely.get_parts(rest):
            around = shapely.intersection([shape for shape, _ in levels], piece.buffer(0.1))
            host = int(np.argmax(shapely.area(around)))
            levels[host] = _union([levels[host][0], piece]), levels[host][1]
        return levels


def _union(shapes: object) -> BaseGeometry:
    return _polygonal(shapely.union_all(shapes, grid_size=_GRID_M))


def _polygonal(shape: BaseGeometry) -> BaseGeometry:
    """Without the lines that an overlay leaves where shapes only touch."""
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
