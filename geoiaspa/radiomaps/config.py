"""How maps are traced at each step of a run, and what tells one map from another."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment, stated
from geoiaspa.propagation.users import Pixels, users_of
from geoiaspa.space.grid import Grid

PASS_RAYS = 1_000_000  # of one site in one launch
NEIGHBOURHOOD_M = 1000  # maps for choosing among sites go at least this far
ROOT_GROUP = "screen"  # the candidates' maps; each other config has a group of its name
FINE_ROOT = "candidates"  # or the same maps on the report's pixels, which `maps` alone makes


@dataclass(frozen=True)
class TraceConfig:
    """One way of tracing. Those with different names or seeds share no ray."""

    name: str
    rays: int  # a site; with none, a map holds only the direct and roof paths
    seed: int = 0
    factor: int = 1  # a map's pixel is a block of this many output pixels a side
    aimed: bool = True  # see raytracing.launch
    spread: float = 0  # see raytracing.pooling; 0 pools nothing
    diffraction: bool = False
    reach_m: float | None = None  # where its maps end before the range does
    indoor_share: float | None = None  # how often a coarse pixel stands for an indoor user
    ways_db: float | None = None  # see ``Pixels``

    def users(self, environment: Environment) -> Pixels:
        return users_of(environment, self.factor, self.indoor_share, self.ways_db)

    @property
    def passes(self) -> int:
        return -(-self.rays // PASS_RAYS)

    @property
    def key(self) -> dict[str, Any]:
        values = stated(replace(self, ways_db=None), "reach_m")
        values.pop("ways_db", None)  # as before there was any
        return values | ({"ways_db": self.ways_db} if self.ways_db else {})


@dataclass(frozen=True)
class TracedSite:
    """Antennas at one position, which one tracing serves."""

    position: np.ndarray  # (x, y, z), in the grid's CRS
    antennas: tuple[OrientedAntenna, ...] = (OrientedAntenna(),)


def millimetres(positions: np.ndarray) -> np.ndarray:
    """A site's identity: its (x, y, z) in whole millimetres."""
    return np.rint(np.asarray(positions, float).reshape(-1, 3) * 1000).astype(np.int64)


def map_keys(positions: np.ndarray, antennas: Sequence[OrientedAntenna]) -> list[tuple[bytes, int]]:
    """Each map's identity among those of one config."""
    sites = millimetres(positions)
    return [(site.tobytes(), antenna.key) for site, antenna in zip(sites, antennas, strict=True)]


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
