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
from geoiaspa.optimise.layered import CarrierSet
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.trials import Feed, SearchLinks, with_means
from geoiaspa.propagation.bands import open_path_factor
from geoiaspa.propagation.links import REFLECTED_SHARE, Fan
from geoiaspa.radiomaps.config import NEIGHBOURHOOD_M, TraceConfig

_USERS_A_MAST, _FEWEST_USERS = 300, 12_000  # with fewer, the search fits its sample
_IN_A_SMALL_AREA = 5_000  # users, for which its pixels may be finer than the shortlist's
_AIMED_AT, _RANKED_ON = 800, 150  # users a mast in thinned links, at most
_AS_FOR_MASTS = 12  # a smaller plan affords as many in all as one of this size
_NEAR_SPACINGS = 0.75  # they are that dense this near, in distances between masts
_THINNING = 3  # and beyond, a user's chance falls as this power of the distance
_REACH_SPACINGS = 3
_COUNT_STEP = 1.5
_LEAST_GAIN = np.float32(1e-35)


def _stepped(masts: int) -> float:
    """A count in a few steps, so that a search with another count finds its links kept."""
    return float(_COUNT_STEP ** round(math.log(max(masts, 1), _COUNT_STEP)))


def rough_config(task: Task, masts: int) -> TraceConfig:
    """Pixels for the wide search: a few hundred users a mast. Only roof paths can be had on any."""
    screen = task.configs.screen
    if screen.rays:
        return screen
    pixels = np.count_nonzero(task.scorer.demand.weights)
    factor = round(math.sqrt(pixels / max(_FEWEST_USERS, _USERS_A_MAST * _stepped(masts))))
    finest = min(task.configs.shortlist.factor, round(math.sqrt(pixels / _IN_A_SMALL_AREA)))
    return replace(
        screen,
        factor=max(factor, finest, 1),
        reach_m=None,
        indoor_share=task.configs.indoor_share,
    )


class LinkCache:
    """The links from each position that a search tries, under each of the task's models.

    The one thing that it estimates is an antenna's traced map, from the isotropic one: see
    ``trials.SearchLinks``. With a config that has rays, ``fetch`` must come first.
    """

    def __init__(self, task: Task, config: TraceConfig, masts: int) -> None:
        self._task, self.config, self.masts, self._models = task, config, masts, task.models
        self._environment = environment = task.scorer.source.environment
        self._users = config.users(environment)
        weights = task.scorer.demand_at(config).weights.ravel()[self._users.columns]
        self._counted = np.flatnonzero(weights)
        self._places = np.where(weights > 0, np.cumsum(weights > 0) - 1, -1)
        self._xy = self._users.xy(self._counted).T.copy()
        self.pixels = self._users.columns[self._counted]
        self.weights = weights[self._counted] / weights.sum()
        self.shares = np.array([model.ray_weight for model in self._models], np.float32)
        self.carriers = None if task.scorer.demand.is_one_full_carrier else self._carrier_set()
        spacing_m = math.sqrt(task.area_m2 / _stepped(masts))
        # A move hardly changes what a mast sends beyond its neighbours' neighbours.
        self.reach_m = min(environment.range_m, max(NEIGHBOURHOOD_M, _REACH_SPACINGS * spacing_m))
        # Each user has one lot, so that all sites sample the same users.
        self._lots = self._users.even_lots(self._counted, task.options.seed)
        self._near_m2 = (_NEAR_SPACINGS * spacing_m) ** 2
        self._importance = self.weights * max(_stepped(masts), _AS_FOR_MASTS)
        self._maps: dict[Position, tuple[np.ndarray, np.ndarray]] = {}
        self._scale = np.float32(task.scorer.demand.over_noise(np.zeros(1))[0])
        self._kept = task.scorer.source.derived
        sample = hashlib.blake2s(self.pixels.tobytes() + self.weights.tobytes()).digest()
        self._kind = self._kept.token(
            (environment, config, *self._models, self._scale, sample, spacing_m, task.options.seed)
        )
        self._corrected: dict[Position, list[Feed]] = {}
        own = task.scorer.model.corrections
        for sector in sectors_of(task.standing):
            if own and own.has(np.array(sector.position), sector.antenna):
                feed = Feed(sector.position, sector.antenna)
                self._corrected.setdefault(sector.position, []).append(feed)
        candidates = task.candidates
        self.most_sectors = candidates.most_sectors
        plain = candidates.design.build(Position(0, 0, 0), 0)
        self._make_tables([plain, *candidates.masts(candidates.aims), *task.standing])

    def _carrier_set(self) -> CarrierSet:
        demand = self._task.scorer.demand
        factors = np.ones((len(demand.channels), len(self.weights)), np.float32)
        for own, channel in zip(factors, demand.channels, strict=True):
            if channel.band:
                own[:] = open_path_factor(self._users, channel.band)[self._counted]
        return CarrierSet(demand, factors, self._task.candidates.design.power_dbm)

    def _make_tables(self, masts: list[Mast]) -> None:
        sectors = sectors_of(masts)
        kinds = {(sector.pattern, sector.tilt_deg) for sector in sectors}
        aimed = {sector.pattern for sector in sectors if sector.can_be_aimed}
        kinds |= {(pattern, tilt_deg) for pattern in aimed for tilt_deg in TILTS_DEG}
        self._kinds = {kind: number for number, kind in enumerate(kinds)}
        self._filled: set[int] = set()
        # Most are never needed, and their memory is never touched.
        shape = (len(kinds), 1 + len(self._models), len(DEPRESSIONS_DEG) * 361)
        self.tables = np.empty(shape, np.float32)

    def table(self, pattern: AntennaPattern, tilt_deg: float) -> int:
        number = self._kinds[pattern, tilt_deg]
        if number not in self._filled:
            antenna = OrientedAntenna(pattern, 0, tilt_deg)
            self.tables[number, 0] = with_means(antenna.table)
            for place, model in enumerate(self._models, 1):
                if not model.ray_weight:
                    self.tables[number, place] = with_means(model.gain_table(antenna))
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
        standing_config = task.configs.fixed if config == task.configs.screen else config
        for part, how in ((new, config), (standing, standing_config)):
            if missing := sorted(part - set(self._maps)):
                with task.scorer.journal.timing(how.name):
                    maps = task.scorer.source.maps(np.array(missing), how)
                for at, start, stop in zip(missing, maps.indptr, maps.indptr[1:], strict=False):
                    self._maps[at] = maps.indices[start:stop], maps.data[start:stop]

    def links(self, mast: Mast, *, thinned: bool) -> SearchLinks:
        positions = dict.fromkeys(sector.position for sector in mast.sectors)
        feeds = [feed for at in positions for feed in (Feed(at), *self._corrected.get(at, ()))]
        return self._links(tuple(feeds), _AIMED_AT if thinned else None)

    def candidate_links(self, row: int) -> SearchLinks:
        candidates = self._task.candidates
        # Where nothing is left to aim, the ranking is the choice.
        sample = _RANKED_ON if candidates.design.pattern.is_directional else _AIMED_AT
        return self._links((Feed(candidates.position(row)),), sample)

    def _links(self, feeds: tuple[Feed, ...], sample: int | None) -> SearchLinks:
        if (links := self._kept.get(key := (self._kind, feeds, sample))) is None:
            links = self._new_links(feeds, sample)
            arrays = links.users, links.weights, links.levels, links.rows, links.azimuths
            self._kept.put(key, links, arrays)
        assert isinstance(links, SearchLinks)
        return links

    def _new_links(self, feeds: tuple[Feed, ...], sample: int | None) -> SearchLinks:
        x, y, _ = position = np.array(feeds[0].position)
        listed = self._places[self._users.within(position, self.reach_m, people=True)]
        listed = listed[listed >= 0]
        weights = self.weights[listed]
        if sample:
            squared = (self._xy[0, listed] - x) ** 2 + (self._xy[1, listed] - y) ** 2
            nearness = np.maximum(1, squared / self._near_m2) ** (-_THINNING / 2)
            chances = np.minimum(1, sample * self._importance[listed] * nearness)
            drawn = np.flatnonzero(self._lots[listed] < chances)
            listed, weights = listed[drawn], weights[drawn] / chances[drawn]
        fans = {feed.position: self._fan(feed.position, self._counted[listed]) for feed in feeds}
        parts = (self._of_feed(fans[feed.position], feed.corrected) for feed in feeds)
        levels, rows, azimuths = map(np.array, zip(*parts, strict=True))
        for fan in fans.values():
            fan.release()
        return SearchLinks(
            listed.astype(np.int32), weights.astype(np.float32), levels, rows, azimuths, feeds
        )

    def _fan(self, position: Position, chosen: np.ndarray) -> Fan:
        has_rays = self.config.rays > 0
        traced = self._users.spread(*self._maps[position]) if has_rays else None
        return Fan(self._users, chosen, np.array(position), traced, has_rays=has_rays)

    def _of_feed(self, fan: Fan, corrected: OrientedAntenna | None) -> tuple[np.ndarray, ...]:
        lines, has_roofs = fan.lines, bool(self._environment.skyline)
        azimuth_deg, depression_deg = lines.azimuth_deg, lines.depression_deg
        direct = reflected = np.zeros_like(lines.distance_m)
        if self.shares.any():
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
