"""A made-up town for the search, and its score written out plainly."""

from dataclasses import replace

import numpy as np

from geoiaspa.metrics.link import Link
from geoiaspa.network.masts import TILTS_DEG, Mast, Position, Sector
from geoiaspa.network.pattern import AZIMUTHS_DEG, DEPRESSIONS_DEG, ISOTROPIC, SECTOR
from geoiaspa.optimise.goal import Goal
from geoiaspa.optimise.trials import SearchLinks, with_means

GOAL = Goal(Link(), (3.0, 4.0))


def gain(pattern, tilt, azimuth, depression):
    if pattern is ISOTROPIC:
        return np.ones(np.broadcast(azimuth, depression).shape)
    across = np.minimum(12 * (((azimuth + 180) % 360 - 180) / 65) ** 2, 25)
    down = np.minimum(12 * ((depression - tilt) / 10) ** 2, 20)
    return 10 ** ((17 - np.minimum(across + down, 25)) / 10)


def mast(site, azimuths=None, tilt=6.0):
    aims = [(ISOTROPIC, 0, 0)] if azimuths is None else [(SECTOR, a, tilt) for a in azimuths]
    position = Position(site, 0, 20)
    return Mast(position, 20, tuple(Sector(position, *aim, 0) for aim in aims), candidate=site)


def moved(old, site):
    position = Position(site, 0, 20)
    sectors = tuple(replace(sector, position=position) for sector in old.sectors)
    return Mast(position, 20, sectors, candidate=site)


def aimed(layout, slot, number, azimuth, tilt):
    sector = replace(layout[slot].sectors[number], azimuth_deg=azimuth, tilt_deg=tilt)
    return [*layout[:slot], layout[slot].with_sector(number, sector), *layout[slot + 1 :]]


class Town:
    """Power-law paths with shadowing to a 20 by 20 grid of users, and a damped second model."""

    shares = np.array([1, 0.4], np.float32)
    most_sectors, carriers = 1, None

    def __init__(self, seed, sites=14):
        rng = np.random.default_rng(seed)
        self.xy = rng.uniform(0, 600, (sites, 2))
        users = np.stack(np.meshgrid(*[np.linspace(0, 600, 20)] * 2), -1).reshape(-1, 2)
        east, north = (users - self.xy[:, None]).transpose(2, 0, 1)
        self.azimuth = np.degrees(np.arctan2(east, north)).round() % 360
        self.depression = (np.degrees(np.arctan2(20, np.hypot(east, north))) * 2).round() / 2
        self.formula = 1e11 * np.sqrt(east**2 + north**2 + 400) ** -3.5
        self.snr = self.formula * 10 ** rng.normal(0, 0.6, east.shape)
        self.weights = rng.random(len(users))
        self.weights /= self.weights.sum()
        self._kinds = [(ISOTROPIC, 0), *((SECTOR, tilt) for tilt in TILTS_DEG)]
        tables = (gain(*kind, AZIMUTHS_DEG, DEPRESSIONS_DEG[:, None]) for kind in self._kinds)
        self.tables = np.array([[with_means(table)] for table in tables], np.float32)

    def table(self, pattern, tilt_deg):
        return self._kinds.index((pattern, tilt_deg))

    def fetch(self, masts):
        pass

    def links(self, mast, *, thinned):
        return self.candidate_links(mast.candidate)

    def candidate_links(self, site):
        none = np.zeros(len(self.weights))
        levels = [self.snr[site], none, none, 0.6 * np.log2(self.formula[site])]
        return SearchLinks(
            np.arange(len(none), dtype=np.int32),
            self.weights.astype(np.float32),
            np.array([levels], np.float32),
            np.array([[2 * self.depression[site] + 180] * 2], np.uint16),
            np.array([[self.azimuth[site]] * 2], np.uint16),
        )

    def score(self, layout, goal=GOAL):
        scores = []
        for share, edge in zip((1, 0.4), goal.edges_mbps, strict=True):
            own = np.array(
                [
                    self.snr[m.candidate] ** share
                    * self.formula[m.candidate] ** (1 - share)
                    * gain(
                        s.pattern,
                        s.tilt_deg,
                        self.azimuth[m.candidate] - s.azimuth_deg,
                        self.depression[m.candidate],
                    )
                    for m in layout
                    for s in m.sectors
                ]
            )
            best, server = own.max(axis=0), own.argmax(axis=0)
            rate = 10 * np.log2(1 + best / (own.sum(axis=0) - best + 1) / 2)
            load = np.bincount(server, self.weights)[server]
            hardship = 1 / (1 + (rate / edge) ** 4)
            worth = np.log((0.1 + rate) / (len(layout) * load)) - goal.edge_price * hardship
            scores.append(self.weights @ worth)
        return np.mean(scores)
