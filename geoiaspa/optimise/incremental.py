"""A network on air for some sampled users, under each model, as masts come and go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from geoiaspa.compiled import CORES, on_all_cores
from geoiaspa.metrics.link import EDGE_SHARE, Link, quantiles
from geoiaspa.network.masts import AZIMUTHS_DEG, TILTS_DEG, Layout, Mast
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.optimise import trials
from geoiaspa.optimise.goal import UNSERVED_PRICE, Goal, steps
from geoiaspa.optimise.trials import Aims, Links, State


class LinkCache(Protocol):
    """Who can be reached from where."""

    xy: np.ndarray  # of the sites
    weights: np.ndarray  # of the users; they sum to 1
    shares: np.ndarray  # float32, a model: see ``Links``
    tables: np.ndarray  # (table, direction) float32: see ``trials.with_means``

    def table(self, pattern: AntennaPattern, tilt_deg: float) -> int: ...

    def links(self, site: int, *, thinned: bool) -> Links:
        """Thinned links list only a sample of the far users, so their cost does not grow."""


class IncrementalSinr:
    """A slot holds a mast, or none while others are tried in its place."""

    def __init__(self, link_cache: LinkCache, layout: Layout) -> None:
        self.link_cache, self.masts = link_cache, list(layout)
        shape = (len(link_cache.shares), len(link_cache.weights))
        self._first = np.cumsum([1, *(len(mast.sectors) for mast in layout)])
        loads = np.zeros((shape[0], self._first[-1]))
        loads[:, 0] = 1
        self.state = State(
            np.zeros(shape, np.float32), np.zeros(shape), np.zeros(shape, np.int32), loads
        )
        # Each mast's strongest sector at each user, to find who takes over from one that goes.
        self._strongest = np.zeros((shape[0], len(layout), shape[1]), np.float32)
        self._which = np.zeros(self._strongest.shape, np.int8)
        self._sent: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        # The link_cache keeps them, and they cost more than putting a mast on air.
        on_all_cores(lambda mast: link_cache.links(mast.site, thinned=False), layout)
        for slot, mast in enumerate(layout):
            self.put(slot, mast)

    def _aims(self, options: Sequence[Mast]) -> Aims:
        table = self.link_cache.table
        kinds = [[table(s.pattern, s.tilt_deg) for s in mast.sectors] for mast in options]
        azimuths = [[round(s.azimuth_deg) % 360 for s in mast.sectors] for mast in options]
        levels = [10 ** (sector.power_dbm / 10) for sector in options[0].sectors]
        return Aims(
            np.array(kinds, np.int32), np.array(azimuths, np.int32), np.array(levels, np.float32)
        )

    def put(self, slot: int, mast: Mast) -> None:
        link_cache, state = self.link_cache, self.state
        links = link_cache.links(mast.site, thinned=False)
        snr = trials.powers(links, self._aims([mast]), link_cache.tables, link_cache.shares)
        users, strongest = links.users, snr.max(axis=1)
        self.masts[slot], self._sent[slot] = mast, (users, snr.sum(axis=1, dtype=float))
        for model, own in enumerate(strongest):
            state.total[model, users] += self._sent[slot][1][model]
            self._strongest[model, slot, users] = own
            which = np.zeros(len(users), np.int8)
            for sector in reversed(range(len(mast.sectors))):
                which[snr[model, sector] == own] = sector
            self._which[model, slot, users] = which
            won = own > state.best[model, users]
            self._hand_over(model, users[won], own[won], self._first[slot] + which[won])

    def take(self, slot: int) -> None:
        state, (users, sent) = self.state, self._sent.pop(slot)
        for model, own in enumerate(sent):
            state.total[model, users] -= own
            self._strongest[model, slot, users] = 0
            server = state.server[model, users]
            lost = users[(server >= self._first[slot]) & (server < self._first[slot + 1])]
            heirs = self._strongest[model][:, lost].argmax(axis=0)
            best = self._strongest[model, heirs, lost]
            servers = (self._first[heirs] + self._which[model, heirs, lost]) * (best > 0)
            self._hand_over(model, lost, best, servers)

    def _hand_over(
        self, model: int, users: np.ndarray, best: np.ndarray, servers: np.ndarray
    ) -> None:
        state, weights = self.state, self.link_cache.weights[users]
        np.subtract.at(state.loads[model], state.server[model, users], weights)
        np.add.at(state.loads[model], servers, weights)
        state.best[model, users], state.server[model, users] = best, servers

    def gains(
        self, sites: Sequence[int], options: Sequence[Mast], goal: Goal, *, thinned: bool
    ) -> np.ndarray:
        """(site, option, model): what a mast there, aimed so, would add to the score."""
        link_cache, aims = self.link_cache, self._aims(options)
        links = (link_cache.links(site, thinned=thinned) for site in sites)
        return np.array(
            [
                trials.gains(each, aims, link_cache.tables, link_cache.shares, self.state, goal)
                for each in links
            ]
        )

    def best_aim(self, mast: Mast, number: int, goal: Goal, *, jointly: bool = False) -> Mast:
        """A sector at its best azimuth and then its best tilt, or at the best pair of them.

        The mast must not be on air.
        """
        link_cache, sector, now = self.link_cache, mast.sectors[number], self._aims([mast])
        links = link_cache.links(mast.site, thinned=True)

        def gains(azimuths_deg: Sequence[float], tilts_deg: Sequence[float]) -> np.ndarray:
            """(tilt, azimuth)."""
            same = [0] * (len(azimuths_deg) * len(tilts_deg))
            aims = Aims(now.tables[same], now.azimuths[same], now.levels)
            tables = [link_cache.table(sector.pattern, tilt_deg) for tilt_deg in tilts_deg]
            aims.tables[:, number] = np.repeat(tables, len(azimuths_deg))
            aims.azimuths[:, number] = np.tile(np.round(azimuths_deg) % 360, len(tilts_deg))
            found = trials.gains(
                links, aims, link_cache.tables, link_cache.shares, self.state, goal
            )
            return np.asarray(found.sum(axis=1).reshape(len(tilts_deg), -1))

        azimuths = [sector.azimuth_deg, *AZIMUTHS_DEG[mast.has_room(number, AZIMUTHS_DEG)].tolist()]
        tilts = [sector.tilt_deg, *TILTS_DEG]
        if jointly:
            parts = np.array_split(tilts, min(CORES, len(tilts)))
            found = np.vstack(on_all_cores(lambda part: gains(azimuths, part.tolist()), parts))
        else:
            azimuths = [azimuths[gains(azimuths, tilts[:1]).argmax()]]
            found = gains(azimuths, tilts)
        tilt, azimuth = divmod(int(found.argmax()), len(azimuths))
        return mast.with_sector(
            number, replace(sector, azimuth_deg=azimuths[azimuth], tilt_deg=tilts[tilt])
        )

    def _sinr(self) -> np.ndarray:
        state = self.state
        return np.asarray(state.best / (np.maximum(state.total - state.best, 0) + 1))

    def edges_mbps(self, link: Link) -> np.ndarray:
        weights = self.link_cache.weights
        return np.array(
            [quantiles(rate, weights, EDGE_SHARE) for rate in link.rate_mbps(self._sinr())]
        )

    def score(self, goal: Goal) -> float:
        """The mean over the models."""
        state, weights = self.state, self.link_cache.weights
        worth = np.take_along_axis(goal.by_sinr, steps(self._sinr()), axis=1)
        if len(goal.by_snr):
            worth += goal.by_snr[steps(state.best)]
        loads = np.maximum(state.loads[:, 1:], 1e-300)
        crowding = np.sum(loads * np.log(len(self.masts) * loads), axis=1)
        abandoned = np.maximum(0, state.loads[:, 0] - goal.most_unserved)
        return float(
            np.mean(np.sum(worth * weights, axis=1) - crowding - UNSERVED_PRICE * abandoned)
        )
