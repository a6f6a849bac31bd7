"""A Mitsuba scene becomes a city, with its triangles as they are."""

from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np

from scene_builder import limits
from scene_builder.city import OSM_CREDIT, City, LocalFrame
from scene_builder.errors import InputError
from scene_builder.geometry.ground import Ground
from scene_builder.geometry.mesh import NO_BUILDING, flat_mesh, joined, merged
from scene_builder.messages import setting
from scene_builder.mitsuba.buildings import building_name, find_buildings
from scene_builder.mitsuba.ground import find_ground, top_layer
from scene_builder.mitsuba.scene_folder import read_description, read_index, read_survey
from scene_builder.mitsuba.shapes import Shape, read_shapes
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.crs import local_crs

logger = Notes(__name__)

PREFIX = "sionna:"

# Latitude and longitude, fitted to landmarks within about 10 m.
_ORIGINS = {"florence": (43.77337, 11.25530), "san_francisco": (37.80171, -122.41282)}
_FROM_OSM = (*_ORIGINS, "munich", "etoile")


def bundled_city(name: str, options: Options) -> City:
    """One of the scenes that come with Sionna RT."""
    try:
        scenes = Path(str(metadata.distribution("sionna-rt").locate_file("sionna/rt/scenes")))
    except metadata.PackageNotFoundError:
        raise InputError(f"{PREFIX}{name} comes with Sionna RT: pip install sionna-rt.") from None
    files = {file.stem: file for file in scenes.glob("*/*.xml")}
    if name not in files:
        known = " or ".join(PREFIX + known for known in _ORIGINS)
        raise InputError(f"Sionna RT has no scene {name!r}. Use {known}.")
    frame = _frame_at(options.origin or _ORIGINS.get(name), PREFIX + name)
    credits = (OSM_CREDIT,) if name in _FROM_OSM else ()
    return _city(name, frame, read_shapes(files[name]), credits, options)


def xml_city(path: Path, options: Options) -> City:
    shapes = read_shapes(path)
    description = read_description(path)
    if description is None or options.origin is not None:
        if description is not None:
            logger.warning(
                f"{setting('origin')} replaces the position that is stored beside {path}."
            )
        credits = description.credits if description else ()
        return _city(path.stem, _frame_at(options.origin, str(path)), shapes, credits, options)
    meshes = merged((shape.material, shape.mesh) for shape in shapes)
    survey = read_survey(path) if description.has_survey else None
    if parts := read_index(path, meshes):
        city = City(description.name, description.frame, *parts, description.credits, (), survey)
        if city.digest == description.digest:
            logger.info(f"Buildings: {len(city.buildings):,} read from the stored scene {path}.")
            return city
    logger.info(f"{path} has changed since it was written: its buildings are found again.")
    city = _city(description.name, description.frame, shapes, description.credits, options)
    return replace(city, survey=survey)


def _frame_at(origin: tuple[float, float] | None, name: str) -> LocalFrame:
    if origin is None:
        raise InputError(
            f"{name} does not say where on Earth it lies. Add {setting('origin', 'LAT,LON')} for "
            "its point (0, 0); x must point east and y north."
        )
    lat, lon = origin
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(
            f"{setting('origin', lat)},{lon:g} is not LAT,LON in degrees. Put latitude first."
        )
    return LocalFrame(local_crs(lat, lon), 0.0, 0.0)


def _city(
    name: str, frame: LocalFrame, shapes: list[Shape], credits: tuple[str, ...], options: Options
) -> City:
    scene = joined([shape.mesh for shape in shapes])
    low, high = scene.vertices.min(axis=0), scene.vertices.max(axis=0)
    limits.check_extent((high - low)[:2], f"{name} spans", "Export a part of it, in metres.")
    if np.abs([low[:2], high[:2]]).max() > 2 * limits.MAX_SIDE_M:
        raise InputError(
            f"{name} lies too far from its own origin for Mitsuba's single precision. Move it to "
            f"(0, 0), and give that place as {setting('origin')}."
        )
    is_ground = find_ground(shapes, scene)
    if is_ground.any():
        ground = top_layer(scene.select(is_ground))
    else:
        margin_m = max(options.margin_m, 1)
        (west, south), (east, north) = low[:2] - margin_m, high[:2] + margin_m
        ground = flat_mesh(west, south, east, north, low[2])
        logger.warning(
            f"{name} has no ground mesh. Heights count from its lowest point, z = {low[2]:g} m, "
            "and no ground reflects. If it has one, name that shape 'ground'; z must point up."
        )
    counts = [len(shape.mesh.faces) for shape in shapes]
    names = np.repeat(np.array([building_name(shape.name) for shape in shapes], object), counts)
    rows = np.full(len(scene.faces), NO_BUILDING)
    buildings, rows[~is_ground] = find_buildings(
        scene.triangles[~is_ground], names[~is_ground], Ground(ground), frame
    )
    logger.info(
        f"Buildings: {len(buildings):,} found in {len(shapes):,} meshes, with their heights."
    )
    meshes = merged(
        (shape.material, replace(shape.mesh, building_rows=own))
        for shape, own in zip(shapes, np.split(rows, np.cumsum(counts)[:-1]), strict=True)
    )
    return City(name, frame, buildings, meshes, ground, credits)
