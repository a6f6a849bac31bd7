"""A network on air for some sampled users, under each model, as masts come and go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Protocol

import numpy as np

from geoiaspa.compiled import CORES, on_all_cores
from geoiaspa.metrics.link import EDGE_SHARE, Link, quantiles
from geoiaspa.metrics.sinr import sinr
from geoiaspa.network.masts import AZIMUTHS_DEG, TILTS_DEG, Layout, Mast
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.optimise import trials
from geoiaspa.optimise.goal import UNSERVED_PRICE, Goal, steps
from geoiaspa.optimise.trials import Aims, SearchLinks, State


class LinkSource(Protocol):
    """The links from masts and candidates to a sample of users."""

    weights: np.ndarray  # of the users; they sum to 1
    shares: np.ndarray  # float32: each model's ray weight
    tables: np.ndarray  # (table, 1 + model, direction) float32: see ``trials.with_means``

    def table(self, pattern: AntennaPattern, tilt_deg: float) -> int: ...

    def links(self, mast: Mast, *, thinned: bool) -> SearchLinks:
        """Thinned links list only a sample of the far users, so their cost does not grow."""

    def candidate_links(self, row: int) -> SearchLinks:
        """Thinned."""


class IncrementalSinr:
    """The SINR of a network that changes one mast at a time.

    A slot holds a mast, or none while others are tried in its place.
    """

    def __init__(self, source: LinkSource, layout: Layout) -> None:
        self.source, self.masts = source, list(layout)
        shape = (len(source.shares), len(source.weights))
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
        # The source keeps them, and they cost more than putting a mast on air.
        on_all_cores(lambda mast: source.links(mast, thinned=False), layout)
        for slot, mast in enumerate(layout):
            self.put(slot, mast)

    def _aims(self, options: Sequence[Mast], links: SearchLinks | None = None) -> Aims:
        table = self.source.table
        columns = [
            [
                (
                    table(s.pattern, s.tilt_deg),
                    round(s.azimuth_deg) % 360,
                    links.feed(s) if links else 0,
                )
                for s in mast.sectors
            ]
            for mast in options
        ]
        kinds, azimuths, feeds = np.moveaxis(np.array(columns, np.int32), 2, 0).copy()
        levels = [10 ** (sector.power_dbm / 10) for sector in options[0].sectors]
        return Aims(kinds, azimuths, feeds, np.array(levels, np.float32))

    def levels(self, mast: Mast) -> tuple[np.ndarray, np.ndarray]:
        """The users that it reaches, and their (model, sector, user) SNR."""
        source, links = self.source, self.source.links(mast, thinned=False)
        snr = trials.powers(links, self._aims([mast], links), source.tables, source.shares)
        return links.users, snr

    def put(self, slot: int, mast: Mast) -> None:
        state, (users, snr) = self.state, self.levels(mast)
        strongest = snr.max(axis=1)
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
        state, weights = self.state, self.source.weights[users]
        np.subtract.at(state.loads[model], state.server[model, users], weights)
        np.add.at(state.loads[model], servers, weights)
        state.best[model, users], state.server[model, users] = best, servers

    def _gains(self, links: SearchLinks, aims: Aims, goal: Goal) -> np.ndarray:
        return trials.gains(links, aims, self.source.tables, self.source.shares, self.state, goal)

    def gains(self, options: Sequence[Mast], goal: Goal, *, thinned: bool) -> np.ndarray:
        """(option, model): what one mast, aimed in each of these ways, would add to the score."""
        links = self.source.links(options[0], thinned=thinned)
        return self._gains(links, self._aims(options, links), goal)

    def gains_at(self, rows: Sequence[int], options: Sequence[Mast], goal: Goal) -> np.ndarray:
        """(candidate, option, model): the same if it stood at each of these candidates."""
        aims = self._aims(options)
        return np.array([self._gains(self.source.candidate_links(row), aims, goal) for row in rows])

    def best_aim(self, mast: Mast, number: int, goal: Goal, *, jointly: bool = False) -> Mast:
        """A sector at its best azimuth and then its best tilt, or at the best pair of them.

        The mast must not be on air.
        """
        sector, links = mast.sectors[number], self.source.links(mast, thinned=True)
        now = self._aims([mast], links)

        def gains(azimuths_deg: Sequence[float], tilts_deg: Sequence[float]) -> np.ndarray:
            """(tilt, azimuth)."""
            same = [0] * (len(azimuths_deg) * len(tilts_deg))
            aims = Aims(now.tables[same], now.azimuths[same], now.feeds[same], now.levels)
            tables = [self.source.table(sector.pattern, tilt_deg) for tilt_deg in tilts_deg]
            aims.tables[:, number] = np.repeat(tables, len(azimuths_deg))
            aims.azimuths[:, number] = np.tile(np.round(azimuths_deg) % 360, len(tilts_deg))
            if any(feed.corrected for feed in links.feeds):
                aims.feeds[:, number] = [
                    links.feed(replace(sector, azimuth_deg=azimuth_deg, tilt_deg=tilt_deg))
                    for tilt_deg, azimuth_deg in product(tilts_deg, azimuths_deg)
                ]
            found = self._gains(links, aims, goal)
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

    def sinr(self) -> np.ndarray:
        state = self.state
        return sinr(state.best, np.maximum(state.total - state.best, 0))

    def edges_mbps(self, link: Link) -> np.ndarray:
        weights = self.source.weights
        return np.array(
            [quantiles(rate, weights, EDGE_SHARE) for rate in link.rate_mbps(self.sinr())]
        )

    def score(self, goal: Goal) -> float:
        """The mean over the models."""
        state, weights = self.state, self.source.weights
        worth = np.take_along_axis(goal.by_sinr, steps(self.sinr()), axis=1)
        if len(goal.by_snr):
            worth += goal.by_snr[steps(state.best)]
        loads = np.maximum(state.loads[:, 1:], 1e-300)
        crowding = np.sum(loads * np.log(len(self.masts) * loads), axis=1)
        abandoned = np.maximum(0, state.loads[:, 0] - goal.most_unserved)
        return float(
            np.mean(np.sum(worth * weights, axis=1) - crowding - UNSERVED_PRICE * abandoned)
        )
