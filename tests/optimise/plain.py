"""A made-up town for the search, and its score written out plainly."""

from dataclasses import replace

import numpy as np

from geoiaspa.metrics.demand import Demand
from geoiaspa.network.masts import TILTS_DEG, Mast, Position, Sector
from geoiaspa.network.pattern import AZIMUTHS_DEG, DEPRESSIONS_DEG, ISOTROPIC, SECTOR
from geoiaspa.optimise.candidates import aim_choices
from geoiaspa.optimise.constraints import Constraint
from geoiaspa.optimise.criterion import Goal
from geoiaspa.optimise.search.kernel import GainTables, Paths, with_means
from geoiaspa.optimise.search.state import MastLinks
from geoiaspa.optimise.search.users import listeners_of

GOAL = Goal((3.0, 4.0), edge_price=3, activity=(1,))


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


class AnyAim:
    """Rules that allow a mast every site and every aim."""

    def moved(self, old, site):
        position = Position(site, 0, 20)
        sectors = tuple(replace(sector, position=position) for sector in old.sectors)
        return Mast(position, 20, sectors, candidate=site)

    def settled(self, mast):
        return mast

    def at_heights(self, mast):
        return [mast]

    def raised_m(self, mast):
        return 0

    def choices(self, mast, number):
        return aim_choices(mast, number, Constraint())


def aimed(layout, slot, number, azimuth, tilt):
    sector = replace(layout[slot].sectors[number], azimuth_deg=azimuth, tilt_deg=tilt)
    return [*layout[:slot], layout[slot].with_sector(number, sector), *layout[slot + 1 :]]


class Town:
    """Power-law paths with shadowing to a 20 by 20 grid of users, and a damped second model."""

    most_sectors = 1

    def __init__(self, seed, sites=14, ray_weights=(1, 0.4), **demand):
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
        tables = np.array([[with_means(table)] for table in tables], np.float32)
        self.antennas = GainTables(tables, np.array(ray_weights, np.float32))
        self.demand = Demand(self.weights[None], 1, **demand)
        same = np.ones((len(self.demand.channels), len(users)))
        self.listeners = listeners_of(self.demand, same, 0, 1)

    def table(self, pattern, tilt_deg):
        return self._kinds.index((pattern, tilt_deg * pattern.is_directional))

    def fetch(self, masts):
        pass

    def links(self, mast, *, thinned):
        return self.candidate_links(int(mast.position.x))

    def candidate_links(self, site):
        none = np.zeros(len(self.weights))
        levels = [self.snr[site], none, none, 0.6 * np.log2(self.formula[site])]
        paths = Paths(
            np.arange(len(none), dtype=np.int32),
            self.weights.astype(np.float32),
            np.array([levels], np.float32),
            np.array([[2 * self.depression[site] + 180] * 2], np.uint16),
            np.array([[self.azimuth[site]] * 2], np.uint16),
        )
        return MastLinks(paths)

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
            worth = np.log((0.1 + rate) / load) - goal.edge_price * hardship
            scores.append(self.weights @ worth)
        return np.average(scores, weights=[3, 2])
