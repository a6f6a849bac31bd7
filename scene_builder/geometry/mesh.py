"""Triangle meshes whose faces remember their building."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

NO_BUILDING = -1


@dataclass(frozen=True)
class Material:
    """An ITU-R P.2040 material, by Sionna's name for it.

    Parameters
    ----------
    itu_type : str
        Such as ``"concrete"``, ``"brick"`` or ``"glass"``.
    thickness_m : float
        Of the slab that each face stands for, in metres.
    """

    itu_type: str
    thickness_m: float = 0.1


@dataclass(frozen=True)
class Mesh:
    """Triangles in the local frame."""

    vertices: np.ndarray  # (n, 3) float32
    faces: np.ndarray  # (m, 3) uint32
    building_rows: np.ndarray | None = None  # (m,) each face's row in City.buildings

    @property
    def triangles(self) -> np.ndarray:
        """Corners, shaped (m, 3, 3), in float64."""
        return self.vertices[self.faces].astype(np.float64)

    @property
    def rows(self) -> np.ndarray:
        """``building_rows``, with NO_BUILDING for ground, vehicles and the like."""
        if self.building_rows is None:
            return np.full(len(self.faces), NO_BUILDING)
        return self.building_rows

    def select(self, keep: np.ndarray) -> Mesh:
        """Some of the faces, with only the vertices that they use."""
        used, faces = np.unique(self.faces[keep], return_inverse=True)
        return Mesh(self.vertices[used], faces.reshape(-1, 3).astype(np.uint32), self.rows[keep])


def welded(triangles: np.ndarray, rows: np.ndarray) -> Mesh:
    """Share equal corners within each building: Sionna finds diffracting edges by them."""
    triangles = triangles.astype(np.float32)
    sides = (triangles[:, 1:] - triangles[:, :1]).astype(np.float64)
    has_area = np.cross(sides[:, 0], sides[:, 1]).any(axis=1)
    corners, rows = triangles[has_area].reshape(-1, 3), rows[has_area]
    keys = pd.DataFrame(corners).assign(row=np.repeat(rows, 3))
    index = keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()
    vertices = np.empty((index.max(initial=-1) + 1, 3), np.float32)
    vertices[index] = corners
    return Mesh(vertices, index.reshape(-1, 3).astype(np.uint32), rows)


def merged(pieces: Iterable[tuple[Material, Mesh]]) -> dict[Material, Mesh]:
    """One mesh a material, in a fixed order."""
    groups: dict[Material, list[Mesh]] = {}
    for material, mesh in pieces:
        if len(mesh.faces):
            groups.setdefault(material, []).append(mesh)
    order = sorted(groups, key=lambda material: (material.itu_type, material.thickness_m))
    return {material: joined(groups[material]) for material in order}


def joined(meshes: list[Mesh]) -> Mesh:
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])])
    faces = [mesh.faces + start for mesh, start in zip(meshes, starts, strict=True)]
    return Mesh(
        np.concatenate([mesh.vertices for mesh in meshes]).astype(np.float32),
        np.concatenate(faces).astype(np.uint32),
        np.concatenate([mesh.rows for mesh in meshes]),
    )


def grid_mesh(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Mesh:
    """Two upward triangles a square, from rising x and y and heights shaped (y, x)."""
    vertices = np.stack([*np.meshgrid(x, y), z], axis=-1).reshape(-1, 3)
    index = np.arange(z.size).reshape(z.shape)
    sw, se, nw, ne = index[:-1, :-1], index[:-1, 1:], index[1:, :-1], index[1:, 1:]
    faces = np.stack([sw, se, ne, sw, ne, nw], axis=-1).reshape(-1, 3)
    return Mesh(vertices.astype(np.float32), faces.astype(np.uint32))


def flat_mesh(west: float, south: float, east: float, north: float, z: float = 0) -> Mesh:
    return grid_mesh(np.array([west, east]), np.array([south, north]), np.full((2, 2), z))
