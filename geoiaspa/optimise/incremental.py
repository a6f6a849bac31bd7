"""A network on air for some sampled users, under each model, as masts come and go."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from geoiaspa.metrics.link import EDGE_SHARE, Link, quantiles
from geoiaspa.metrics.sinr import sinr
from geoiaspa.network.masts import AZIMUTHS_DEG, TILTS_DEG, Layout, Mast, Sector, xy_of
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.optimise import trials
from geoiaspa.optimise.goal import UNSERVED_PRICE, Goal, steps
from geoiaspa.optimise.layered import CarrierSet, LayeredScore
from geoiaspa.optimise.trials import Aims, SearchLinks, State
from geoiaspa.runtime.compiled import CORES, kernel, on_all_cores

_HEIRS = 48  # the nearest masts, of which one takes over each user of a mast that goes


class LinkSource(Protocol):
    """The links from masts and candidates to a sample of users."""

    weights: np.ndarray  # of the users; they sum to 1
    shares: np.ndarray  # float32: each model's ray weight
    most_sectors: int  # that a new mast may come to have
    tables: np.ndarray  # (table, 1 + model, direction) float32: see ``trials.with_means``
    carriers: CarrierSet | None  # None for one carrier at full load

    def table(self, pattern: AntennaPattern, tilt_deg: float) -> int: ...

    def fetch(self, masts: Iterable[Mast]) -> None:
        """Must come before the links of a mast in a new place, and on the main thread."""

    def links(self, mast: Mast, *, thinned: bool) -> SearchLinks:
        """Thinned links list only a sample of the far users, so their cost does not grow."""

    def candidate_links(self, row: int) -> SearchLinks:
        """Thinned further: they only rank the candidates."""


class _Sent(NamedTuple):
    """By one mast. The arrays are (row of the state, user that it reaches)."""

    users: np.ndarray  # rising
    total: np.ndarray
    strongest: np.ndarray
    sector: np.ndarray  # which that is, counted over the network


def _room(mast: Mast, source: LinkSource) -> int:
    """The sectors that its slot must be able to hold."""
    return max(len(mast.sectors), 0 if mast.candidate is None else source.most_sectors)


class IncrementalSinr:
    """The SINR of a network that changes one mast at a time.

    A slot holds a mast, or none while others are tried in its place. The state has a row for
    each model or, with several carriers, for each carrier under each model.
    """

    def __init__(self, source: LinkSource, layout: Layout, count: int | None = None) -> None:
        """``count`` is that of all masts, where the layout is only a part of a network."""
        self.source, self.masts, self.count = source, list(layout), count or len(layout)
        self._carriers = source.carriers.numbers if source.carriers else {}
        shape = (len(source.shares) * max(1, len(self._carriers)), len(source.weights))
        self._first = np.cumsum([1, *(_room(mast, source) for mast in layout)])
        loads = np.zeros((shape[0], self._first[-1]))
        loads[:, 0] = 1
        self.state = State(
            np.zeros(shape, np.float32), np.zeros(shape), np.zeros(shape, np.int32), loads
        )
        carriers = source.carriers
        self.layered = LayeredScore(carriers, self.state, source.weights) if carriers else None
        self._sent: dict[int, _Sent] = {}
        self._xy = xy_of(layout)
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
        return Aims(kinds, azimuths, feeds, np.array(levels, np.float32), self._on(options[0]))

    def _on(self, mast: Mast) -> np.ndarray:
        return np.array([self._carriers.get(s.carrier, 0) for s in mast.sectors], np.int32)

    def levels(self, mast: Mast) -> tuple[np.ndarray, np.ndarray]:
        """The users that it reaches, and their (model, sector, user) SNR."""
        source, links = self.source, self.source.links(mast, thinned=False)
        snr = trials.powers(links, self._aims([mast], links), source.tables, source.shares)
        return links.users, snr

    def put(self, slot: int, mast: Mast) -> None:
        (users, snr), state = self.levels(mast), self.state
        shape = len(state.best), len(users)
        sent = _Sent(users, np.zeros(shape), np.zeros(shape, np.float32), np.zeros(shape, np.int32))
        _combine(snr, self._on(mast), self._first[slot], *sent[1:])
        self.masts[slot], self._sent[slot], self._xy[slot] = mast, sent, mast.position[:2]
        _join(*sent, self.source.weights, state.best, state.total, state.server, state.loads)
        if self.layered:
            self.layered.forget()

    def take(self, slot: int) -> None:
        state, sent, weights = self.state, self._sent.pop(slot), self.source.weights
        nearest = np.argsort(np.sum((self._xy - self._xy[slot]) ** 2, axis=1))[: 1 + _HEIRS]
        heirs = [self._sent[each] for each in sorted(nearest.tolist()) if each in self._sent]
        for row, (best, servers) in enumerate(zip(state.best, state.server, strict=True)):
            state.total[row, sent.users] -= sent.total[row]
            server = servers[sent.users]
            lost = sent.users[(server >= self._first[slot]) & (server < self._first[slot + 1])]
            np.subtract.at(state.loads[row], servers[lost], weights[lost])
            best[lost], servers[lost] = 0, 0
            for heir in heirs:
                _offer(heir.users, heir.strongest[row], heir.sector[row], lost, best, servers)
            np.add.at(state.loads[row], servers[lost], weights[lost])
        if self.layered:
            self.layered.forget()

    def _gains(self, links: SearchLinks, aims: Aims, goal: Goal) -> np.ndarray:
        trial = links, aims, self.source.tables, self.source.shares
        if self.layered:
            return np.asarray(goal.model_weights * self.layered.gains(*trial, goal))
        return np.asarray(goal.model_weights * trials.gains(*trial, self.state, goal))

    def gains(self, options: Sequence[Mast], goal: Goal, *, thinned: bool) -> np.ndarray:
        """(option, model): what one mast, aimed in each of these ways, would add to the score."""
        links = self.source.links(options[0], thinned=thinned)
        return self._gains(links, self._aims(options, links), goal)

    def gains_at(self, rows: Sequence[int], options: Sequence[Mast], goal: Goal) -> np.ndarray:
        """(candidate, option, model): the same if it stood at each of these candidates."""
        aims = self._aims(options)
        return np.array([self._gains(self.source.candidate_links(row), aims, goal) for row in rows])

    def best_aim(
        self,
        mast: Mast,
        number: int,
        goal: Goal,
        choices: Mapping[float, Sequence[float]] | None = None,
        *,
        jointly: bool = False,
        most_turn_deg: float = 180,
    ) -> Mast:
        """A sector at its best azimuth and then its best tilt, or at the best pair of them.

        The mast must not be on air. ``choices`` has the tilts that are allowed at each azimuth,
        with the sector's own aim first. Its panel turns with it, and on a new mast tilts with it.
        """
        panel = mast.panel(number)
        tilted = [number] if mast.candidate is None else panel
        most_turn_deg *= all(mast.sectors[each].can_be_aimed for each in panel)

        def aimed(place: int, azimuth_deg: float, tilt_deg: float) -> Sector:
            own = mast.sectors[place]
            tilt_deg = tilt_deg if place in tilted else own.tilt_deg
            return replace(own, azimuth_deg=azimuth_deg, tilt_deg=tilt_deg)

        sector, links = mast.sectors[number], self.source.links(mast, thinned=True)
        now = self._aims([mast], links)

        def gains(pairs: np.ndarray) -> np.ndarray:
            """Of each (azimuth, tilt)."""
            same = [0] * len(pairs)
            aims = replace(
                now, tables=now.tables[same], azimuths=now.azimuths[same], feeds=now.feeds[same]
            )
            for place in tilted:
                pattern = mast.sectors[place].pattern
                tables = {tilt: self.source.table(pattern, tilt) for tilt in set(pairs[:, 1])}
                aims.tables[:, place] = [tables[tilt] for tilt in pairs[:, 1]]
            for place in panel:
                aims.azimuths[:, place] = np.round(pairs[:, 0]) % 360
                if any(feed.corrected for feed in links.feeds):
                    aims.feeds[:, place] = [links.feed(aimed(place, *p)) for p in pairs.tolist()]
            return np.asarray(self._gains(links, aims, goal).sum(axis=1))

        if choices is None:
            room = AZIMUTHS_DEG[mast.has_room(number, AZIMUTHS_DEG)].tolist()
            choices = dict.fromkeys([sector.azimuth_deg, *room], (sector.tilt_deg, *TILTS_DEG))
        choices = {
            azimuth_deg: tilts
            for azimuth_deg, tilts in choices.items()
            if abs((azimuth_deg - sector.azimuth_deg + 180) % 360 - 180) <= most_turn_deg
        }
        if jointly:
            pairs = np.array([(each, tilt) for each, tilts in choices.items() for tilt in tilts])
            parts = np.array_split(pairs, min(CORES, len(pairs)))
            found = np.concatenate(on_all_cores(gains, parts))
        else:
            pairs = np.array([(a, min(sector.tilt_deg, max(own))) for a, own in choices.items()])
            best = float(pairs[gains(pairs).argmax(), 0])
            pairs = np.array([(best, tilt) for tilt in choices[best]])
            found = gains(pairs)
        now_aimed = {place: aimed(place, *pairs[found.argmax()].tolist()) for place in panel}
        return replace(
            mast, sectors=tuple(now_aimed.get(*each) for each in enumerate(mast.sectors))
        )

    def loads(self, slot: int) -> np.ndarray:
        """Each of its sectors' share of the users under the first model: its panel's largest."""
        mast = self.masts[slot]
        own = self.state.loads[self._on(mast), self._first[slot] + np.arange(len(mast.sectors))]
        return np.array([own[mast.panel(number)].max() for number in range(len(own))])

    def sinr(self) -> np.ndarray:
        state = self.state
        return sinr(state.best, np.maximum(state.total - state.best, 0))

    def edges_mbps(self, link: Link, activity: tuple[float, ...] = ()) -> np.ndarray:
        weights, layered = self.source.weights, self.layered
        rates = layered.rates_mbps(activity).sum(axis=1) if layered else link.rate_mbps(self.sinr())
        return np.array([quantiles(rate, weights, EDGE_SHARE) for rate in rates])

    def unserved_share(self) -> float:
        """Of the users, under the model that leaves most without any signal."""
        weights, best = self.source.weights, self.state.best
        is_unserved = ~best.reshape(len(self.source.shares), -1, len(weights)).any(axis=1)
        return float(np.max(is_unserved @ weights))

    def score(self, goal: Goal) -> float:
        """The mean over the models."""
        if self.layered:
            return self.layered.score(goal, self.count)
        state, weights = self.state, self.source.weights
        worth = np.take_along_axis(goal.by_sinr, steps(self.sinr()), axis=1)
        if len(goal.by_snr):
            worth += goal.by_snr[steps(state.best)]
        loads = np.maximum(state.loads[:, 1:], 1e-300)
        crowding = np.sum(loads * np.log(self.count * loads), axis=1)
        abandoned = np.maximum(0, state.loads[:, 0] - goal.most_unserved)
        scores = np.sum(worth * weights, axis=1) - crowding - UNSERVED_PRICE * abandoned
        return float(np.mean(goal.model_weights * scores))


@kernel
def _combine(
    snr: np.ndarray,
    carriers: np.ndarray,
    first: int,
    total: np.ndarray,
    strongest: np.ndarray,
    sector: np.ndarray,
) -> None:
    """A mast's (model, sector, user) levels into the rows of a state."""
    for model in range(len(snr)):
        for number in range(len(carriers)):
            row = model * (len(total) // len(snr)) + carriers[number]
            for user in range(snr.shape[2]):
                level = snr[model, number, user]
                total[row, user] += level
                if level > strongest[row, user]:
                    strongest[row, user], sector[row, user] = level, first + number


@kernel
def _join(
    users: np.ndarray,
    sent: np.ndarray,
    strongest: np.ndarray,
    sector: np.ndarray,
    weights: np.ndarray,
    best: np.ndarray,
    total: np.ndarray,
    server: np.ndarray,
    loads: np.ndarray,
) -> None:
    for row in range(len(sent)):
        for place in range(len(users)):
            user = users[place]
            total[row, user] += sent[row, place]
            if strongest[row, place] > best[row, user]:
                loads[row, server[row, user]] -= weights[user]
                loads[row, sector[row, place]] += weights[user]
                best[row, user], server[row, user] = strongest[row, place], sector[row, place]


@kernel
def _offer(
    users: np.ndarray,
    strongest: np.ndarray,
    sector: np.ndarray,
    lost: np.ndarray,
    best: np.ndarray,
    server: np.ndarray,
) -> None:
    """One mast takes those of the ``lost`` users who have no better offer. Both lists rise."""
    place = 0
    for user in lost:
        while place < len(users) and users[place] < user:
            place += 1
        if place < len(users) and users[place] == user and strongest[place] > best[user]:
            best[user], server[user] = strongest[place], sector[place]
