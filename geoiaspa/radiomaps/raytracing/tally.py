"""Rays counted into pixels, once for each antenna of their site."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np
from sionna.rt import MeshRadioMap
from sionna.rt.utils import WedgeGeometry

from geoiaspa.network.antenna import STEPS_A_DEGREE
from geoiaspa.network.pattern import DEPRESSIONS_DEG
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import TracedSite
from geoiaspa.radiomaps.raytracing.world import World

_TABLE_SIZE = len(DEPRESSIONS_DEG) * 360


def opaque(kind: Any, values: Any) -> Any:
    """A value that is data to the kernel, so that changing it compiles nothing."""
    # From a list: Dr.Jit borrows a NumPy array's memory, and compiles anew for each alignment.
    array = kind(np.atleast_1d(values).tolist())
    dr.make_opaque(array)
    return array


@dataclass(frozen=True)
class AimedAntennas:
    """A batch's antennas, on the device."""

    counts: list[int]  # of each site
    first: mi.UInt  # each site's first beam, and the end of the last
    gains: mi.Float  # the tables, end to end
    table: mi.UInt  # where each beam's starts
    turn_deg: mi.Float  # from an azimuth on the grid to its table's column


class Antennas:
    """Keeps the last batch's tables on the device, since the next mostly needs the same."""

    def __init__(self) -> None:
        self._kinds: dict[object, int] = {}

    def aimed(self, sites: Sequence[TracedSite], north_deg: np.ndarray) -> AimedAntennas:
        beams, counts = (
            [b for site in sites for b in site.antennas],
            [len(s.antennas) for s in sites],
        )
        kinds = [(beam.pattern, beam.tilt_deg, beam.lobes) for beam in beams]
        if not all(kind in self._kinds for kind in kinds):
            tables = {kind: beam.table for kind, beam in zip(kinds, beams, strict=True)}
            self._gains = opaque(mi.Float, np.ravel(list(tables.values())))
            self._kinds = {kind: place for place, kind in enumerate(tables)}
        azimuth_deg = np.repeat(north_deg, counts) + [beam.azimuth_deg for beam in beams]
        # A spare entry, because Dr.Jit compiles another kernel for an array of one.
        return AimedAntennas(
            counts,
            opaque(mi.UInt, np.cumsum([0, *counts])),
            self._gains,
            opaque(mi.UInt, [*(self._kinds[kind] * _TABLE_SIZE for kind in kinds), 0]),
            opaque(mi.Float, np.append(-azimuth_deg % 360 + 360.5, 0)),
        )


def departure(direction: mi.Vector3f) -> list[mi.Float]:
    """A ray's azimuth on the grid, and the row of a table, as it leaves the antenna."""
    depression_deg = -dr.rad2deg(dr.safe_asin(direction.z))
    azimuth_deg = dr.rad2deg(dr.atan2(direction.x, direction.y))
    return [azimuth_deg, dr.round((depression_deg + 90) * STEPS_A_DEGREE)]


class RayTally(MeshRadioMap):
    """Sums rays into a window of pixels, for a batch of sites.

    A ray of solid angle W and field E that crosses a receiver layer adds
    ``|E|^2 W (wavelength / 4 pi)^2 |n_z| / |n . k|``, in square metres of plan area. Divided by a
    pixel's outdoor area, the sum is the mean path gain over that area.

    ``array_w`` holds each ray's launch weight and its ``departure``.
    """

    def __init__(
        self,
        world: World,
        environment: Environment,
        receivers: mi.Bool,
        factor: int,
        beams: AimedAntennas,
        window: tuple[slice, slice],
    ) -> None:
        super().__init__(world.scene, world.surface)
        grid, (rows, cols) = environment.grid, window
        heights = len(environment.rx_heights_m)
        self._beams = beams
        self._shape = (sum(beams.counts), heights, rows.stop - rows.start, cols.stop - cols.start)
        self._receivers = receivers
        corner = grid.west - environment.origin[0], grid.north - environment.origin[1]
        self._geometry = [opaque(mi.Float, float(value)) for value in (*corner, grid.cell_m)]
        counts = (*grid.shape, factor, world.faces_per_layer, rows.start, cols.start)
        self._counts = [opaque(mi.UInt, value) for value in (*counts, *self._shape[1:])]
        # Doubles, so that the order in which threads add does not show in a float32 map.
        self._sums = dr.zeros(mi.Float64, math.prod(self._shape))

    def add_paths(
        self,
        e_fields: list[mi.Vector4f],
        array_w: list[mi.Float],
        si: mi.SurfaceInteraction3f,
        k_world: mi.Vector3f,
        tx_indices: mi.UInt,
        active: mi.Bool,
        diffracted_paths: bool,
        solid_angle: mi.Float = None,
        tx_positions: mi.Point3f = None,
        wedges: WedgeGeometry = None,
        diff_point: mi.Point3f = None,
        wedges_samples_cnt: mi.UInt = None,
        diffraction_angular_measure: mi.Float = None,
    ) -> None:
        if diffracted_paths:
            source = dr.gather(mi.Point3f, tx_positions, tx_indices, active)
            area = self._diffraction_integration_weight(wedges, source, diff_point, k_world, si)
            area *= wedges.length * diffraction_angular_measure / wedges_samples_cnt
        else:
            # After a diffuse bounce too, the launch weight stays a factor of the ray's power.
            area = array_w[0] * solid_angle / dr.abs(dr.dot(si.n, k_world))
        value = dr.squared_norm(e_fields[0]) * area * dr.abs(si.n.z) * self._normalization_factor

        west, north, cell_m = self._geometry
        rows, cols, factor, faces, first_row, first_col, heights, tall, wide = self._counts
        down, across = (north - si.p.y) / cell_m, (si.p.x - west) / cell_m
        row, col, layer = mi.UInt(down), mi.UInt(across), si.prim_index // faces
        counted = active & dr.isfinite(value) & (down >= 0) & (across >= 0)
        counted &= (row < rows) & (col < cols)
        counted &= dr.gather(mi.Bool, self._receivers, (layer * rows + row) * cols + col, counted)
        # Unsigned: a pixel before the window wraps round and fails the same test.
        row, col = row // factor - first_row, col // factor - first_col
        counted &= (row < tall) & (col < wide)
        beams, (_, azimuth_deg, table_row) = self._beams, array_w

        def add(beam: mi.UInt, end: mi.UInt) -> tuple[mi.UInt, mi.UInt]:
            column = mi.UInt(azimuth_deg + dr.gather(mi.Float, beams.turn_deg, beam)) % 360
            entry = dr.gather(mi.UInt, beams.table, beam) + mi.UInt(table_row) * 360 + column
            power = mi.Float64(value * dr.gather(mi.Float, beams.gains, entry))
            pixel = ((beam * heights + layer) * tall + row) * wide + col
            dr.scatter_add(self._sums, power, pixel, mode=dr.ReduceMode.Direct)
            return beam + 1, end

        first, end = (dr.gather(mi.UInt, beams.first, tx_indices + n, counted) for n in (0, 1))
        dr.while_loop((first, end), lambda beam, end: beam < end, add)

    def sums(self) -> list[np.ndarray]:
        """Each site's (beam, height, row, col) sums."""
        sums = np.asarray(self._sums.numpy()).reshape(self._shape)
        return np.split(sums, np.cumsum(self._beams.counts)[:-1])
