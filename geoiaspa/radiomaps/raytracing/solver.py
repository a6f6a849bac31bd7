"""Sionna RT's RadioMapSolver, fed whole batches of sites.

Propagation (intersections, materials, reflection, refraction, scattering, diffraction) is Sionna's
own loop. Three things around it are ours, because its public call cannot do them:

- sites arrive as arrays, with no Python work or kernel compilation for each one;
- a site's rays depend only on its own random words, not on its place in a batch, and a new seed
  moves every ray (Sionna's seed leaves the launch directions alone);
- hits are counted into square outdoor pixels, whatever the triangles of the terrain, and weighed by
  each of the site's antennas (see ``tally``).

This leans on private methods, so pyproject.toml pins Sionna's version and
tests/radiomaps/raytracing/test_against_sionna.py compares the maps with the public call's.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np
from sionna.rt import RadioMapSolver

from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.raytracing import launch
from geoiaspa.radiomaps.raytracing.diffraction import DiffractionScene, edges_in_sight
from geoiaspa.radiomaps.raytracing.tally import RayTally, departure, opaque
from geoiaspa.radiomaps.raytracing.world import World


@lru_cache(maxsize=8)
def _lattice(rays: int) -> list[mi.Float]:
    return [opaque(mi.Float, axis) for axis in launch.lattice(rays)]


@dataclass
class _Sampler:
    """A random stream for each ray. A dataclass, so that Dr.Jit carries it through the loop."""

    stream: Any = None

    def next_1d(self) -> mi.Float:
        return self.stream.next_float32()

    def next_2d(self) -> mi.Point2f:
        return mi.Point2f(self.next_1d(), self.next_1d())


class BatchSolver(RadioMapSolver):
    """Shoots one pass of rays from each site of a batch."""

    def __init__(self, world: World, environment: Environment) -> None:
        super().__init__()
        self._world, self._depth = world, environment.depth
        self._diffuse = environment.scattering > 0
        # The roof path stands for the direct ray and for the roofs' edges, and walls are opaque.
        self._has_roof_path = environment.skyline is not None
        self._launch: tuple[mi.Vector3f, mi.Float] | None = None

    def shoot(
        self, tally: RayTally, local: np.ndarray, words: np.ndarray, rays: int, config: TraceConfig
    ) -> None:
        """Add ``rays`` rays from each of the ``local`` positions, seeded by its ``words``."""
        scene, sites = self._world.scene, len(local)
        site = dr.arange(mi.UInt, sites * rays) // rays
        ray = dr.arange(mi.UInt, sites * rays) - site * rays
        word = [dr.gather(mi.UInt, opaque(mi.UInt, column), site) for column in words.T]
        below = local[:, 2] < self._world.highest_receiver_z
        upward = np.where(below, launch.UPWARD_SHARE_BELOW_RECEIVERS, launch.UPWARD_SHARE)
        self._launch = direction, _ = _directions(
            rays, ray, word, dr.gather(mi.Float, opaque(mi.Float, upward), site), config.aimed
        )
        positions = mi.Point3f(*(opaque(mi.Float, column) for column in local.T))
        antennas = (positions, dr.zeros(mi.Point3f, sites), scene.tx_array.antenna_pattern.patterns)

        def sampler(seed: mi.UInt) -> _Sampler:
            return _Sampler(mi.PCG32(initstate=mi.sample_tea_64(seed, ray), initseq=mi.UInt64(ray)))

        with self._receivers_in_scene():
            self._shoot_and_bounce(
                scene,
                tally,
                sampler(word[2]),
                *antennas,
                precoding_vec=None,
                rel_ant_positions_tx=None,
                samples_per_tx=rays,
                max_depth=self._depth,
                los_enabled=not self._has_roof_path,
                specular_reflection_enabled=True,
                diffuse_reflection_enabled=self._diffuse,
                refraction_enabled=not self._has_roof_path,
                diffraction_enabled=False,
                edge_diffraction_enabled=False,
                rr_depth=self._depth + 1,
                rr_prob=1.0,
                stop_threshold=None,
            )
        if config.diffraction and self._depth:
            dr.eval()
            first_legs = mi.Ray3f(dr.gather(mi.Point3f, positions, site), direction)
            lot = sampler(word[2] + 1).next_1d()
            wedges = edges_in_sight(scene.mi_scene, first_legs, lot, self._has_roof_path)
            if wedges is not None:
                with self._receivers_in_scene():
                    view = DiffractionScene(scene.mi_scene)
                    self._evaluate_first_order_diffraction(
                        view, tally, sampler(word[3]), *antennas, None, None, rays, wedges, True
                    )
        dr.eval()

    @contextmanager
    def _receivers_in_scene(self) -> Iterator[None]:
        with (
            dr.scoped_set_flag(dr.JitFlag.OptimizeLoops, False),
            self._world.scene.use_mi_scene(self._world.scene_with_surface),
        ):
            yield

    def _synthetic_array_weighting(self, scene: Any, k_tx: mi.Vector3f, *_: Any) -> list[mi.Float]:
        """Sionna calls this once with its launch directions: the place to turn them into ours."""
        if self._launch is None:  # the diffraction pass, which samples edges and not directions
            return [mi.Float(1), *departure(k_tx)]
        (direction, weight), self._launch = self._launch, None
        k_tx.x, k_tx.y, k_tx.z = direction.x, direction.y, direction.z
        return [weight, *departure(direction)]


def _directions(
    rays: int, ray: mi.UInt, word: list[mi.UInt], upward: mi.Float, aimed: bool
) -> tuple[mi.Vector3f, mi.Float]:
    """Each ray's direction, and its solid angle over that of an evenly launched ray."""
    shifted = [
        dr.gather(mi.Float, axis, ray) + mi.Float(shift >> 8) * 2.0**-24
        for axis, shift in zip(_lattice(rays), word[:2], strict=True)
    ]
    u, v = (value - dr.floor(value) for value in shifted)
    if aimed:
        rises = u > 1 - upward
        share = dr.select(rises, upward, 1 - upward)
        span = math.log1p(1 / launch.HORIZON)
        sine = launch.HORIZON * (dr.exp(span * dr.abs(u - (1 - upward)) / share) - 1)
        z = dr.select(rises, sine, -sine)
        weight = (sine + launch.HORIZON) * span / (2 * share)
    else:
        z, weight = 2 * u - 1, mi.Float(1)
    sin, cos = dr.sincos(dr.two_pi * v)
    flat = dr.safe_sqrt(1 - z * z)
    return mi.Vector3f(flat * cos, flat * sin, z), weight
