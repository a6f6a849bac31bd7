"""What determines a radio map: the environment, the config and the site's position."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib.metadata import version
from typing import Any, Protocol

import numpy as np

from geoiaspa.grid import Grid
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.walls import wall_loss_db
from geoiaspa.settings import Settings
from scene_builder.city import City, Material, Mesh
from scene_builder.skyline import Skyline, skyline

# Raise this whenever the same inputs would give other maps, so that stored ones are traced again.
METHOD_VERSION = 1
PASS_RAYS = 1_000_000  # of one site in one launch


class Place(Protocol):
    """A city with its receivers, as a study or a finished run has them."""

    @property
    def city(self) -> City: ...
    @property
    def grid(self) -> Grid: ...
    @property
    def receivers(self) -> np.ndarray: ...
    @property
    def indoors(self) -> np.ndarray: ...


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
    propagation: str = "rays"
    skyline: Skyline | None = None  # for the paths that need no rays
    indoors: np.ndarray | None = None  # the pixels that get their signal from the facades
    wall_db: float = 0

    @classmethod
    def of(cls, study: Place, settings: Settings) -> Environment:
        city, is_hybrid = study.city, settings.propagation != "rays"
        # Under plain rays, --indoors means that they pass through the walls.
        enters = study.indoors.any() and (is_hybrid or not settings.indoors)
        return cls(
            meshes=city.meshes,
            ground=city.ground,
            origin=(city.frame.origin_x, city.frame.origin_y),
            grid=study.grid,
            receivers=study.receivers & ~study.indoors if enters else study.receivers,
            rx_heights_m=tuple(map(float, settings.rx_heights_m)),
            flat_receivers=settings.flat_receivers,
            frequency_hz=float(settings.frequency_hz),
            depth=settings.depth,
            scattering=float(settings.scattering),
            range_m=float(settings.range_m),
            propagation=settings.propagation,
            skyline=skyline(city) if is_hybrid else None,
            indoors=study.indoors if enters else None,
            wall_db=wall_loss_db(settings.wall_loss_db, settings.frequency_hz) if enters else 0,
        )

    def with_city(self, city: City) -> Environment:
        """The same receivers among other buildings."""
        return replace(self, meshes=city.meshes, skyline=self.skyline and skyline(city))

    @cached_property
    def key(self) -> str:
        """A hash of every field, so that a field added later cannot be forgotten."""
        digest = hashlib.sha256(f"{METHOD_VERSION} {version('sionna-rt')}".encode())
        for part in _parts(list(_stated(self, "propagation").values())):
            digest.update(len(part).to_bytes(8, "little") + part)
        return digest.hexdigest()


def _stated(spec: Any, first_added: str) -> dict[str, Any]:
    """A dataclass's fields. Those that format 1 lacked count only where they are in use."""
    every = fields(spec)
    added = every[[field.name for field in every].index(first_added) :]
    values = {field.name: getattr(spec, field.name) for field in every}
    if all(
        values[f.name] is None if f.default is None else values[f.name] == f.default for f in added
    ):
        return {field.name: values[field.name] for field in every if field not in added}
    return values


def _parts(value: object) -> list[bytes]:
    match value:
        case np.ndarray():
            return [repr(value.shape).encode(), value.tobytes()]
        case Mesh():
            return _parts([value.vertices, value.faces])
        case Skyline():
            return _parts([value.edges, value.decks])
        case Grid():
            return _parts([value.crs.to_wkt(), *value.bounds, value.cell_m])
        case dict():
            return _parts(sorted(value.items(), key=lambda item: repr(item[0])))
        case list() | tuple():
            return [part for item in value for part in _parts(item)]
        case int() | float():
            return [repr(float(value)).encode()]
    return [repr(value).encode()]


@dataclass(frozen=True)
class TraceConfig:
    """One way of tracing. TraceConfigs with different names or seeds share no ray."""

    name: str
    rays: int  # a site; with none, a map holds only the direct and roof paths
    seed: int = 0
    factor: int = 1  # a map's pixel is a block of this many output pixels a side
    aimed: bool = True  # see geoiaspa.radiomaps.raytracing.launch
    spread: float = 0  # see geoiaspa.radiomaps.raytracing.pooling; 0 pools nothing
    diffraction: bool = False
    reach_m: float | None = None  # where its maps end before --range does
    indoor_share: float | None = None  # how often a coarse pixel stands for an indoor user

    @property
    def passes(self) -> int:
        return -(-self.rays // PASS_RAYS)

    @property
    def key(self) -> dict[str, Any]:
        return _stated(self, "reach_m")


@dataclass(frozen=True)
class Site:
    """Antennas at one position, which one tracing serves."""

    position: np.ndarray  # (x, y, z), in the grid's CRS
    beams: tuple[OrientedAntenna, ...] = (OrientedAntenna(),)


def millimetres(positions: np.ndarray) -> np.ndarray:
    """A site's identity: its (x, y, z) in whole millimetres."""
    return np.rint(np.asarray(positions, float).reshape(-1, 3) * 1000).astype(np.int64)


def site_hashes(positions: np.ndarray, salt: str) -> np.ndarray:
    """Four random 32-bit words for each site, which depend on no other site."""
    words = b"".join(
        hashlib.blake2s(site.tobytes() + salt.encode(), digest_size=16).digest()
        for site in millimetres(positions)
    )
    return np.frombuffer(words, "<u4").reshape(-1, 4)


def window(grid: Grid, positions: np.ndarray, range_m: float) -> tuple[slice, slice]:
    """The rows and columns of ``grid`` that hold all pixels within range of these sites."""
    low, high = positions.min(axis=0) - range_m, positions.max(axis=0) + range_m

    def span(start: float, stop: float, count: int) -> slice:
        first = int(np.clip(np.floor(start / grid.cell_m), 0, count - 1))
        return slice(first, int(np.clip(np.ceil(stop / grid.cell_m), first + 1, count)))

    return (
        span(grid.north - high[1], grid.north - low[1], grid.rows),
        span(low[0] - grid.west, high[0] - grid.west, grid.cols),
    )
