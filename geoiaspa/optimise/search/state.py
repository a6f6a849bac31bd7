"""A network on air for a search's users, under each model, as its masts come and go."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.link import EDGE_SHARE, quantiles
from geoiaspa.metrics.traffic import IDLE
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.masts import Layout, Mast, Position, Sector, xy_of
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.optimise.criterion import Criterion, Goal, over_models
from geoiaspa.optimise.search import kernel as trials
from geoiaspa.optimise.search.kernel import BEST, LEAK, NOISE, REJECTION, REST, SIGNAL_NEED, Aims
from geoiaspa.runtime.compiled import CORES, kernel, on_all_cores

# When a mast is taken out, each of its users goes to one of this many masts around it.
_HEIRS = 48
# A change to one mast is felt by about this many others.
_NEIGHBOURS = 6
_ACTIVITY_STEPS = 8


class Feed(NamedTuple):
    """A position that antennas send from."""

    position: Position
    corrected: OrientedAntenna | None = None  # for the one aim that a calibration measured there


class MastLinks(NamedTuple):
    """From each of a mast's feeds to some users."""

    paths: trials.Paths
    feeds: tuple[Feed, ...] = ()

    def feed(self, sector: Sector) -> int:
        if len(self.feeds) < 2:
            return 0
        own = Feed(sector.position, sector.antenna)
        return self.feeds.index(own if own in self.feeds else Feed(sector.position))


class LinkSource(Protocol):
    """The links from masts and candidates to a sample of users."""

    demand: Demand  # of just these users, all at one height
    weights: np.ndarray  # theirs; they sum to 1
    listeners: trials.Listeners
    antennas: trials.GainTables
    most_sectors: int  # that a new mast may come to have

    def table(self, pattern: AntennaPattern, tilt_deg: float) -> int:
        """Its place in ``antennas``."""

    def fetch(self, masts: Iterable[Mast]) -> None:
        """This must come before the links of a mast in a new place, and on the main thread."""

    def links(self, mast: Mast, *, thinned: bool) -> MastLinks:
        """Thinned links list only a sample of the far users, so their cost does not grow."""

    def candidate_links(self, row: int) -> MastLinks:
        """These are thinned further, because they only rank the candidates."""


class _Sent(NamedTuple):
    """What one mast alone gives the users that it reaches."""

    users: np.ndarray
    heard: trials.OnAir


class State:
    """A network that changes one mast at a time.

    A slot holds a mast, or none while others are tried in its place.
    """

    def __init__(self, source: LinkSource, layout: Layout, count: int | None = None) -> None:
        """``count`` is that of all masts, where the layout is only a part of a network."""
        self.source, self.masts, self.count = source, list(layout), count or len(layout)
        self.network = self._silence(len(source.weights))
        if source.demand.need.most_servers > 1:
            needed = np.broadcast_to(source.demand.need.min_servers, source.demand.weights.shape)
            lacking = np.where(needed > 1, needed, 0.0).repeat(len(self.network.servers), axis=0)
            self.network = self.network._replace(lacking=lacking)
        # A slot keeps its sectors' numbers, so a new mast's has room for all that it may get.
        rooms = (
            max(len(mast.sectors), 0 if mast.candidate is None else source.most_sectors)
            for mast in layout
        )
        self._first = np.cumsum([1, *rooms])
        self._sent: dict[int, _Sent] = {}  # It is kept only around the masts that are taken out.
        self._empty: set[int] = set()
        self._xy = xy_of(layout)
        self._kept: tuple[Goal, np.ndarray, np.ndarray] | None = None
        source.fetch(layout)
        # The source keeps the links, and making them costs more than putting a mast on air.
        on_all_cores(lambda mast: source.links(mast, thinned=False), layout)
        for slot, mast in enumerate(layout):
            self.put(slot, mast)

    def put(self, slot: int, mast: Mast) -> None:
        """Fill an empty slot."""
        self.masts[slot], self._xy[slot] = mast, mast.position[:2]
        sent = self._sent_from(slot)
        _join(sent.users, *sent.heard[:2], *self.network[:2])
        self._count_as_server(sent, 1)
        if slot in self._empty:
            self._empty.remove(slot)
            self._sent[slot] = sent
        self._kept = None

    def _sent_from(self, slot: int) -> _Sent:
        users, levels = self.levels(mast := self.masts[slot])
        sent = _Sent(users, self._silence(len(users)))
        _combine(levels, self._carriers(mast), self._first[slot], *sent.heard[:2])
        return sent

    def take(self, slot: int) -> None:
        """Empty a slot, and hand its users to the next best sectors."""
        nearest = self.around(self.masts[slot].position, _HEIRS)
        for each in {slot, *nearest} - self._empty - self._sent.keys():
            self._sent[each] = self._sent_from(each)
        self._empty.add(slot)
        self._count_as_server(self._sent[slot], -1)
        (users, own), (levels, servers, _) = self._sent.pop(slot), self.network
        heirs = [self._sent[each] for each in sorted(nearest) if each in self._sent]
        for row in np.ndindex(servers.shape[:2]):
            best, leak, rest = (levels[part][row] for part in (BEST, LEAK, REST))
            server = servers[row]
            was = server[users]
            lost = users[(was >= self._first[slot]) & (was < self._first[slot + 1])]
            rest[lost] += leak[lost]
            rest[users] -= own.levels[LEAK][row] + own.levels[REST][row]
            best[lost], leak[lost], server[lost] = 0, 0, 0
            for heir, (theirs, sectors, _) in heirs:
                offer = theirs[BEST][row], theirs[LEAK][row], sectors[row]
                _offer(heir, *offer, lost, best, leak, server)
            rest[lost] -= leak[lost]
            rest[users] = np.maximum(rest[users], 0)
        self._kept = None

    def around(self, position: Position, count: int = _NEIGHBOURS) -> list[int]:
        """The slot nearest to a position, and so many more."""
        squared = np.sum((self._xy - position[:2]) ** 2, axis=1)
        return list(np.argsort(squared)[: 1 + count].tolist())

    def levels(self, mast: Mast) -> tuple[np.ndarray, np.ndarray]:
        """The users that it reaches, and the (serving or interfering, model, sector, user) SNR."""
        links = self.source.links(mast, thinned=False)
        found = trials.levels(links.paths, self._aims([mast], links), self.source.antennas)
        return links.paths.users, found

    def score(self, goal: Goal) -> float:
        return float(over_models(self._totals(goal)[0]))

    def gain(self, mast: Mast, goal: Goal, *, thinned: bool) -> float:
        """What a mast that is not on air would add to the score."""
        return float(over_models(self.gains([mast], goal, thinned=thinned)[0]))

    def gains(self, options: Sequence[Mast], goal: Goal, *, thinned: bool) -> np.ndarray:
        """By (option, model), what one mast, aimed in each of these ways, adds to the score."""
        links = self.source.links(options[0], thinned=thinned)
        return self._gains(links, self._aims(options, links), goal)

    def gains_at(self, rows: Sequence[int], options: Sequence[Mast], goal: Goal) -> np.ndarray:
        """By (candidate, option, model), the same if it stood at each of these candidates."""
        aims = self._aims(options)
        return np.array([self._gains(self.source.candidate_links(row), aims, goal) for row in rows])

    def best_aim(
        self,
        mast: Mast,
        number: int,
        goal: Goal,
        choices: Mapping[float, Sequence[float]],
        *,
        jointly: bool = False,
        most_turn_deg: float = 180,
    ) -> Mast:
        """A sector at its best azimuth and then its best tilt, or at the best pair of them.

        The mast must not be on air. ``choices`` has the tilts that are allowed at each azimuth,
        with the sector's own aim first. Its panel turns with it, and on a new mast tilts with it.
        """
        sector, panel = mast.sectors[number], mast.panel(number)
        tilted = [number] if mast.candidate is None else panel
        if not all(mast.sectors[each].can_be_aimed for each in panel):
            most_turn_deg = 0
        links = self.source.links(mast, thinned=True)
        now = self._aims([mast], links)

        def aimed(place: int, azimuth_deg: float, tilt_deg: float) -> Sector:
            own = mast.sectors[place]
            tilt_deg = tilt_deg if place in tilted else own.tilt_deg
            return replace(own, azimuth_deg=azimuth_deg, tilt_deg=tilt_deg)

        def gains(pairs: np.ndarray) -> np.ndarray:
            """Of each (azimuth, tilt). Building a mast for each would cost more than trying it."""
            tables, azimuths, feeds = (part.repeat(len(pairs), axis=0) for part in now[:3])
            for place in tilted:
                kinds = {t: self._tables(mast.sectors[place], t) for t in set(pairs[:, 1])}
                tables[:, place] = [kinds[tilt] for tilt in pairs[:, 1]]
            for place in panel:
                azimuths[:, place] = np.round(pairs[:, 0]) % 360
                if any(feed.corrected for feed in links.feeds):
                    feeds[:, place] = [links.feed(aimed(place, *p)) for p in pairs.tolist()]
            aims = Aims(tables, azimuths, feeds, now.powers_mw, now.carriers)
            return over_models(self._gains(links, aims, goal))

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

    def loads(self, slot: int, goal: Goal) -> np.ndarray:
        """Each of a mast's sectors' share of the users, under the first model."""
        return self._of_slot(self._totals(goal)[1][0, 0], slot)

    def utilisations(self, slot: int, goal: Goal) -> np.ndarray:
        """The same for the share of their time that the traffic takes."""
        return goal.traffic_mbps * self._of_slot(self._totals(goal)[1][0, 1], slot)

    def rates_mbps(self, activity: Sequence[float] | np.ndarray) -> np.ndarray:
        """By (model, carrier, user), if each carrier's interferers send this share of the time."""
        levels, (terms, tables, _) = self.network.levels, self.source.listeners
        interference = np.reshape(activity, (-1, 1)) * terms[REJECTION] * levels[REST]
        steps = trials.steps(levels[BEST] / (interference + terms[NOISE]))
        return np.take_along_axis(tables[None], steps, axis=2)

    def activity(self) -> tuple[float, ...]:
        """By carrier, the steady share of their power that stands for the interferers' sending.

        Under traffic, sectors are on or off, each as often as its own load asks. That is too dear
        for a search. So the scorer solves this network's busy hour once, and the activity is the
        one that gives its users the same mean airtime.
        """
        demand, weights = self.source.demand, self.source.weights
        if not demand.traffic_mbps:
            return (demand.load,) * len(demand.channels)
        downlink, least_mbps = self.scored(), self.source.listeners.least_mbps
        scored = downlink.rates_mbps * downlink.slot_gains
        counted = weights * (scored > 0)
        wanted = np.sum(counted / np.maximum(scored, least_mbps), axis=1)
        low, high = np.full(len(scored), IDLE**3), np.ones(len(scored))
        for _ in range(_ACTIVITY_STEPS):
            middle = np.sqrt(low * high)
            airtime = np.sum(counted / np.maximum(self.rates_mbps(middle)[0], least_mbps), axis=1)
            # A carrier that is yet to be built has no users, and stays at full load.
            low, high = np.where(airtime <= wanted, (middle, high), (low, middle))
        return tuple(high.tolist())

    def scored(self) -> Downlink:
        """The scorer's view of this network, on the search's levels under the first model."""
        demand, noises = self.source.demand, self.source.listeners.terms[NOISE]
        to_band = np.array([[each.noise / each.link.steering] for each in demand.channels]) / noises
        to_band /= np.ravel(demand.user_gain)
        rows: list[list[sparse.csr_array]] = [[], []]
        for mast in self.masts:
            users, levels = self.levels(mast)
            starts = len(users) * np.arange(len(mast.sectors) + 1)
            in_band = levels[:, 0] * to_band[np.ix_(self._carriers(mast), users)]
            for own, sent in zip(rows, in_band, strict=True):
                parts = sent.ravel().astype(np.float32), np.tile(users, len(sent)), starts
                own.append(sparse.csr_array(parts, (len(sent), len(self.source.weights))))
        snr = sparse.vstack([*rows[0], *rows[1]], "csr")
        serving, interfering = np.arange(snr.shape[0]).reshape(2, -1).tolist()
        return Downlink.of(self.masts, snr, serving, demand, (), interfering)

    def objective(self) -> float:
        """IA-SPA's S(T) under the first model."""
        levels = self.network.levels[:, 0, 0]
        objective = self.source.demand.objective
        return objective.value(levels[BEST], levels[BEST] + levels[REST], self.source.weights)

    def _silence(self, users: int) -> trials.OnAir:
        shape = len(self.source.antennas.ray_weights), len(self.source.demand.channels), users
        return trials.OnAir(np.zeros((3, *shape)), np.zeros(shape, np.int32))

    def _count_as_server(self, sent: _Sent, sign: int) -> None:
        if self.network.lacking.size:
            needs = self.source.listeners.terms[SIGNAL_NEED][:, sent.users]
            margins = np.max(sent.heard.levels[BEST] * needs, axis=1)
            self.network.lacking[:, sent.users] -= sign * trials.as_server(margins)

    def _of_slot(self, by_sector: np.ndarray, slot: int) -> np.ndarray:
        return by_sector[self._first[slot] :][: len(self.masts[slot].sectors)]

    def _carriers(self, mast: Mast) -> np.ndarray:
        return np.array([self.source.demand.channel_of(s.carrier) for s in mast.sectors], np.int32)

    def _tables(self, sector: Sector, tilt_deg: float) -> tuple[int, int]:
        serving = self.source.table(sector.pattern, tilt_deg)
        other = sector.interfering
        return serving, serving if other is None else self.source.table(other, tilt_deg)

    def _aims(self, options: Sequence[Mast], links: MastLinks | None = None) -> Aims:
        def by_sector(value: Callable[[Sector], object]) -> np.ndarray:
            return np.array([[*map(value, mast.sectors)] for mast in options], np.int32)

        return Aims(
            by_sector(lambda sector: self._tables(sector, sector.tilt_deg)),
            by_sector(lambda sector: round(sector.azimuth_deg) % 360),
            by_sector(links.feed if links else lambda sector: 0),
            np.array([10 ** (each.broadcast_dbm / 10) for each in options[0].sectors], np.float32),
            self._carriers(options[0]),
        )

    def _totals(self, goal: Goal) -> tuple[np.ndarray, np.ndarray]:
        kept, source = self._kept, self.source
        if kept is None or kept[0] is not goal:
            sectors = int(self._first[-1])
            found = trials.totals(source.weights, source.listeners, self.network, sectors, goal)
            kept = self._kept = goal, *found
        return kept[1:]

    def _gains(self, links: MastLinks, aims: Aims, goal: Goal) -> np.ndarray:
        source, sums = self.source, self._totals(goal)[1]
        return trials.gains(
            links.paths, aims, source.antennas, source.listeners, self.network, sums, goal
        )


def goal_for(criterion: Criterion, baselines: Sequence[State]) -> Goal:
    """The goal of a search that sets out to beat these networks. The first gives the activity."""
    activity, source = baselines[0].activity(), baselines[0].source
    edges_mbps = [
        [quantiles(rates, source.weights, EDGE_SHARE) for rates in each.rates_mbps(activity).sum(1)]
        for each in baselines
    ]
    return criterion.goal(np.max(edges_mbps, axis=0), source.demand.traffic_mbps or 0, activity)


def for_shared_rate(goal: Goal) -> Goal:
    """Without its prices, so that a gain is one in the logarithm of the shared rate."""
    return Goal(goal.edges_mbps, traffic_mbps=goal.traffic_mbps, activity=goal.activity)


@kernel
def _combine(
    sent: np.ndarray, carriers: np.ndarray, first: int, levels: np.ndarray, servers: np.ndarray
) -> None:
    """What a mast's sectors send, as a network of their own."""
    for model in range(sent.shape[1]):
        for number, carrier in enumerate(carriers):
            best, leak = levels[BEST, model, carrier], levels[LEAK, model, carrier]
            rest, server = levels[REST, model, carrier], servers[model, carrier]
            for user in range(sent.shape[3]):
                serving, interfering = sent[0, model, number, user], sent[1, model, number, user]
                if serving > best[user]:
                    rest[user] += leak[user]
                    best[user], leak[user], server[user] = serving, interfering, first + number
                else:
                    rest[user] += interfering


@kernel
def _join(
    users: np.ndarray,
    own: np.ndarray,
    sectors: np.ndarray,
    levels: np.ndarray,
    servers: np.ndarray,
) -> None:
    """Add such a network, which reaches these users, to the whole."""
    for model in range(servers.shape[0]):
        for carrier in range(servers.shape[1]):
            best, leak = levels[BEST, model, carrier], levels[LEAK, model, carrier]
            rest, server = levels[REST, model, carrier], servers[model, carrier]
            for place, user in enumerate(users):
                rest[user] += own[REST, model, carrier, place]
                if own[BEST, model, carrier, place] > best[user]:
                    rest[user] += leak[user]
                    best[user] = own[BEST, model, carrier, place]
                    leak[user] = own[LEAK, model, carrier, place]
                    server[user] = sectors[model, carrier, place]
                else:
                    rest[user] += own[LEAK, model, carrier, place]


@kernel
def _offer(
    users: np.ndarray,
    serving: np.ndarray,
    interfering: np.ndarray,
    sectors: np.ndarray,
    lost: np.ndarray,
    best: np.ndarray,
    leak: np.ndarray,
    server: np.ndarray,
) -> None:
    """One mast takes those of the ``lost`` users who have no better offer. Both lists rise."""
    place = 0
    for user in lost:
        while place < len(users) and users[place] < user:
            place += 1
        if place < len(users) and users[place] == user and serving[place] > best[user]:
            best[user], leak[user] = serving[place], interfering[place]
            server[user] = sectors[place]
