"""What one more mast would add to a network's score, for many ways of aiming it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.masts import Position, Sector
from geoiaspa.optimise.goal import TABLE_SHIFT, TABLE_SIZE, TABLE_START, UNSERVED_PRICE, Goal
from geoiaspa.runtime.compiled import inner, kernel

# Reflections mostly leave the antenna towards their user. This share leaves in any direction: of
# the shares tried, it best matches the ray-traced maps of sectors, to about 2 dB.
_STRAY = 0.08
_TINY = 1e-30
_BUSY = 0.8  # the utilisation up to which its price is that of a user's throughput


class Feed(NamedTuple):
    """A position that antennas send from."""

    position: Position
    corrected: OrientedAntenna | None = None  # for the one aim that a calibration measured there


@dataclass(frozen=True)
class SearchLinks:
    """From one mast to some users. Levels are the SNR of an isotropic milliwatt.

    This is the formula of ``propagation.models``, with an antenna's traced map estimated: its
    gain along the roof path weighs ``direct``, and that along the straight line ``reflected``. A
    model with the ray weight w gives ``(direct + reflected)^w * gain^(1 - w) * 2^anchor``.
    """

    users: np.ndarray  # int32
    weights: np.ndarray  # float32: each one's own, over the chance that it was listed
    levels: np.ndarray  # (feed, 2 + model, user) float32: direct, reflected, each model's anchor
    rows: np.ndarray  # (feed, 2, user) uint16: a table's row for the path and the straight line
    azimuths: np.ndarray  # (feed, 2, user) uint16: whole degrees from true north
    feeds: tuple[Feed, ...] = ()

    def feed(self, sector: Sector) -> int:
        if len(self.feeds) < 2:
            return 0
        own = Feed(sector.position, sector.antenna)
        return self.feeds.index(own if own in self.feeds else Feed(sector.position))


def with_means(table: np.ndarray) -> np.ndarray:
    """A (row, 360 azimuths) table of linear gains as the kernels take it."""
    return np.column_stack([table, table.mean(axis=1)]).ravel()


@dataclass(frozen=True)
class State:
    """A network under each model. Arrays are (model, user), in units of the noise."""

    best: np.ndarray
    total: np.ndarray
    server: np.ndarray  # sectors count from 1; 0 is nobody
    loads: np.ndarray  # (model, sector)


@dataclass(frozen=True)
class Aims:
    """(option, sector) arrays."""

    tables: np.ndarray  # int32: which of the gain tables
    azimuths: np.ndarray  # int32: whole degrees
    feeds: np.ndarray  # int32
    levels: np.ndarray  # (sector,) float32: milliwatts
    carriers: np.ndarray  # (sector,) int32: places among the demand's channels


def powers(links: SearchLinks, aims: Aims, tables: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The (model, sector, user) SNR of the first option."""
    found = np.empty((len(shares), len(aims.levels), len(links.users)), np.float32)
    gains = np.empty((3, len(links.users)), np.float32)
    for sector, level in enumerate(aims.levels):
        table, azimuth = tables[aims.tables[0, sector]], aims.azimuths[0, sector]
        feed = aims.feeds[0, sector]
        _radiate(
            links.levels[feed],
            links.rows[feed],
            links.azimuths[feed],
            shares,
            table,
            azimuth,
            level,
            gains,
            found,
            sector,
        )
    return found


def gains(
    links: SearchLinks, aims: Aims, tables: np.ndarray, shares: np.ndarray, state: State, goal: Goal
) -> np.ndarray:
    """(option, model): the change in ``E[table(SINR)] - sum(load log load)`` and the prices."""
    models, sectors, count = len(shares), len(aims.levels), len(links.users)
    found = np.empty((len(aims.tables), models))
    _gains(
        (links.users, links.weights, links.levels, links.rows, links.azimuths),
        (aims.tables, aims.azimuths, aims.feeds, aims.levels),
        (state.best, state.total, state.server, state.loads),
        (goal.by_sinr, goal.by_snr, float(goal.most_unserved)),
        tables,
        shares,
        (
            np.empty((models, sectors, count), np.float32),
            np.empty((2, models, count), np.float32),
            np.empty((4, count), np.float32),
            np.empty((2, count), np.int32),
            np.empty(state.loads.shape[1] + sectors),
        ),
        found,
    )
    return found


@inner
def _exp2(level: float) -> np.float32:
    """Within 0.001 dB, in a form that is vectorised."""
    bounded = max(np.float32(level), np.float32(-120))
    whole = np.floor(bounded)
    part = bounded - whole
    rise = np.float32(0.69583) + part * (np.float32(0.22606) + part * np.float32(0.07802))
    scale = np.int32(np.int32(whole) + 127 << 23).view(np.float32)
    return scale * (np.float32(1) + part * rise) if bounded > np.float32(-60) else np.float32(0)


@inner
def _log2(value: float) -> np.float32:
    bits = np.float32(value).view(np.int32)
    part = np.int32(bits & 0x7FFFFF | 0x3F800000).view(np.float32) - np.float32(1)
    bend = np.float32(0.43807) + part * (np.float32(0.08031) * part - np.float32(0.23669))
    return np.float32((bits >> 23) - 127) + part + part * (np.float32(1) - part) * bend


@inner
def _step(level: float) -> np.int32:
    step = np.int32((np.float32(level).view(np.int32) >> TABLE_SHIFT) - TABLE_START)
    return min(max(step, np.int32(0)), np.int32(TABLE_SIZE - 1))


@inner
def _place(row: int, azimuth: int, turn: int) -> np.uint32:
    column = azimuth - turn
    return np.uint32(361 * row + column + (360 if column < 0 else 0))


@kernel
def _radiate(
    levels: np.ndarray,
    rows: np.ndarray,
    azimuths: np.ndarray,
    shares: np.ndarray,
    tables: np.ndarray,
    azimuth: int,
    level: float,
    gains: np.ndarray,
    found: np.ndarray,
    sector: int,
) -> None:
    """``tables`` holds the antenna's own gains, and those of each model without a ray weight."""
    count, (path, straight, mean) = levels.shape[1], (gains[0], gains[1], gains[2])
    has_rays, table = False, tables[0]
    for model in range(len(shares)):
        has_rays |= shares[model] > 0
    if has_rays:
        for user in range(count):
            for way in range(2):
                gains[way, user] = table[_place(rows[way, user], azimuths[way, user], azimuth)]
            mean[user] = table[np.uint32(361 * rows[1, user] + 360)]
        direct, reflected = levels[0], levels[1]
        for user in range(count):
            spread = straight[user] + np.float32(_STRAY) * (mean[user] - straight[user])
            traced = direct[user] * path[user] + reflected[user] * spread + np.float32(_TINY)
            path[user], straight[user] = _log2(level * traced), _log2(level * straight[user])
    for model in range(len(shares)):
        share, anchor, snr = shares[model], levels[2 + model], found[model, sector]
        if share > 0:
            for user in range(count):
                blend = share * (path[user] - straight[user])
                snr[user] = _exp2(anchor[user] + straight[user] + blend)
        else:
            own = tables[1 + model]
            for user in range(count):
                snr[user] = own[_place(rows[1, user], azimuths[1, user], azimuth)]
            for user in range(count):
                snr[user] *= np.float32(level) * _exp2(anchor[user])


@inner
def _sum_at(table: np.ndarray, steps: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for user in range(len(steps)):
        total += weights[user] * table[np.uint32(steps[user])]
    return total


@inner
def _crowding(load: float) -> float:
    return load * math.log(load) if load > 1e-12 else 0.0


@kernel
def _gains(
    links: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    aims: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    state: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    goal: tuple[np.ndarray, np.ndarray, float],
    tables: np.ndarray,
    shares: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    found: np.ndarray,
) -> None:
    users, weights, levels, rows, azimuths = links
    kinds, turns, feeds, powers = aims
    all_best, all_total, server, loads = state
    by_sinr, by_snr, most_unserved = goal
    snr, theirs, floats, whole, moved = scratch
    count, others = len(users), loads.shape[1]
    strongest, total, steps, which = floats[2], floats[3], whole[0], whole[1]
    for model in range(len(shares)):
        before = 0.0
        for user in range(count):
            best = all_best[model, users[user]]
            rest = max(all_total[model, users[user]] - best, 0.0) + 1
            theirs[0, model, user], theirs[1, model, user] = best, rest
            before += weights[user] * by_sinr[model, _step(best / rest)]
            if len(by_snr):
                before += weights[user] * by_snr[_step(best)]
        for option in range(len(kinds)):
            found[option, model] = -before
    for option in range(len(kinds)):
        for sector in range(len(powers)):
            kind, turn = kinds[option, sector], turns[option, sector]
            if not option or kind != kinds[option - 1, sector] or turn != turns[option - 1, sector]:
                feed = feeds[option, sector]
                _radiate(
                    levels[feed],
                    rows[feed],
                    azimuths[feed],
                    shares,
                    tables[kind],
                    turn,
                    powers[sector],
                    floats,
                    snr,
                    sector,
                )
        for model in range(len(shares)):
            for user in range(count):
                strongest[user], total[user], which[user] = (
                    theirs[0, model, user],
                    theirs[1, model, user],
                    -1,
                )
            for sector in range(len(powers)):
                own = snr[model, sector]
                for user in range(count):
                    which[user] = sector if own[user] > strongest[user] else which[user]
                    total[user] += min(own[user], strongest[user])
                    strongest[user] = max(own[user], strongest[user])
            for user in range(count):
                steps[user] = _step(strongest[user] / total[user])
            gain = _sum_at(by_sinr[model], steps, weights)
            if len(by_snr):
                for user in range(count):
                    steps[user] = _step(strongest[user])
                gain += _sum_at(by_snr, steps, weights)
            for sector in range(len(moved)):
                moved[sector] = 0
            for user in range(count):
                if which[user] >= 0:
                    moved[others + which[user]] += weights[user]
                    moved[server[model, users[user]]] -= weights[user]
            for sector in range(1, len(moved)):
                if moved[sector]:
                    load = loads[model, sector] if sector < others else 0.0
                    gain += _crowding(load) - _crowding(load + moved[sector])
            gain -= UNSERVED_PRICE * max(0.0, loads[model, 0] + moved[0] - most_unserved)
            found[option, model] += gain


# The rest is the same for ``layered``. Its state is by (model, carrier, user), and its terms are
# noises, reaches, activity, the rates by SINR, the worth by rate and by SNR, and the least rate.
LayerState: TypeAlias = tuple[np.ndarray, ...]
LayerTerms: TypeAlias = tuple[
    np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, float
]


def _listed(state: LayerState, terms: LayerTerms, users: np.ndarray | slice) -> LayerState:
    best, total, server = (np.ascontiguousarray(part[..., users]) for part in state)
    noises, reaches = (np.ascontiguousarray(part[:, users]) for part in terms[:2])
    return best, np.maximum(total - best, 0).astype(np.float32), server, noises, reaches


def _layer_scratch(carriers: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    return np.empty((carriers + 4, count), np.float32), np.empty((carriers + 1, count), np.int32)


def layer_totals(
    weights: np.ndarray, state: LayerState, terms: LayerTerms, sectors: int
) -> tuple[np.ndarray, np.ndarray]:
    """By model: the users' worth, and (sector, 2) sums of their weights and of their airtime."""
    listed, sums = _listed(state, terms, np.s_[:]), np.empty((len(state[0]), sectors, 2))
    scratch, none = _layer_scratch(*state[0].shape[1:]), np.empty(0, np.int32)
    worth = [
        _layers(model, weights, listed, terms[2:], scratch[0][:0], none, scratch, own)
        for model, own in enumerate(sums)
    ]
    return np.array(worth), sums


def layer_gains(
    links: SearchLinks,
    aims: Aims,
    tables: np.ndarray,
    shares: np.ndarray,
    network: tuple[LayerState, np.ndarray],
    terms: LayerTerms,
    goal: Goal,
) -> np.ndarray:
    """As ``gains``. ``network`` is the state and its sums."""
    (state, totals), sectors, count = network, len(aims.levels), len(links.users)
    found = np.empty((len(aims.tables), len(shares)))
    _layer_gains(
        (links.weights, links.levels, links.rows, links.azimuths),
        (aims.tables, aims.azimuths, aims.feeds, aims.levels, aims.carriers),
        _listed(state, terms, links.users),
        terms[2:],
        (totals, float(goal.traffic_mbps), float(goal.most_unserved)),
        (tables, shares),
        _layer_scratch(len(terms[0]), count),
        (
            np.empty((len(shares), sectors, count), np.float32),
            np.empty((len(shares) + 1, totals.shape[1] + sectors, 2)),
        ),
        found,
    )
    return found


@inner
def _sector_cost(load: float, utilisation: float) -> float:
    """Its users lose the time that traffic takes. Near overload, that goes on as a steep power."""
    if utilisation < _BUSY:
        return _crowding(load) - max(load, 0.0) * math.log(1 - max(utilisation, 0.0))
    steep = _BUSY / (1 - _BUSY) * math.log(utilisation / _BUSY) - math.log(1 - _BUSY)
    return _crowding(load) + max(load, 0.0) * steep


@kernel
def sector_costs(sums: np.ndarray, traffic_mbps: float) -> float:
    total = 0.0
    for sector in range(len(sums)):
        total += _sector_cost(sums[sector, 0], traffic_mbps * sums[sector, 1])
    return total


@kernel
def _layers(
    model: int,
    weights: np.ndarray,
    listed: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    terms: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float],
    snr: np.ndarray,
    carriers: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray],
    sums: np.ndarray,
) -> float:
    """The users' worth with these sectors added, which take the last places in ``sums``."""
    bests, rests, servers, noises, reaches = listed
    activity, rates_mbps, by_rate, by_snr, least_mbps = terms
    (floats, whole), count, first = scratch, len(weights), len(sums) - len(snr)
    strongest, others, summed, margin, steps = floats[0], floats[1], floats[2], floats[3], whole[0]
    for user in range(count):
        summed[user], margin[user] = _TINY, 0
    for carrier in range(len(activity)):
        rate, which, table = floats[4 + carrier], whole[1 + carrier], rates_mbps[carrier]
        best, rest, server = bests[model, carrier], rests[model, carrier], servers[model, carrier]
        for user in range(count):
            strongest[user], others[user], which[user] = best[user], rest[user], server[user]
        for sector in range(len(snr)):
            if carriers[sector] == carrier:
                own, number = snr[sector], np.int32(first + sector)
                for user in range(count):
                    which[user] = number if own[user] > strongest[user] else which[user]
                    others[user] += min(own[user], strongest[user])
                    strongest[user] = max(own[user], strongest[user])
        sending, noise, reach = activity[carrier], noises[carrier], reaches[carrier]
        for user in range(count):
            steps[user] = _step(strongest[user] / (sending * others[user] + noise[user]))
        for user in range(count):
            margin[user] = max(margin[user], strongest[user] * reach[user])
        for user in range(count):
            rate[user] = table[np.uint32(steps[user])]
            summed[user] += rate[user]
    for user in range(count):
        steps[user] = _step(summed[user])
    worth, unserved = _sum_at(by_rate[model], steps, weights), 0.0
    if len(by_snr):
        for user in range(count):
            steps[user] = _step(margin[user])
        worth += _sum_at(by_snr, steps, weights)
    for user in range(count):
        unserved += weights[user] * (margin[user] == 0)
        others[user] = np.float32(1) / max(summed[user], np.float32(least_mbps))
    for sector in range(len(sums)):
        sums[sector, 0] = sums[sector, 1] = 0
    for carrier in range(len(activity)):
        rate, which, entropy = floats[4 + carrier], whole[1 + carrier], np.float32(0)
        for user in range(count):
            part = rate[user] / summed[user]
            rate[user] = weights[user] * part
            entropy -= rate[user] * _log2(part + np.float32(_TINY))
        worth -= math.log(2) * entropy
        # Neighbours mostly share a sector, so runs of them are summed in registers.
        last, load, airtime = 0, 0.0, 0.0
        for user in range(count + 1):
            if user == count or which[user] != last:
                sums[last, 0] += load
                sums[last, 1] += airtime
                if user == count:
                    break
                last, load, airtime = which[user], 0.0, 0.0
            load += rate[user]
            airtime += rate[user] * others[user]
    sums[0, 0] = unserved
    return worth


@kernel
def _layer_gains(
    links: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    aims: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    listed: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    terms: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float],
    network: tuple[np.ndarray, float, float],
    antennas: tuple[np.ndarray, np.ndarray],
    scratch: tuple[np.ndarray, np.ndarray],
    more_scratch: tuple[np.ndarray, np.ndarray],
    found: np.ndarray,
) -> None:
    weights, levels, rows, azimuths = links
    kinds, turns, feeds, powers, carriers = aims
    (totals, traffic_mbps, most_unserved), (tables, shares) = network, antennas
    (snr, sums), models, others = more_scratch, len(shares), totals.shape[1]
    after = sums[models]
    for model in range(models):
        # What the users who are not listed add to each sector stays as it is.
        rest = sums[model]
        before = _layers(model, weights, listed, terms, snr[0][:0], carriers, scratch, rest)
        before -= sector_costs(totals[model, 1:], traffic_mbps)
        for option in range(len(kinds)):
            found[option, model] = -before
        for sector in range(others):
            for part in range(2):
                rest[sector, part] = totals[model, sector, part] - rest[sector, part]
    for option in range(len(kinds)):
        for sector in range(len(powers)):
            kind, turn, feed = kinds[option, sector], turns[option, sector], feeds[option, sector]
            if option and kind == kinds[option - 1, sector] and turn == turns[option - 1, sector]:
                continue
            twin = sector - 1  # the same panel on another carrier
            is_alike = sector and kind == kinds[option, twin] and turn == turns[option, twin]
            if is_alike and feed == feeds[option, twin] and powers[sector] == powers[twin]:
                for model in range(models):
                    own, same = snr[model, sector], snr[model, twin]
                    for user in range(len(weights)):
                        own[user] = same[user]
            else:
                paths, power = (levels[feed], rows[feed], azimuths[feed]), powers[sector]
                _radiate(*paths, shares, tables[kind], turn, power, scratch[0], snr, sector)
        for model in range(models):
            gain = _layers(model, weights, listed, terms, snr[model], carriers, scratch, after)
            for sector in range(others):
                for part in range(2):
                    after[sector, part] += sums[model, sector, part]
            gain -= sector_costs(after[1:], traffic_mbps)
            found[option, model] += gain - UNSERVED_PRICE * max(0.0, after[0, 0] - most_unserved)
