"""A city as the ray tracer and the planner see it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from scene_builder.geometry.frame import LocalFrame
from scene_builder.geometry.ground import Ground
from scene_builder.geometry.mesh import NO_BUILDING, Material, Mesh
from scene_builder.geometry.surface import Surface
from scene_builder.geometry.survey import SurveyRasters
from scene_builder.mitsuba.scene_folder import Description, write_scene, write_survey

__all__ = ["OSM_CREDIT", "City", "LocalFrame", "Material", "Mesh"]

OSM_CREDIT = "Buildings © OpenStreetMap contributors, ODbL"


@dataclass(frozen=True, eq=False)
class City:
    """Buildings and ground, as footprints and as meshes.

    Attributes
    ----------
    name : str
    frame : LocalFrame
        The CRS, in metres, and the origin from which the meshes' x and y count.
    buildings : GeoDataFrame
        Footprints in ``frame.crs``, with a RangeIndex and the columns ``name``, ``height_m``,
        ``height_source``, ``min_height_m`` (open space beneath) and ``ground_z_m`` (the scene's z
        from which both heights count). From a GIS file also ``kind`` (OSM's word, such as
        ``church``) and ``building_id``, which the parts of one building share. That is the file's
        own id, if those are distinct whole numbers; any other is in ``source_building_id``. The
        file's columns that were not read follow, except for OSM's and Overture's.
    meshes : dict of Material to Mesh
        All that rays can hit, the ground included.
    ground : Mesh
        The ground alone, in one layer. Receivers are copies of it, lifted up.
    credits : tuple of str
        What the data's licences ask to be shown.
    woods : tuple of Polygon
        OpenStreetMap's, where they came with the buildings, in ``frame.crs``. No mesh holds them.
    survey : SurveyRasters or None
        From LiDAR or a surface raster: the ground, the top of everything and the trees, as rasters.
    """

    name: str
    frame: LocalFrame
    buildings: gpd.GeoDataFrame
    meshes: dict[Material, Mesh]
    ground: Mesh
    credits: tuple[str, ...]
    woods: tuple[shapely.Geometry, ...] = ()
    survey: SurveyRasters | None = None

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north edge of the ground, in ``frame.crs``."""
        plan = self.ground.vertices[:, :2]
        (west, south), (east, north) = plan.min(axis=0).tolist(), plan.max(axis=0).tolist()
        x, y = self.frame.origin_x, self.frame.origin_y
        return west + x, south + y, east + x, north + y

    @cached_property
    def digest(self) -> str:
        """Hash of the frame, the meshes and their materials."""
        frame = self.frame
        # WKT differs with the way a CRS was stored; a code or its PROJ parameters do not.
        operation = frame.crs.coordinate_operation
        parameters = (
            sorted(round(float(p.value), 9) for p in operation.params) if operation else None
        )
        crs = frame.crs.to_epsg(min_confidence=100) or parameters
        digest = hashlib.sha256(repr((crs, float(frame.origin_x), float(frame.origin_y))).encode())
        for label, mesh in [*self.meshes.items(), ("ground", self.ground)]:
            digest.update(repr((label, len(mesh.vertices), len(mesh.faces))).encode())
            digest.update(mesh.vertices.astype("<f4").tobytes())
            digest.update(mesh.faces.astype("<u4").tobytes())
        return digest.hexdigest()

    def ground_z(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Height of the ground mesh; beyond its edge, that of the nearest part.

        Parameters
        ----------
        x, y : ndarray
            Easting and northing in ``frame.crs``, in metres.

        Returns
        -------
        ndarray
            The scene's z, in metres, shaped as ``x`` and ``y``.
        """
        x, y = self._local(x, y)
        return self._ground.z(x.ravel(), y.ravel()).reshape(x.shape)

    def roof_z(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Height of the highest roof.

        Parameters
        ----------
        x, y : ndarray
            Easting and northing in ``frame.crs``, in metres.

        Returns
        -------
        ndarray
            The scene's z, in metres; NaN where there is no building.
        """
        x, y = self._local(x, y)
        return self._roofs.top(x.ravel(), y.ravel()).reshape(x.shape)

    def surface_z(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Height of the top of everything: as surveyed, or else of the roof or the ground.

        Parameters
        ----------
        x, y : ndarray
            Easting and northing in ``frame.crs``, in metres.

        Returns
        -------
        ndarray
            The scene's z, in metres.
        """
        built_z = np.fmax(self.ground_z(x, y), self.roof_z(x, y))
        if self.survey is None:
            return np.asarray(built_z)
        seen_z = self.survey.surface_at(*(np.ravel(each) for each in np.broadcast_arrays(x, y)))
        return np.where(np.isnan(seen_z), built_z.ravel(), seen_z).reshape(built_z.shape)

    def is_inside(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Whether each point is in a building.

        Parameters
        ----------
        x, y : ndarray
            Easting and northing in ``frame.crs``, in metres.
        z : ndarray
            The scene's z, in metres. It may have a leading axis of heights.

        Returns
        -------
        ndarray of bool
            Shaped as the three broadcast together.
        """
        x, y = self._local(x, y)
        shape = np.broadcast_shapes(x.shape, np.shape(z))
        if 0 in shape:
            return np.zeros(shape, bool)
        x, y = (np.broadcast_to(v, shape[len(shape) - x.ndim :]).ravel() for v in (x, y))
        return self._roofs.holds(x, y, np.broadcast_to(z, shape).reshape(-1, len(x))).reshape(shape)

    def write(self, folder: Path) -> Path:
        """Write scene.xml, its meshes, the frame and any survey.

        Parameters
        ----------
        folder : Path
            Made if it does not exist.

        Returns
        -------
        Path
            The XML file, which plain Sionna RT loads.
        """
        has_survey = self.survey is not None
        description = Description(self.name, self.frame, self.credits, self.digest, has_survey)
        xml = write_scene(Path(folder), description, self.meshes, self.ground, self.buildings)
        if self.survey is not None:
            write_survey(xml.parent, self.survey, description)
        return xml

    def _local(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        return np.asarray(x - self.frame.origin_x), np.asarray(y - self.frame.origin_y)

    @cached_property
    def _ground(self) -> Ground:
        return Ground(self.ground)

    @cached_property
    def _roofs(self) -> Surface:
        meshes = [mesh.select(mesh.rows != NO_BUILDING) for mesh in self.meshes.values()]
        triangles = np.concatenate([mesh.triangles for mesh in meshes])
        if not len(triangles):
            return Surface(triangles)
        clear_m = self.buildings["min_height_m"].to_numpy()
        floors = np.where(clear_m > 0, self.buildings["ground_z_m"].to_numpy() + clear_m, -np.inf)
        # Rounded as the vertices are, or a sheet such as a canopy would have an inside.
        floors = floors.astype(np.float32).astype(np.float64)
        return Surface(triangles, floors[np.concatenate([mesh.rows for mesh in meshes])])
