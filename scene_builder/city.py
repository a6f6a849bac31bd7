"""A city as the ray tracer and the planner see it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
from pyproj import CRS


@dataclass(frozen=True)
class Frame:
    """Local metres: ``crs`` coordinates less the origin. Mitsuba is float32, so stay near zero."""

    crs: CRS
    origin_x: float
    origin_y: float


@dataclass(frozen=True)
class Mesh:
    """Triangles in the local frame."""

    vertices: np.ndarray  # (n, 3) float32
    faces: np.ndarray  # (m, 3) uint32


@dataclass(frozen=True)
class Material:
    """An ITU-R P.2040 material, by Sionna's name for it."""

    itu_type: str
    thickness_m: float = 0.1


@dataclass(frozen=True)
class City:
    """Methods take x and y in ``frame.crs``; z is the scene's own."""

    name: str
    frame: Frame
    buildings: gpd.GeoDataFrame  # in frame.crs: height_m, height_source, ...
    meshes: dict[Material, Mesh]  # all that rays can hit, the ground included
    ground: Mesh  # the ground alone, one layer; receivers are copies of it lifted up
    credits: tuple[str, ...]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north edge of the ground, in ``frame.crs``."""
        raise NotImplementedError

    @property
    def digest(self) -> str:
        """Hash of the frame, the meshes and their materials."""
        raise NotImplementedError

    def ground_z(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Height of the ground mesh; beyond its edge, that of the nearest part."""
        raise NotImplementedError

    def roof_z(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Height of the highest roof, NaN where there is no building."""
        raise NotImplementedError

    def is_inside(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Whether each point is in a building. ``z`` may have a leading axis of heights."""
        raise NotImplementedError

    def write(self, folder: Path) -> Path:
        """Write scene.xml, its meshes and the frame into ``folder``; return the XML's path."""
        raise NotImplementedError
