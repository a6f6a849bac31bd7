"""The scorer's models as the arrays that the search for masts and aims works on."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from geoiaspa.network.antenna import STEPS_A_DEGREE, OrientedAntenna
from geoiaspa.network.masts import TILTS_DEG, Mast, Position, sectors_of
from geoiaspa.network.pattern import DEPRESSIONS_DEG, AntennaPattern
from geoiaspa.optimise.search.kernel import GainTables, Paths, with_means
from geoiaspa.optimise.search.state import Feed, MastLinks
from geoiaspa.optimise.search.users import listeners_of
from geoiaspa.optimise.strategy import stepped
from geoiaspa.optimise.task import Task
from geoiaspa.propagation.bands import open_path_factor
from geoiaspa.propagation.links import REFLECTED_SHARE, Fan
from geoiaspa.propagation.mounts import Mounts
from geoiaspa.radiomaps.config import NEIGHBOURHOOD_M, TraceConfig
from geoiaspa.runtime.compiled import kernel

# Thinned links list at most this many users a mast, to aim a mast and to rank candidates.
_AIMED_AT, _RANKED_ON = 800, 150
# A smaller plan can afford as many users in all as a plan of this many masts.
_AS_FOR_MASTS = 12
# Users are listed that densely up to this share of the distance between masts. Beyond it, a user's
# chance to be listed falls as the cube of the distance.
_NEAR_SPACINGS = 0.75
# A move hardly changes what a mast sends beyond its neighbours' neighbours.
_REACH_SPACINGS = 3
_LEAST_GAIN = np.float32(1e-35)


class LinkCache:
    """The links from each position that a search tries, under each of the task's models.

    The one thing that it estimates is an antenna's traced map, from the isotropic one: see
    ``kernel.Paths``. With a config that has rays, ``fetch`` must come first.
    """

    def __init__(self, task: Task, masts: int, config: TraceConfig | None = None) -> None:
        """For a network of so many masts. By default the links are those of the wide search."""
        config = config or task.strategy.search(masts)
        self._users = task.scorer.users(config)
        mounts = self._users if isinstance(self._users, Mounts) else None
        self.config = config = replace(config, rays=0) if mounts else config
        self._task, self.masts, self._models = task, masts, task.criterion.models
        self._environment = environment = task.scorer.source.environment
        demand = task.scorer.demand_at(config)
        weights = demand.weights.ravel()[self._users.columns]
        self._counted = np.flatnonzero(weights)
        self._places = np.where(weights > 0, np.cumsum(weights > 0) - 1, -1)
        self._xy = self._users.xy(self._counted).T.copy()
        self.pixels = self._users.columns[self._counted]
        self.weights = weights[self._counted] / weights.sum()
        self.demand = demand.for_users(self.weights[None], self.pixels)
        design = task.candidates.design
        sectors = sum(len(mast.panels) for mast in task.standing)
        sectors += design.sectors * max(0, masts - len(task.standing))
        self.listeners = listeners_of(
            self.demand, self._band_gains(), design.power_dbm, max(sectors, 1)
        )
        spacing_m = math.sqrt(task.area_m2 / stepped(masts))
        self.reach_m = min(environment.range_m, max(NEIGHBOURHOOD_M, _REACH_SPACINGS * spacing_m))
        # Each user has one random key, so that all sites sample the same users.
        self._keys = self._users.even_lots(self._counted, task.options.seed)
        self._near_m2 = (_NEAR_SPACINGS * spacing_m) ** 2
        at_stake = self.weights * np.ravel(self.demand.stakes)
        self._importance = at_stake * max(stepped(masts), _AS_FOR_MASTS)
        self._maps: dict[Position, tuple[np.ndarray, np.ndarray]] = {}
        self._scale = np.float32(task.scorer.demand.over_noise(np.zeros(1))[0])
        self._kept = task.scorer.source.derived
        sample = hashlib.blake2s(np.array([self.pixels, self.weights, at_stake]).tobytes()).digest()
        users = mounts or environment, sample, spacing_m, task.options.seed
        self._kind = self._kept.token((*users, config, *self._models, self._scale))
        self._corrected: dict[Position, list[Feed]] = {}
        own = task.scorer.model.corrections
        for sector in sectors_of(task.standing):
            if own and own.has(np.array(sector.position), sector.antenna):
                feed = Feed(sector.position, sector.antenna)
                self._corrected.setdefault(sector.position, []).append(feed)
        candidates = task.candidates
        self.most_sectors = candidates.most_sectors
        plain = design.build(Position(0, 0, 0), 0)
        self._make_tables([plain, *candidates.masts(candidates.aims), *task.standing])

    def _band_gains(self) -> np.ndarray:
        """In the search, another band has the traced one's shadows."""
        gains = np.ones((len(self.demand.channels), len(self.weights)), np.float32)
        for own, channel in zip(gains, self.demand.channels, strict=True):
            if channel.band and not isinstance(self._users, Mounts):
                own[:] = open_path_factor(self._users, channel.band)[self._counted]
        return gains

    def _make_tables(self, masts: list[Mast]) -> None:
        kinds = {
            (pattern, tilt_deg)
            for sector in sectors_of(masts)
            for pattern in (sector.pattern, sector.interfering_antenna.pattern)
            for tilt_deg in (sector.tilt_deg, *TILTS_DEG * sector.can_be_aimed)
        }
        self._kinds = {kind: number for number, kind in enumerate(kinds)}
        self._filled: set[int] = set()
        # Most tables are never needed, so their memory is never touched.
        shape = (len(kinds), 1 + len(self._models), len(DEPRESSIONS_DEG) * 361)
        ray_weights = np.array([model.ray_weight for model in self._models], np.float32)
        self.antennas = GainTables(np.empty(shape, np.float32), ray_weights)

    def table(self, pattern: AntennaPattern, tilt_deg: float) -> int:
        number = self._kinds[pattern, tilt_deg]
        if number not in self._filled:
            antenna, tables = OrientedAntenna(pattern, 0, tilt_deg), self.antennas.tables[number]
            tables[0] = with_means(antenna.table)
            for place, model in enumerate(self._models, 1):
                if isinstance(self._users, Mounts):  # No scattering fills it in for a dish.
                    tables[place] = tables[0]
                elif not model.ray_weight:
                    tables[place] = with_means(model.gain_table(antenna))
            self._filled.add(number)
        return number

    def fetch(self, masts: Iterable[Mast] = (), candidates: Iterable[int] = ()) -> None:
        """Trace the isotropic maps that the links of these need."""
        task, config = self._task, self.config
        if not config.rays:
            return
        new, standing = set(map(task.candidates.position, candidates)), set[Position]()
        for mast in masts:
            part = standing if mast.candidate is None else new
            part.update(sector.position for sector in mast.sectors)
        standing_config = task.strategy.standing if config == task.strategy.screen else config
        for part, how in ((new, config), (standing, standing_config)):
            if missing := sorted(part - set(self._maps)):
                with task.scorer.journal.timing(how.name):
                    maps = task.scorer.source.maps(np.array(missing), how)
                for at, start, stop in zip(missing, maps.indptr, maps.indptr[1:], strict=False):
                    self._maps[at] = maps.indices[start:stop], maps.data[start:stop]

    def links(self, mast: Mast, *, thinned: bool) -> MastLinks:
        positions = dict.fromkeys(sector.position for sector in mast.sectors)
        feeds = [feed for at in positions for feed in (Feed(at), *self._corrected.get(at, ()))]
        return self._links(tuple(feeds), _AIMED_AT if thinned else None)

    def candidate_links(self, row: int) -> MastLinks:
        candidates = self._task.candidates
        # Where nothing is left to aim, the ranking is the choice.
        sample = _RANKED_ON if candidates.design.pattern.is_directional else _AIMED_AT
        return self._links((Feed(candidates.position(row)),), sample)

    def _links(self, feeds: tuple[Feed, ...], sample: int | None) -> MastLinks:
        if (links := self._kept.get(key := (self._kind, feeds, sample))) is None:
            links = self._new_links(feeds, sample)
            self._kept.put(key, links, links.paths)
        assert isinstance(links, MastLinks)
        return links

    def _new_links(self, feeds: tuple[Feed, ...], sample: int | None) -> MastLinks:
        x, y, _ = position = np.array(feeds[0].position)
        near = self._users.within(position, self.reach_m, people=True)
        listed, weights = np.empty(len(near) + 1, np.int32), np.empty(len(near) + 1, np.float32)
        users = self._places, self._xy, self.weights, self._importance, self._keys
        count = _draw(
            near, users, (x, y, self._near_m2), float(sample or math.inf), listed, weights
        )
        listed, weights = listed[:count].copy(), weights[:count].copy()
        fans = {at: self._fan(at, self._counted.take(listed), position) for at, _ in feeds}
        parts = (self._of_feed(fans[feed.position], feed.corrected) for feed in feeds)
        levels, rows, azimuths = map(np.array, zip(*parts, strict=True))
        for fan in fans.values():
            fan.release()
        return MastLinks(Paths(listed, weights, levels, rows, azimuths), feeds)

    def _fan(self, position: Position, chosen: np.ndarray, top: np.ndarray) -> Fan:
        """Dishes are mounted for the mast's first antenna, which is at ``top``."""
        if isinstance(self._users, Mounts):
            return self._users.fan(np.array(position), self._users.dishes_for(top, chosen))
        has_rays = self.config.rays > 0
        traced = self._users.spread(*self._maps[position]) if has_rays else None
        return Fan(self._users, chosen, np.array(position), traced, has_rays=has_rays)

    def _of_feed(self, fan: Fan, corrected: OrientedAntenna | None) -> tuple[np.ndarray, ...]:
        lines, has_roofs = fan.lines, bool(self._environment.skyline)
        azimuth_deg, depression_deg = lines.azimuth_deg, lines.depression_deg
        direct = reflected = np.zeros_like(lines.distance_m)
        if self.antennas.ray_weights.any():
            reflected = REFLECTED_SHARE * fan.uma_nlos
            if has_roofs:
                paths = fan.links.roof_paths
                direct, best = fan.view.best_ways(paths.gain)
                azimuth_deg, depression_deg = paths.azimuth_deg[best], paths.depression_deg[best]
            if fan.traced is not None:
                traced = fan.traced[fan.chosen]
                # Plain rays do not tell the direct one apart.
                reflected = np.maximum(traced - direct, 0) * has_roofs
                direct = traced - reflected
        scale, anchors = self._scale, []
        for model in self._models:
            base = model.base_gain(fan) * scale ** np.float32(1 - model.ray_weight)
            own = corrected and model.corrections and model.corrections.gain(fan, corrected)
            anchors.append(np.log2(np.maximum(base if own is None else base * own, _LEAST_GAIN)))
        azimuths = np.array([azimuth_deg, lines.azimuth_deg]) - np.float32(fan.north_deg)
        rows = (np.array([depression_deg, lines.depression_deg]) + 90.25) * STEPS_A_DEGREE
        return (
            np.array([direct * scale, reflected * scale, *anchors], np.float32),
            rows.astype(np.uint16),
            (azimuths + 720.5).astype(np.uint16) % 360,
        )


@kernel
def _draw(
    near: np.ndarray,
    users: tuple[np.ndarray, ...],
    mast: tuple[float, float, float],
    sample: float,
    listed: np.ndarray,
    listed_weights: np.ndarray,
) -> int:
    """List a sample of the ``near`` users, each weighing for those left out, and count them."""
    (places, xy, weights, importance, keys), (x, y, near_m2), count = users, mast, 0
    for user in near:
        place = places[user]
        if place >= 0:
            far = max(1.0, ((xy[0, place] - x) ** 2 + (xy[1, place] - y) ** 2) / near_m2)
            chance = min(1.0, sample * importance[place] / (far * math.sqrt(far)))
            listed[count], listed_weights[count] = place, weights[place] / chance
            count += keys[place] < chance
    return count
