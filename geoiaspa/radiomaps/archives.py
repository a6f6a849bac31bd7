"""Stores that are only read: an opened folder's, and those that 0.1 wrote under `blended`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.models import BLENDED
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.stack import Stack
from geoiaspa.radiomaps.store import attributes, beside
from geoiaspa.runtime.rows import Row


def archived(
    store: Path,
    environment: Environment,
    config: TraceConfig,
    positions: np.ndarray,
    antennas: Sequence[OrientedAntenna],
) -> Iterator[tuple[int, Row]]:
    """Each place in the request whose map ``store``, or one that waits beside it, holds."""
    kinds = [environment.propagation, *[BLENDED.name] * bool(environment.skyline)]
    for kind in kinds:
        for path in (store, beside(store, kind)):
            if attributes(path).get("propagation", "rays") != kind or not path.exists():
                continue
            baked = environment if kind != BLENDED.name else replace(environment, propagation=kind)
            if stack := Stack.to_read(path, baked, config):
                for place, entry in stack.find(positions, antennas):
                    if baked is not environment:
                        entry = _unblended(
                            entry, environment, config, positions[place], antennas[place]
                        )
                    yield place, entry


def _unblended(
    entry: Row,
    environment: Environment,
    config: TraceConfig,
    position: np.ndarray,
    antenna: OrientedAntenna,
) -> Row:
    """Such a store holds the model's levels, and not what was traced."""
    (pixels, gain), users = entry, config.users(environment)
    fan = Fan(users, np.searchsorted(users.pixels, pixels), position)
    untraced = BLENDED.path_gain(fan, antenna, BLENDED.without_trees(fan), np.ones_like(gain))
    return pixels, ((gain / untraced) ** (1 / BLENDED.weight)).astype(np.float32)
