"""The maps that a calibration needs: of each transmitter in its own band, and turned about."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from geoiaspa.calibration.matching import Transmitter
from geoiaspa.metrics.received import Scorer
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.progress import silent

K = TypeVar("K")

TURNS_DEG = np.arange(0.0, 360, 15)

_PIXELS_AT_ONCE = 30_000_000


def in_band(scorer: Scorer, frequency_hz: float) -> Environment:
    return _in_band(scorer.source.environment, frequency_hz)


@lru_cache(maxsize=4)
def _in_band(environment: Environment, frequency_hz: float) -> Environment:
    is_own = frequency_hz == environment.frequency_hz
    return environment if is_own else replace(environment, frequency_hz=frequency_hz)


def listed_maps(
    scorer: Scorer, transmitters: list[Transmitter], numbers: list[int]
) -> Iterator[tuple[int, np.ndarray]]:
    """Each one's traced map, or its position's if the model reads no other.

    Those in the run's band are the run's own maps.
    """
    done, progress = 0, scorer.source.progress
    for frequency_hz, banded in _grouped(numbers, [t.frequency_hz for t in transmitters]).items():
        is_own = frequency_hz == scorer.source.environment.frequency_hz
        with (
            _quiet(scorer.source)
            if is_own
            else scorer.source.passing(in_band(scorer, frequency_hz)) as source
        ):
            for own in _grouped(banded, [t.site_id for t in transmitters]).values():
                progress("measure", done, len(numbers))
                positions = np.array([transmitters[number].position for number in own])
                antennas = [transmitters[number].antenna for number in own]
                if not scorer.model.ray_weight:
                    antennas = [OrientedAntenna()] * len(own)
                maps = source.maps(positions, scorer.config, antennas)
                yield from ((number, maps[[row]].toarray()[0]) for row, number in enumerate(own))
                done += len(own)


def turned_gains(
    scorer: Scorer, transmitters: list[Transmitter], pixels: dict[int, np.ndarray]
) -> Iterator[tuple[int, np.ndarray]]:
    """Each one's (turn, pixel) path gain in its own pixels. Like antennas share their rays."""
    kinds = [(t.position.tobytes(), replace(t.antenna, azimuth_deg=0)) for t in transmitters]
    progress = scorer.source.progress
    parts = math.ceil(len(TURNS_DEG) * scorer.source.environment.receivers.size / _PIXELS_AT_ONCE)
    done = 0
    for frequency_hz, banded in _grouped(pixels, [t.frequency_hz for t in transmitters]).items():
        with scorer.source.passing(in_band(scorer, frequency_hz)) as source:
            for alike in _grouped(banded, kinds).values():
                progress("aim", done, len(pixels))
                first, gains = transmitters[alike[0]], []
                wanted = np.unique(np.concatenate([pixels[number] for number in alike]))
                for turns_deg in np.array_split(TURNS_DEG, min(parts, len(TURNS_DEG))):
                    antennas = [replace(first.antenna, azimuth_deg=each) for each in turns_deg]
                    positions = np.tile(first.position, (len(antennas), 1))
                    maps = source.maps(positions, scorer.config, antennas)
                    gains.append(maps[:, wanted].toarray())
                for number in alike:
                    yield number, np.vstack(gains)[:, np.searchsorted(wanted, pixels[number])]
                done += len(alike)


@contextmanager
def _quiet(source: MapSource) -> Iterator[MapSource]:
    """The source without its progress, which would name the wrong stage."""
    progress, source.progress = source.progress, silent
    try:
        yield source
    finally:
        source.progress = progress


def _grouped(numbers: Iterable[int], keys: list[K]) -> dict[K, list[int]]:
    groups: dict[K, list[int]] = {}
    for number in numbers:
        groups.setdefault(keys[number], []).append(number)
    return groups
