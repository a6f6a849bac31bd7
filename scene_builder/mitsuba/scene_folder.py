"""A city on disk: scene.xml and its meshes for Sionna, and what is needed to read it back."""

import json
import xml.etree.ElementTree as ET
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.errors import RasterioError

from scene_builder.errors import InputError
from scene_builder.geometry.frame import LocalFrame
from scene_builder.geometry.mesh import Material, Mesh
from scene_builder.geometry.survey import SurveyRasters, write_geotiff
from scene_builder.messages import setting
from scene_builder.readers.crs import to_lon_lat
from scene_builder.readers.rasters import Elevations

FORMAT_VERSION = 1

_BUILDINGS = "buildings.parquet"
_INDEX = "index.npz"  # the ground, and the building of each face
_SURVEY = ("terrain.tif", "surface.tif", "canopy.tif")
FILES = ("scene.xml", "scene.json", _BUILDINGS, _INDEX, *_SURVEY)  # and meshes/, a file a material


@dataclass(frozen=True)
class Description:
    name: str
    frame: LocalFrame
    credits: tuple[str, ...]
    digest: str
    has_survey: bool


def write_scene(
    folder: Path,
    description: Description,
    meshes: dict[Material, Mesh],
    ground: Mesh,
    buildings: gpd.GeoDataFrame,
) -> Path:
    """The XML holds no text from the user's files, only the names of materials."""
    (folder / "meshes").mkdir(parents=True, exist_ok=True)
    root = ET.Element("scene", version="2.1.0")
    for material, mesh in meshes.items():
        name = material.itu_type
        if material != Material(name):  # Mitsuba forbids dots in ids
            name += f"_{material.thickness_m!r}m".replace(".", "_")
        bsdf = ET.SubElement(root, "bsdf", type="itu-radio-material", id=f"itu_{name}")
        ET.SubElement(bsdf, "string", name="type", value=material.itu_type)
        ET.SubElement(bsdf, "float", name="thickness", value=str(material.thickness_m))
        shape = ET.SubElement(root, "shape", type="ply", id=f"mesh-{name}")
        ET.SubElement(shape, "string", name="filename", value=f"meshes/{name}.ply")
        ET.SubElement(shape, "boolean", name="face_normals", value="true")
        ET.SubElement(shape, "ref", id=f"itu_{name}", name="bsdf")
        (folder / "meshes" / f"{name}.ply").write_bytes(_ply(mesh))
    ET.indent(root)
    path = folder / "scene.xml"
    path.write_bytes(ET.tostring(root) + b"\n")

    buildings.to_parquet(folder / _BUILDINGS)
    rows = np.concatenate([mesh.rows for mesh in meshes.values()]).astype(np.int32)
    np.savez_compressed(folder / _INDEX, vertices=ground.vertices, faces=ground.faces, rows=rows)
    frame = description.frame
    lon, lat = to_lon_lat(frame.crs, frame.origin_x, frame.origin_y)
    stored = {
        "format_version": FORMAT_VERSION,
        "name": description.name,
        "crs": frame.crs.to_string() if frame.crs.to_epsg(100) else frame.crs.to_wkt(),
        "origin_x": frame.origin_x,
        "origin_y": frame.origin_y,
        "origin_lat": round(lat, 9),
        "origin_lon": round(lon, 9),
        "credits": description.credits,
        "digest": description.digest,
        "has_survey": description.has_survey,
    }
    path.with_suffix(".json").write_text(json.dumps(stored, indent=2) + "\n")
    return path


def _ply(mesh: Mesh) -> bytes:
    """Every run writes its scene, and importing trimesh for it would slow each one's start."""
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(mesh.vertices)}",
        *(f"property float {axis}" for axis in "xyz"),
        f"element face {len(mesh.faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    faces = np.empty(len(mesh.faces), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, mesh.faces
    return "\n".join(header).encode() + mesh.vertices.astype("<f4").tobytes() + faces.tobytes()


def write_survey(folder: Path, survey: SurveyRasters, description: Description) -> None:
    rasters = (survey.terrain_z, survey.surface_z, survey.canopy_m)
    for name, values in zip(_SURVEY, rasters, strict=True):
        raster = Elevations(values, survey.transform, description.frame.crs)
        write_geotiff(folder / name, raster, description.credits)


def read_survey(xml: Path) -> SurveyRasters:
    rasters = []
    for path in (xml.parent / name for name in _SURVEY):
        try:
            with rasterio.open(path, driver="GTiff") as raster:
                rasters.append(raster.read(1, out_dtype="float32"))
                transform = raster.transform
        except RasterioError:
            raise InputError(f"{path} is missing or damaged. Build the scene again.") from None
    terrain_z, surface_z, canopy_m = rasters
    return SurveyRasters(terrain_z, surface_z, canopy_m, transform)


def read_description(xml: Path) -> Description | None:
    """What ``write_scene`` stored beside the XML; None for a scene from elsewhere."""
    path = xml.with_suffix(".json")
    if not path.is_file():
        return None
    try:
        stored = json.loads(path.read_bytes())
        if "format_version" not in stored:
            return None
        if stored["format_version"] == FORMAT_VERSION:
            frame = LocalFrame(
                CRS(stored["crs"]), float(stored["origin_x"]), float(stored["origin_y"])
            )
            credits, has_survey = tuple(stored["credits"]), stored.get("has_survey", False)
            return Description(stored["name"], frame, credits, stored["digest"], has_survey)
    except (ValueError, KeyError, TypeError, CRSError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Build the scene again, or delete it and add "
            f"{setting('origin')}."
        ) from None
    raise InputError(f"{path} is from a newer geoiaspa. Upgrade, or build the scene again.")


def read_index(
    xml: Path, meshes: dict[Material, Mesh]
) -> tuple[gpd.GeoDataFrame, dict[Material, Mesh], Mesh] | None:
    """The buildings, these meshes with their buildings' rows, and the ground; None if damaged."""
    try:
        buildings = gpd.read_parquet(xml.parent / _BUILDINGS)
        with np.load(xml.parent / _INDEX) as index:
            ground, rows = Mesh(index["vertices"], index["faces"]), index["rows"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    ends = np.cumsum([len(mesh.faces) for mesh in meshes.values()])
    meshes = {
        material: replace(mesh, building_rows=own)
        for (material, mesh), own in zip(meshes.items(), np.split(rows, ends[:-1]), strict=True)
    }
    whole = len(rows) == ends[-1] and rows.max() + 1 == len(buildings)
    return (buildings, meshes, ground) if whole else None
