"""Read the shapes and radio materials of a Mitsuba XML scene, without Mitsuba.

trimesh is imported where it is used, because it is slow to load and most cities come from GIS.
"""

import re
import xml.etree.ElementTree as ET
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scene_builder.errors import InputError
from scene_builder.geometry.mesh import Material, Mesh, flat_mesh
from scene_builder.materials import check_material
from scene_builder.messages import setting
from scene_builder.readers.xml_files import document

_LOOKS_ONLY = ("color", "reflectance", "base_color")
_OFF_AT_ZERO = ("scattering_coefficient", "xpd_coefficient")


@dataclass(frozen=True)
class Shape:
    name: str  # its file's, or else its id
    id: str
    material: Material
    mesh: Mesh


def read_shapes(path: Path) -> list[Shape]:
    """Raises InputError for anything that would not trace as it does in plain Sionna."""
    try:
        root = document(path, str(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not well-formed XML: {error}. Export it again.") from None
    if root.tag != "scene":
        raise InputError(
            f"{path} is not a Mitsuba scene: it starts with <{root.tag}>, not <scene>."
        )
    for tag in ("include", "alias", "path"):
        if root.find(tag) is not None:
            raise InputError(f"{path} uses <{tag}>, which is not supported. Export it as one file.")
    _fill_in_defaults(root)
    bsdfs = {bsdf.get("id"): bsdf for bsdf in root.iter("bsdf")}
    shapes = []
    for element in root.iter("shape"):
        if element.get("type") == "merge":
            continue
        filename, shape_id = _value(element, "filename"), element.get("id", "")
        name = Path(filename).stem if filename else shape_id
        where = f"{path}, shape {shape_id or name!r}"
        try:
            mesh = _geometry(element, path.parent, where)
            shapes.append(Shape(name, shape_id, _material(element, bsdfs, where), mesh))
        except InputError:
            raise
        except (ValueError, KeyError, IndexError, TypeError) as error:
            raise InputError(f"{where} cannot be read: {error}. Export it again.") from None
    shapes = [shape for shape in shapes if len(shape.mesh.faces)]
    if not shapes:
        raise InputError(f"{path} has no shapes. Export the scene with its meshes.")
    return shapes


def _fill_in_defaults(root: ET.Element) -> None:
    defaults = {item.get("name"): item.get("value", "") for item in root.findall("default")}
    for element in root.iter() if defaults else ():
        for name, value in element.items():
            element.set(name, re.sub(r"\$(\w+)", lambda m: defaults.get(m[1], m[0]), value))


def _value(element: ET.Element, name: str) -> str | None:
    return next((child.get("value") for child in element if child.get("name") == name), None)


def _material(shape: ET.Element, bsdfs: dict[str | None, ET.Element], where: str) -> Material:
    used = [*shape.findall("bsdf"), *(bsdfs.get(ref.get("id")) for ref in shape.findall("ref"))]
    bsdf = next((found for found in used if found is not None), None)
    mend = 'Give it an itu-radio-material, or a material named like "itu_concrete".'
    if bsdf is None:
        raise InputError(f"{where} has no material. {mend}")
    name = bsdf.get("id", "").removeprefix("mat-")
    itu_type = _value(bsdf, "type")
    if name.startswith(("itu_", "itu-")):  # Sionna keeps only the type and thickness of these
        itu_type = itu_type or name[4:]
    elif bsdf.get("type") != "itu-radio-material":
        raise InputError(f"{where} has the material {name!r}, which is not an ITU one. {mend}")
    else:
        for child in bsdf:
            key = child.get("name")
            if key in _OFF_AT_ZERO and float(child.get("value", "")) == 0:
                continue
            if key not in ("type", "thickness", *_LOOKS_ONLY):
                raise InputError(
                    f"{where}: the material {name!r} sets {key}, which cannot be carried "
                    f"over. Remove it; {setting('scattering')} sets scattering for every surface."
                )
    check_material(itu_type or "", where)
    thickness = _value(bsdf, "thickness")
    return (
        Material(str(itu_type)) if thickness is None else Material(str(itu_type), float(thickness))
    )


def _geometry(shape: ET.Element, folder: Path, where: str) -> Mesh:
    kind = shape.get("type")
    if kind in ("ply", "obj"):
        file = folder / (_value(shape, "filename") or "").replace("\\", "/")
        if not file.is_file():
            raise InputError(f"{where}: {file} is missing. Keep the meshes beside the XML file.")
        vertices, faces = _read_mesh(file, kind)
    elif kind == "rectangle":
        square = flat_mesh(-1, -1, 1, 1)
        vertices, faces = square.vertices, square.faces
    elif kind == "cube":
        from trimesh.creation import box

        cube = box(extents=(2, 2, 2))
        vertices, faces = cube.vertices, cube.faces
    else:
        raise InputError(f"{where} has the type {kind!r}. Export it as a PLY or OBJ mesh.")
    if (transform := shape.find("transform")) is not None:
        matrix = np.eye(4)
        for step in transform:
            matrix = _matrix(step) @ matrix
        vertices = vertices @ matrix[:3, :3].T + matrix[:3, 3]
    if len(faces) and not (
        np.isfinite(vertices).all() and 0 <= faces.min() <= faces.max() < len(vertices)
    ):
        raise ValueError("its mesh is damaged")
    return Mesh(np.asarray(vertices, np.float32), np.asarray(faces, np.uint32))


def _read_mesh(file: Path, kind: str) -> tuple[np.ndarray, np.ndarray]:
    import trimesh
    from trimesh.exchange.ply import load_ply
    from trimesh.geometry import triangulate_quads

    if kind == "obj":
        mesh = trimesh.load_mesh(file, file_type="obj", process=False, skip_materials=True)
        return mesh.vertices, mesh.faces
    # A Trimesh object for each of thousands of small files would take several times as long.
    with file.open("rb") as stream:
        data = load_ply(stream, fix_texture=False, skip_materials=True)
    if data.get("faces") is None:
        return np.empty((0, 3)), np.empty((0, 3))
    return data["vertices"], triangulate_quads(data["faces"])


def _matrix(step: ET.Element) -> np.ndarray:
    from trimesh.transformations import rotation_matrix, translation_matrix

    numbers = [float(word) for word in step.get("value", "").replace(",", " ").split()]
    if step.tag == "matrix":
        matrix = np.eye(4)
        side = 3 if len(numbers) == 9 else 4
        matrix[:side, :side] = np.reshape(numbers, (side, side))
        return matrix
    default = 1 if step.tag == "scale" else 0
    vector = np.broadcast_to(numbers or [float(step.get(axis, default)) for axis in "xyz"], 3)
    if step.tag == "translate":
        return translation_matrix(vector)
    if step.tag == "scale":
        return np.diag([*vector, 1])
    if step.tag == "rotate":
        return rotation_matrix(np.radians(float(step.attrib["angle"])), vector)
    raise ValueError(f"the transform <{step.tag}> is not supported")
