"""An Environment as a Sionna scene."""

from __future__ import annotations

import mitsuba as mi
import numpy as np
from sionna.rt import PlanarArray, RadioMaterial, Scene
from sionna.rt.radio_materials.itu import ITU_MATERIALS_PROPERTIES, itu_material
from sionna.rt.scene_utils import extend_scene_with_mesh

from geoiaspa.propagation.environment import Environment
from scene_builder.city import Mesh


def nearest_defined_ghz(itu_type: str, frequency_hz: float) -> float:
    """The frequency nearest to this one at which ITU-R P.2040 defines the material."""
    ghz = frequency_hz / 1e9
    nearest = (min(max(ghz, low), high) for low, high in ITU_MATERIALS_PROPERTIES[itu_type])
    return float(min(nearest, key=lambda defined: abs(defined - ghz)))


def material_warnings(environment: Environment) -> list[str]:
    """One for each material that takes its values from another frequency."""
    warnings, own_ghz = [], environment.frequency_hz / 1e9
    for material in environment.meshes:
        if (ghz := nearest_defined_ghz(material.itu_type, environment.frequency_hz)) != own_ghz:
            warnings.append(
                f"ITU-R P.2040 does not define {material.itu_type} at {own_ghz:g} GHz; using its "
                f"values at {ghz:g} GHz."
            )
    return warnings


class World:
    """The scene with the receivers of all heights in it, as one measurement surface."""

    def __init__(self, environment: Environment) -> None:
        shapes = {}
        for number, (material, mesh) in enumerate(environment.meshes.items()):
            ghz = nearest_defined_ghz(material.itu_type, environment.frequency_hz)
            permittivity, conductivity = itu_material(material.itu_type, ghz * 1e9)
            bsdf = RadioMaterial(
                f"material-{number}",
                thickness=material.thickness_m,
                relative_permittivity=max(1.0, permittivity * environment.permittivity_scale),
                conductivity=conductivity * environment.conductivity_scale,
                scattering_coefficient=environment.scattering,
            )
            shapes[f"shape-{number}"] = _mitsuba_mesh(f"shape-{number}", mesh, bsdf)
        self.scene = Scene(mi_scene=mi.load_dict({"type": "scene", **shapes}, optimize=False))
        self.scene.frequency = environment.frequency_hz
        antenna = PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        self.scene.tx_array = self.scene.rx_array = antenna

        layers = _receiver_layers(environment)
        self.faces_per_layer = len(layers.faces) // len(environment.rx_heights_m)
        self.highest_receiver_z = float(layers.vertices[:, 2].max())
        self.surface = _mitsuba_mesh("receivers", layers)
        self.scene_with_surface = extend_scene_with_mesh(self.scene.mi_scene, self.surface)


def _receiver_layers(environment: Environment) -> Mesh:
    vertices, faces = environment.ground.vertices, environment.ground.faces
    if environment.flat_receivers:
        (west, south, _), (east, north, _) = vertices.min(axis=0), vertices.max(axis=0)
        vertices = np.array(
            [[west, south, 0], [east, south, 0], [east, north, 0], [west, north, 0]]
        )
        faces = np.array([[0, 1, 2], [0, 2, 3]])
    heights = environment.rx_heights_m
    return Mesh(
        np.concatenate([vertices + np.array([0, 0, height]) for height in heights]),
        np.concatenate([faces + layer * len(vertices) for layer in range(len(heights))]),
    )


def _mitsuba_mesh(name: str, mesh: Mesh, bsdf: RadioMaterial | None = None) -> mi.Mesh:
    properties = mi.Properties()
    if bsdf is not None:
        properties["bsdf"] = bsdf
    shape = mi.Mesh(name, len(mesh.vertices), len(mesh.faces), props=properties)
    shape.set_id(name)
    parameters = mi.traverse(shape)
    parameters["vertex_positions"] = mi.Float(mesh.vertices.astype(np.float32).ravel())
    parameters["faces"] = mi.UInt(mesh.faces.astype(np.uint32).ravel())
    parameters.update()
    return shape
