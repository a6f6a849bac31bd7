"""Maps of one propagation model turned into another's, with no new rays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy import sparse

from geoiaspa.compiled import on_all_cores
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment, TraceConfig
from geoiaspa.propagation.models import MODELS, Model, StraightLines, damped
from geoiaspa.propagation.users import roofs_of, users_of


def remodel(
    maps: sparse.csr_array,
    positions: np.ndarray,
    beams: Sequence[OrientedAntenna],
    scales: np.ndarray,
    environment: Environment,
    config: TraceConfig,
    model: Model,
) -> None:
    """In place. Each row of ``maps`` is the environment's path gain times one of ``scales``."""
    traced = MODELS[environment.propagation]
    if model == traced or not len(beams):
        return
    users = users_of(environment, config.factor, config.indoor_share)
    user_of = np.zeros(maps.shape[1], np.int32)
    user_of[users.pixels] = np.arange(len(users.pixels))
    north_deg, frequency_hz = environment.grid.north_deg(positions), environment.frequency_hz

    def by_formulas(rows: list[int]) -> None:
        """Outdoors by sight, and indoors from the facades as any other model."""
        antenna = positions[rows[0]] - np.array([*environment.origin, 0])
        reached = np.zeros(len(users.pixels), bool)
        reached[user_of[maps.indices[maps.indptr[rows[0]] : maps.indptr[rows[-1] + 1]]]] = True
        view, place = users.view(np.flatnonzero(reached)), np.cumsum(reached) - 1
        points = users.probe_points[view.probes]
        lines = StraightLines(points, antenna, frequency_hz)
        isotropic = lines.isotropic(roofs_of(environment).paths(antenna, points).line_of_sight)
        for row in rows:
            part = slice(*maps.indptr[row : row + 2])
            levels = view.levels(isotropic * lines.antenna(beams[row], north_deg[row]))
            maps.data[part] = levels[place[user_of[maps.indices[part]]]] * scales[row]

    def convert(rows: list[int]) -> None:
        antenna = positions[rows[0]] - np.array([*environment.origin, 0])
        pixels = None
        for row in rows:
            part = slice(*maps.indptr[row : row + 2])
            if pixels is None or not np.array_equal(pixels, maps.indices[part]):
                pixels = maps.indices[part]
                lines = StraightLines.to_users(users, user_of[pixels], antenna, frequency_hz)
                isotropic, trend = lines.isotropic(), model.trend(lines.distance_m)
            formula = (
                isotropic * lines.antenna(beams[row], north_deg[row]) * np.float32(scales[row])
            )
            maps.data[part] = damped(maps.data[part], formula, model.weight / traced.weight) * trend
            if model.own:
                maps.data[part] *= model.own.gain(
                    positions[row], beams[row], users, user_of[pixels]
                )

    masts = groupby(range(len(beams)), lambda row: positions[row].tobytes())
    on_all_cores(by_formulas if model.heeds_sight else convert, [list(rows) for _, rows in masts])
