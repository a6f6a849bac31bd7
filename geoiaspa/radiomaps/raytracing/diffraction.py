"""What Sionna 2.2.0's first-order diffraction needs to be right and repeatable here."""

from __future__ import annotations

from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np
from scipy.spatial import KDTree
from sionna.rt.utils import WedgeGeometry, sample_wedge_diffraction_point

_EDGE_CLEARANCE_M = 0.1
_SAME_M = 0.005
_UPRIGHT = 0.7  # the sine of an edge's slope


def edges_in_sight(
    scene: mi.Scene, ray: mi.Ray3f, sample: mi.Float, only_upright: bool
) -> WedgeGeometry | None:
    """The edges of the faces that these rays hit, each once, as the first ray to find it saw it.

    Sionna's own table of them fills in the order of its threads, so no two runs would agree.
    """
    hit = scene.ray_intersect(ray)
    found, wedges, _ = sample_wedge_diffraction_point(
        hit, ray.o, ray.d, sample, False, hit.is_valid()
    )
    found &= hit.is_valid() & (wedges.length > 0)
    if only_upright:
        found &= dr.abs(wedges.e_hat.z) > _UPRIGHT
    middle = wedges.o + 0.5 * wedges.length * wedges.e_hat
    dr.eval(found, wedges, middle)
    rays = np.flatnonzero(found.numpy())
    if not len(rays):
        return None
    places = np.ascontiguousarray(middle.numpy().reshape(3, -1).T[rays])
    # Each face's view of an edge is the same to the bit; two faces' views differ by rounding.
    words = places.view(np.uint32).astype(np.uint64) @ np.array(
        [1, 2**21 + 1, 2**42 + 3], np.uint64
    )
    first = np.sort(np.unique(words, return_index=True)[1])
    twins = KDTree(places[first]).query_pairs(_SAME_M, output_type="ndarray")
    return dr.gather(WedgeGeometry, wedges, mi.UInt(rays[np.delete(first, twins[:, 1])].tolist()))


class DiffractionScene:
    """Mends the diffraction pass of Sionna 2.2.0 for a mesh of receivers.

    On the leg from an edge to the receivers, Sionna's visibility ray is only 1 m long, and a ray
    that bends into the shadow starts just inside the wall. Both drop diffracted power that its
    planar maps keep. Only rays on that leg come with ``ray_flags``.
    """

    def __init__(self, mi_scene: mi.Scene) -> None:
        self._scene = mi_scene

    @property
    def mi_scene(self) -> DiffractionScene:
        return self

    def ray_intersect(self, ray: mi.Ray3f, **options: Any) -> mi.SurfaceInteraction3f:
        if "ray_flags" in options:
            ray = mi.Ray3f(ray, dr.largest(mi.Float))
            ray.o = ray.o + _EDGE_CLEARANCE_M * ray.d
        return self._scene.ray_intersect(ray, **options)
