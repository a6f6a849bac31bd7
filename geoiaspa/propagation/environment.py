"""The city, its receivers and the frequency: all that a map depends on but its antenna."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np

from geoiaspa.propagation.clutter import Clutter
from geoiaspa.propagation.trees import Canopy
from geoiaspa.space.cells import Cells
from geoiaspa.space.floors import Floors
from geoiaspa.space.grid import Grid
from scene_builder.city import City, Material, Mesh
from scene_builder.skyline import Skyline, skyline

# Raise this whenever the same inputs would give other maps, so that stored ones are traced again.
METHOD_VERSION = 1
_FLAT_M = 1500  # the Earth falls by 13 cm over this distance


@dataclass(frozen=True, eq=False)
class Environment:
    """All that a tracer needs, as plain data that can travel to a worker."""

    meshes: dict[Material, Mesh]
    ground: Mesh
    origin: tuple[float, float]
    grid: Grid
    receivers: np.ndarray  # (height, row, col) bool: the pixels in which rays are counted
    rx_heights_m: tuple[float, ...]
    flat_receivers: bool
    frequency_hz: float
    depth: int
    scattering: float
    range_m: float
    permittivity_scale: float = 1.0
    conductivity_scale: float = 1.0
    # What is traced, which names a store: plain "rays" or "hybrid", and "-floors" with those.
    propagation: str = "rays"
    skyline: Skyline | None = None  # for the paths that need no rays
    indoors: np.ndarray | None = None  # the pixels that get their signal from the facades
    wall_db: float = 0
    floors: Floors | None = None
    # Models read these. Nothing that is traced depends on them, so the key leaves them out.
    clutter: Clutter | None = field(default=None, compare=False)
    canopy: Canopy | None = field(default=None, compare=False)

    @property
    def is_curved(self) -> bool:
        """Whether paths heed the Earth's curvature."""
        return self.skyline is not None and self.range_m > _FLAT_M

    @cached_property
    def cells(self) -> Cells:
        indoors = False if self.indoors is None else self.indoors
        return Cells.of(self.grid, self.receivers | indoors)

    def with_city(self, city: City) -> Environment:
        """The same receivers among other buildings."""
        return replace(self, meshes=city.meshes, skyline=self.skyline and skyline(city))

    @cached_property
    def key(self) -> str:
        """A hash of every field, so that a field added later cannot be forgotten."""
        digest = hashlib.sha256(f"{METHOD_VERSION} {version('sionna-rt')}".encode())
        values = stated(self, "propagation")
        if self.floors is None:  # as before there were any
            values.pop("floors", None)
        for part in _parts(list(values.values()) + ["curved"] * self.is_curved):
            digest.update(len(part).to_bytes(8, "little") + part)
        return digest.hexdigest()

    @cached_property
    def key_at_any_range(self) -> str:
        return replace(self, range_m=0).key


def stated(spec: Any, first_added: str) -> dict[str, Any]:
    """A dataclass's fields, for a store's key.

    Those from ``first_added`` on are left out while none is in use, so that older keys still match.
    """
    every = [each for each in fields(spec) if each.compare]
    added = every[[each.name for each in every].index(first_added) :]
    values = {each.name: getattr(spec, each.name) for each in every}
    if all(
        values[f.name] is None if f.default is None else values[f.name] == f.default for f in added
    ):
        return {each.name: values[each.name] for each in every if each not in added}
    return values


def _parts(value: object) -> list[bytes]:
    match value:
        case np.ndarray():
            return [repr(value.shape).encode(), value.tobytes()]
        case Mesh():
            return _parts([value.vertices, value.faces])
        case Skyline():
            return _parts([value.edges, value.decks])
        case Floors():
            return _parts([value.counts, value.heights_m])
        case Grid():
            return _parts([value.crs.to_wkt(), *value.bounds, value.cell_m])
        case dict():
            return _parts(sorted(value.items(), key=lambda item: repr(item[0])))
        case list() | tuple():
            return [part for item in value for part in _parts(item)]
        case int() | float():
            return [repr(float(value)).encode()]
    return [repr(value).encode()]
