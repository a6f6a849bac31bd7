"""A run's sites and users as the arrays that the search for masts and aims works on."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from geoiaspa.network.antenna import STEPS_A_DEGREE, gain_table
from geoiaspa.network.masts import TILTS_DEG, Mast
from geoiaspa.network.pattern import DEPRESSIONS_DEG, AntennaPattern
from geoiaspa.optimise.task import Run
from geoiaspa.optimise.trials import Links, with_means
from geoiaspa.propagation.environment import TraceConfig
from geoiaspa.propagation.models import MODELS, StraightLines, damped
from geoiaspa.propagation.users import roofs_of, users_of
from geoiaspa.radiomaps.config import NEIGHBOURHOOD_M

_USERS_A_MAST, _FEWEST_USERS = 300, 3000
_NEAR_SPACINGS = 1.0  # thinned links list every user this near, in distances between masts
_REACH_SPACINGS = 3
_THINNING = 2.5  # and beyond, with a chance that falls as this power of the distance
_KEPT_LINKS = 40_000  # about 2 GB
# Without rays, reflections are taken to be this share of 3GPP's formula out of sight, as they are
# in a city 150 to 300 m from a mast. With none, the search hides masts where only they get out.
_ECHO = 0.15


def rough_stage(run: Run, masts: int) -> TraceConfig:
    """Cells for the wide search: a few hundred users a mast. Only roof paths can be had on any."""
    screen = run.configs.screen
    if screen.rays:
        return screen
    pixels = np.count_nonzero(run.study.weights)
    factor = round(math.sqrt(pixels / max(_FEWEST_USERS, _USERS_A_MAST * masts)))
    return replace(
        screen,
        factor=max(factor, run.configs.shortlist.factor),
        reach_m=None,
        indoor_share=run.settings.indoor_share,
    )


class LinkCache:
    """An antenna weighs a user's whole signal by the direction of its direct or roof path.

    With a config that has rays, a site's isotropic map gives the level, and ``fetch`` must have
    been called for it.
    """

    def __init__(self, run: Run, config: TraceConfig, masts: int) -> None:
        self._run, self._config, self._models = run, config, run.search_models
        self._environment = environment = run.source.environment
        self._users = users_of(environment, config.factor, config.indoor_share)
        weights = run.demand(config).weights.ravel()[self._users.pixels]
        self._counted = np.flatnonzero(weights)
        self.weights = weights[self._counted] / weights.sum()
        self.shares = np.array([model.weight for model in self._models], np.float32)
        self._north_deg = environment.grid.north_deg(run.positions)
        self.xy, spacing_m = run.positions[:, :2], math.sqrt(run.study.area.area / masts)
        # A move hardly changes what a mast sends beyond its neighbours' neighbours.
        self._reach_m = min(environment.range_m, max(NEIGHBOURHOOD_M, _REACH_SPACINGS * spacing_m))
        # Each user is listed up to its own distance, so that all sites sample the same users.
        random_keys = np.random.default_rng(run.settings.seed).random(len(self.weights))
        self._near_m2 = (_NEAR_SPACINGS * spacing_m) ** 2
        self._listed_m2 = self._near_m2 * random_keys ** (-2 / _THINNING)
        self._maps: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._thinned = lru_cache(_KEPT_LINKS)(lambda site: self._links(site, True))
        self._whole = lru_cache(2 * masts + 16)(lambda site: self._links(site, False))
        self._make_tables(run.masts([*run.candidates[:1], *run.existing]))

    def _make_tables(self, masts: list[Mast]) -> None:
        sectors = [sector for mast in masts for sector in mast.sectors]
        kinds = {(sector.pattern, sector.tilt_deg) for sector in sectors}
        aimed = {sector.pattern for sector in sectors if sector.can_be_aimed}
        kinds |= {(pattern, tilt_deg) for pattern in aimed for tilt_deg in TILTS_DEG}
        self._kinds = {kind: number for number, kind in enumerate(kinds)}
        self._filled: set[int] = set()
        # Most are never needed, and their memory is never touched.
        self.tables = np.empty((len(kinds), len(DEPRESSIONS_DEG) * 361), np.float32)

    def table(self, pattern: AntennaPattern, tilt_deg: float) -> int:
        number = self._kinds[pattern, tilt_deg]
        if number not in self._filled:
            self.tables[number] = with_means(gain_table(pattern, tilt_deg))
            self._filled.add(number)
        return number

    def fetch(self, sites: Iterable[int]) -> None:
        run, config = self._run, self._config
        missing = sorted(set(sites) - set(self._maps)) if config.rays else []
        standing = run.configs.fixed if config == run.configs.screen else config
        new = [site for site in missing if site < len(run.candidates)]
        for part, how in ((new, config), (missing[len(new) :], standing)):
            if part:
                with run.journal.timing(how.name):
                    maps = run.source.maps(run.positions[part], how)
                for site, start, stop in zip(part, maps.indptr, maps.indptr[1:], strict=False):
                    self._maps[site] = maps.indices[start:stop], maps.data[start:stop]

    def links(self, site: int, *, thinned: bool) -> Links:
        return self._thinned(site) if thinned else self._whole(site)

    def _links(self, site: int, thinned: bool) -> Links:
        environment, users, position = self._environment, self._users, self._run.positions[site]
        squared = users.squared_distances(position)[self._counted]
        in_range = squared <= self._reach_m**2
        listed = np.flatnonzero(in_range & (squared <= self._listed_m2) if thinned else in_range)
        weights, chosen = self.weights[listed], self._counted[listed]
        if thinned:
            weights = weights * np.maximum(1, squared[listed] / self._near_m2) ** (_THINNING / 2)
        antenna = position - np.array([*environment.origin, 0])
        lines = StraightLines.to_users(users, chosen, antenna, environment.frequency_hz)
        formula = lines.isotropic()
        azimuth_deg, depression_deg = lines.azimuth_deg, lines.depression_deg
        direct, echoes = np.zeros_like(formula), _ECHO * formula
        if environment.skyline:
            view = users.view(chosen)
            paths = roofs_of(environment).paths(antenna, users.probe_points[view.probes])
            direct, best = view.levels(paths.gain), view.best_probes(paths.gain)
            azimuth_deg, depression_deg = paths.azimuth_deg[best], paths.depression_deg[best]
        if self._config.rays:
            dense = np.zeros(users.pixels[-1] + 1, np.float32)
            dense[self._maps[site][0]] = self._maps[site][1]
            weight = MODELS[environment.propagation].weight
            traced = damped(dense[users.pixels[chosen]], formula, 1 / weight)
            # Plain rays do not tell the direct one apart.
            echoes = np.maximum(traced - direct, 0) * bool(environment.skyline)
            direct = traced - echoes
        scale = np.float32(1e-3 / self._run.settings.noise_w)
        anchors = [
            (1 - model.weight) * np.log2(formula * scale) + np.log2(model.trend(lines.distance_m))
            for model in self._models
        ]
        levels = np.array([direct * scale, echoes * scale, *anchors], np.float32)
        azimuths = np.array([azimuth_deg, lines.azimuth_deg]) - np.float32(self._north_deg[site])
        rows = (np.array([depression_deg, lines.depression_deg]) + 90.25) * STEPS_A_DEGREE
        return Links(
            listed.astype(np.int32),
            weights.astype(np.float32),
            levels,
            rows.astype(np.uint16),
            (azimuths + 720.5).astype(np.uint16) % 360,
        )
