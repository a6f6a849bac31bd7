"""Find the ground among the shapes of a Mitsuba scene."""

import re

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from scene_builder.mesh import Mesh, joined
from scene_builder.mitsuba_xml import Shape
from scene_builder.surface import Surface, is_vertical

_NAMES = re.compile(r"(?<![a-z])(ground|terrain|plane|floor|dem|dtm)(?![a-z])", re.IGNORECASE)
_LEAST_COVER = 0.5  # of the scene's bounding box


def find_ground(shapes: list[Shape], scene: Mesh) -> np.ndarray:
    """Which faces of ``scene``, the shapes joined, are ground: by name, or else by size."""
    extent_m2 = np.ptp(scene.vertices[:, :2].astype(float), axis=0).prod()
    triangles = scene.triangles
    plan_m2 = (
        np.abs(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])[:, 2])
        / 2
    )
    named = np.repeat(
        [bool(_NAMES.search(f"{shape.id} {shape.name}")) for shape in shapes],
        [len(shape.mesh.faces) for shape in shapes],
    )
    if plan_m2[named].sum() > _LEAST_COVER * extent_m2:
        return named
    piece = _connected_pieces(shapes)
    widest = piece == np.bincount(piece, plan_m2).argmax()
    # A lone building also covers its scene, but its top is not at the foot of anything.
    top = top_layer(scene.select(widest)).triangles
    if len(top) and plan_m2[widest].sum() > _LEAST_COVER * extent_m2:
        others = triangles[~widest]
        lowest = others[..., 2].min() if len(others) else triangles[..., 2].min()
        if top[..., 2].min() <= lowest + 2:
            return widest
    return np.zeros(len(triangles), bool)


def top_layer(mesh: Mesh) -> Mesh:
    """The faces seen from above: a slab's sides and underside are no place for receivers."""
    triangles = mesh.triangles
    x, y, z = triangles.mean(axis=1).T
    seen = ~is_vertical(triangles) & (Surface(triangles).top(x, y) <= z + 1e-3)
    top = mesh.select(seen)
    return Mesh(top.vertices, top.faces)


def _connected_pieces(shapes: list[Shape]) -> np.ndarray:
    scene = joined([shape.mesh for shape in shapes])
    owner = np.repeat(np.arange(len(shapes)), [len(shape.mesh.vertices) for shape in shapes])
    _, same = np.unique(np.column_stack([owner, scene.vertices]), axis=0, return_inverse=True)
    faces = same.ravel()[scene.faces]
    ends = (faces[:, :2].ravel(), faces[:, 1:].ravel())
    graph = coo_array((np.ones(len(ends[0]), bool), ends), shape=(len(owner), len(owner)))
    return connected_components(graph, directed=False)[1][faces[:, 0]]
