"""The search's one kernel: what a mast would add to a network's score, for many ways to aim it.

On each carrier, a user is served by the strongest sector, and

    SINR = its serving level / (activity * rejection * the others' interfering levels + noise)

With r the sum of a user's rates over the carriers, and a sector's load its share of the users,

    score = E[log(0.1 + r) - prices] - sum over the sectors of load * (log(load) + waiting)

Without prices and waiting, that is the logarithm of the shared rate times the masts. The prices are
those of ``criterion.Goal``. Under traffic, waiting is ``-log(1 - utilisation)``: the time that the
traffic takes from a user. One carrier at full load is the same sum with an activity of 1.

A user who needs several masts pays the price of signal for each that is lacking. A mast counts by a
smooth step of its margin over the needed signal, so the count is a sum that a mast can leave again.

Numba caches by file, so the helpers of these kernels must stay in this one.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from geoiaspa.metrics.link import RATE_OFFSET_MBPS
from geoiaspa.optimise.criterion import Goal
from geoiaspa.runtime.compiled import inner, kernel

# A table of rates goes by the leading bits of a float32: 64 steps an octave, from 2^-16 to 2^48.
_SHIFT, _START, _SIZE = 17, (127 - 16) * 64, 64 * 64
TABLE_SINRS = (
    (np.arange(_SIZE, dtype=np.int32) + _START << _SHIFT | 1 << _SHIFT - 1)
    .view(np.float32)
    .astype(float)
)

# Reflections mostly leave the antenna towards their user. This share leaves in any direction: of
# the shares tried, it best matches the ray-traced maps of sectors, to about 2 dB.
_STRAY = 0.08
# Beyond this utilisation, waiting goes on as a steep power, so that an overload has a finite price.
_BUSY = 0.8
_TINY = 1e-30

# The first axis of a network's levels. A user's server sends it the first when it serves, and the
# second when it does not. The third is the sum of the other sectors' interfering levels.
BEST, LEAK, REST = range(3)
# The first axis of the users' own terms. A need is given as its inverse, and the stake multiplies
# the price of missing one.
NOISE, REJECTION, SIGNAL_NEED, RATE_NEED, STAKE = range(5)

Arrays: TypeAlias = tuple[np.ndarray, ...]
Prices: TypeAlias = tuple[np.ndarray, np.ndarray, float, float, float, float]


class Paths(NamedTuple):
    """From one mast to some users. Levels are the SNR of an isotropic milliwatt.

    They give the formula of ``propagation.models``, with an antenna's traced map estimated. Its
    gain along the roof path weighs ``direct``, and that along the straight line ``reflected``. A
    model with the ray weight w then gives ``(direct + reflected)^w * gain^(1 - w) * 2^anchor``.
    """

    users: np.ndarray  # int32, rising
    weights: np.ndarray  # float32: each one's own, over the chance that it was listed
    levels: np.ndarray  # (feed, 2 + model, user) float32: direct, reflected, each model's anchor
    rows: np.ndarray  # (feed, 2, user) uint16: a table's row for the path and the straight line
    azimuths: np.ndarray  # (feed, 2, user) uint16: whole degrees from true north


class Aims(NamedTuple):
    """Ways to aim one mast's sectors. The first three are int32 by (option, sector)."""

    tables: np.ndarray  # with a last axis for the serving and the interfering pattern
    azimuths: np.ndarray  # whole degrees
    feeds: np.ndarray
    powers_mw: np.ndarray  # (sector,) float32
    carriers: np.ndarray  # (sector,) int32


class GainTables(NamedTuple):
    """The gains of every pattern at every tilt."""

    tables: np.ndarray  # (table, 1 + model, direction) float32: its own, then a model's own
    ray_weights: np.ndarray  # (model,) float32


class Listeners(NamedTuple):
    """The users of a search."""

    terms: np.ndarray  # (5, carrier, user) float32
    rates_mbps: np.ndarray  # (carrier, step) float32, at ``TABLE_SINRS``
    least_mbps: float  # a slower user takes as much airtime as one at this rate


class OnAir(NamedTuple):
    """A network, as each user hears it."""

    levels: np.ndarray  # (3, model, carrier, user) float64
    servers: np.ndarray  # (model, carrier, user) int32; sectors count from 1, and 0 is nobody
    # By (model, user), the masts that are still lacking. It has no users if none needs a second.
    lacking: np.ndarray = np.empty((0, 0))


def with_means(table: np.ndarray) -> np.ndarray:
    """A (row, 360 azimuths) table of linear gains, with each row's mean as one more column."""
    return np.column_stack([table, table.mean(axis=1)]).ravel()


def steps(sinr: np.ndarray) -> np.ndarray:
    """Where in a table of rates each linear SINR falls."""
    return np.clip((sinr.astype(np.float32).view(np.int32) >> _SHIFT) - _START, 0, _SIZE - 1)


def as_server(margins: np.ndarray) -> np.ndarray:
    """How much a mast counts as a server, from 0 to 1, at these margins over the needed signal."""
    return np.asarray(1 - 1 / (1 + margins**2))


def levels(paths: Paths, aims: Aims, antennas: GainTables) -> np.ndarray:
    """The (serving or interfering, model, sector, user) SNR of the first option."""
    sent = _room_for_levels(paths, aims, antennas)
    _send(tuple(paths), tuple(aims), tuple(antennas), 0, np.empty((3, sent.shape[3]), "f4"), sent)
    return sent


def totals(
    weights: np.ndarray, listeners: Listeners, network: OnAir, sectors: int, goal: Goal
) -> tuple[np.ndarray, np.ndarray]:
    """By model, a network's score and its (load or airtime for 1 Mbit/s, sector) sums."""
    models, _, count = network.servers.shape
    scores, sums = np.empty(models), np.empty((models, 2, sectors))
    users, scratch = np.arange(count, dtype=np.int32), _scratch(network, count)
    arguments = tuple(listeners), tuple(network), _prices(goal), scratch
    _totals(users, weights.astype(np.float32), *arguments, scores, sums)
    return scores, sums


def gains(
    paths: Paths,
    aims: Aims,
    antennas: GainTables,
    listeners: Listeners,
    network: OnAir,
    sums: np.ndarray,
    goal: Goal,
) -> np.ndarray:
    """By (option, model), what the mast would add to a network that has these ``sums``."""
    sent = _room_for_levels(paths, aims, antennas)
    found = np.empty((len(aims.tables), len(sums)))
    _gains(
        (tuple(paths), tuple(aims), tuple(antennas)),
        tuple(listeners),
        tuple(network),
        sums,
        _prices(goal),
        _scratch(network, len(paths.users)),
        sent,
        np.empty((len(sums) + 1, 2, sums.shape[2] + sent.shape[2])),
        found,
    )
    return found


def _room_for_levels(paths: Paths, aims: Aims, antennas: GainTables) -> np.ndarray:
    shape = 2, len(antennas.ray_weights), len(aims.powers_mw), len(paths.users)
    return np.empty(shape, np.float32)


def _prices(goal: Goal) -> Prices:
    return (
        np.array(goal.activity, np.float32),
        np.array(goal.edges_mbps, np.float32),
        *map(float, (goal.edge_price, goal.signal_price, goal.rate_price, goal.traffic_mbps)),
    )  # type: ignore[return-value]


def _scratch(network: OnAir, count: int) -> Arrays:
    """Room for the listed users' levels, servers and terms, for the work, and for lacking masts."""
    models, carriers, _ = network.servers.shape
    return (
        np.empty((3, models, carriers, count), np.float32),
        np.empty((models, carriers, count), np.int32),
        np.empty((5, carriers, count), np.float32),
        np.empty((5 + carriers, count), np.float32),
        np.empty((1 + carriers, count), np.int32),
        np.empty((models + 1, count if network.lacking.size else 0), np.float32),
    )


@inner
def _exp2(level: float) -> np.float32:
    """Within 0.001 dB, in a form that the compiler can vectorise."""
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
def _step(sinr: float) -> np.int32:
    step = np.int32((np.float32(sinr).view(np.int32) >> _SHIFT) - _START)
    return min(max(step, np.int32(0)), np.int32(_SIZE - 1))


@inner
def _below(squared: float) -> np.float32:
    """A smooth step from 1 to 0 as a ratio passes 1. It takes the square of that ratio."""
    bounded = min(np.float32(squared), np.float32(1e6))
    return np.float32(1) / (np.float32(1) + bounded * bounded)


@inner
def _place(row: int, azimuth: int, turn: int) -> np.uint32:
    column = azimuth - turn
    return np.uint32(361 * row + column + (360 if column < 0 else 0))


@inner
def _cost(load: float, utilisation: float) -> float:
    """What a sector's users lose by sharing it with each other, and with the traffic."""
    if load < 1e-12:
        return 0.0
    if utilisation < _BUSY:
        return load * math.log(load / (1 - max(utilisation, 0.0)))
    steep = _BUSY / (1 - _BUSY) * math.log(utilisation / _BUSY)
    return load * (math.log(load / (1 - _BUSY)) + steep)


@kernel
def _radiate(
    feed: Arrays,
    antenna: tuple[np.ndarray, int, float],
    ray_weights: np.ndarray,
    scratch: np.ndarray,
    sent: np.ndarray,
    sector: int,
) -> None:
    """One antenna's level at each user under each model, into ``sent[model, sector]``."""
    (levels, rows, azimuths), (tables, turn, power_mw) = feed, antenna
    count, (path, straight, mean) = levels.shape[1], (scratch[0], scratch[1], scratch[2])
    has_rays, table = False, tables[0]
    for model in range(len(ray_weights)):
        has_rays |= ray_weights[model] > 0
    if has_rays:
        for user in range(count):
            for way in range(2):
                scratch[way, user] = table[_place(rows[way, user], azimuths[way, user], turn)]
            mean[user] = table[np.uint32(361 * rows[1, user] + 360)]
        direct, reflected = levels[0], levels[1]
        for user in range(count):
            spread = straight[user] + np.float32(_STRAY) * (mean[user] - straight[user])
            traced = direct[user] * path[user] + reflected[user] * spread + np.float32(_TINY)
            path[user], straight[user] = _log2(power_mw * traced), _log2(power_mw * straight[user])
    for model in range(len(ray_weights)):
        weight, anchor, snr = ray_weights[model], levels[2 + model], sent[model, sector]
        if weight > 0:
            for user in range(count):
                blend = weight * (path[user] - straight[user])
                snr[user] = _exp2(anchor[user] + straight[user] + blend)
        else:
            own = tables[1 + model]
            for user in range(count):
                snr[user] = own[_place(rows[1, user], azimuths[1, user], turn)]
            for user in range(count):
                snr[user] *= np.float32(power_mw) * _exp2(anchor[user])


@inner
def _is_alike(aims: Arrays, option: int, sector: int, other_option: int, other: int) -> bool:
    tables, turns, feeds, powers_mw, _ = aims
    return (
        tables[option, sector, 0] == tables[other_option, other, 0]
        and tables[option, sector, 1] == tables[other_option, other, 1]
        and turns[option, sector] == turns[other_option, other]
        and feeds[option, sector] == feeds[other_option, other]
        and powers_mw[sector] == powers_mw[other]
    )


@inner
def _copy(source: np.ndarray, sector: int, target: np.ndarray, other: int) -> None:
    for model in range(len(source)):
        old, new = source[model, sector], target[model, other]
        for user in range(len(old)):
            new[user] = old[user]


@kernel
def _send(
    paths: Arrays,
    aims: Arrays,
    antennas: Arrays,
    option: int,
    scratch: np.ndarray,
    sent: np.ndarray,
) -> None:
    """Bring ``sent`` from the option before to this one. No level is worked out twice."""
    (_, _, levels, rows, azimuths), (tables, ray_weights) = paths, antennas
    kinds, turns, feeds, powers_mw, _ = aims
    for sector in range(len(powers_mw)):
        if option and _is_alike(aims, option, sector, option - 1, sector):
            continue
        at = feeds[option, sector]
        for role in range(2):
            kind = kinds[option, sector, role]
            if role and kind == kinds[option, sector, 0]:
                _copy(sent[0], sector, sent[1], sector)
            elif sector and _is_alike(aims, option, sector, option, sector - 1):
                _copy(sent[role], sector - 1, sent[role], sector)  # one panel on two carriers
            else:
                feed = levels[at], rows[at], azimuths[at]
                antenna = tables[kind], turns[option, sector], powers_mw[sector]
                _radiate(feed, antenna, ray_weights, scratch, sent[role], sector)


@kernel
def _gather(users: np.ndarray, terms: np.ndarray, network: Arrays, scratch: Arrays) -> None:
    """Copy the listed users' parts side by side, so that the loops over them are vectorised."""
    all_levels, all_servers, all_lacking = network
    levels, servers, own_terms, _, _, lacking = scratch
    for model in range(len(servers)):
        for user in range(lacking.shape[1]):
            lacking[model, user] = all_lacking[model, np.uint32(users[user])]
    for carrier in range(servers.shape[1]):
        for part in range(len(terms)):
            source, target = terms[part, carrier], own_terms[part, carrier]
            for user in range(len(users)):
                target[user] = source[np.uint32(users[user])]
        for model in range(len(servers)):
            for part in range(3):
                heard, target = all_levels[part, model, carrier], levels[part, model, carrier]
                for user in range(len(users)):
                    target[user] = heard[np.uint32(users[user])]
            for user in range(len(users)):
                servers[model, carrier, user] = all_servers[model, carrier, np.uint32(users[user])]


@kernel
def _serve(
    model: int,
    new: tuple[np.ndarray, np.ndarray, int],
    tables: np.ndarray,
    activity: np.ndarray,
    scratch: Arrays,
) -> None:
    """Each listed user's server and rate on each carrier, once some new sectors have joined.

    ``new`` holds their levels, their carriers and the first one's number. The rates, their sum,
    each user's best margin over the needed signal and the new sectors' own best margin are left in
    the scratch arrays.
    """
    (sent, carriers, first), (levels, servers, terms, floats, whole, lacking) = new, scratch
    best, leak, rest, summed, margin = floats[0], floats[1], floats[2], floats[3], floats[4]
    count, step, new_margin = len(best), whole[0], lacking[len(servers)]
    for user in range(len(new_margin)):
        new_margin[user] = 0
    for user in range(count):
        summed[user], margin[user] = _TINY, 0
    for carrier in range(len(activity)):
        rate, server, table = floats[5 + carrier], whole[1 + carrier], tables[carrier]
        for part in range(3):
            source, target = levels[part, model, carrier], floats[part]
            for user in range(count):
                target[user] = source[user]
        before = servers[model, carrier]
        for user in range(count):
            server[user] = before[user]
        for sector in range(len(carriers)):
            if carriers[sector] == carrier:
                serving, interfering = sent[0, model, sector], sent[1, model, sector]
                number = np.int32(first + sector)
                # One loop over so many arrays would not be vectorised.
                for user in range(count):
                    old, other, wins = leak[user], interfering[user], serving[user] > best[user]
                    rest[user] += old if wins else other
                    leak[user] = other if wins else old
                for user in range(count):
                    level, old, was = serving[user], best[user], server[user]
                    server[user], best[user] = number if level > old else was, max(level, old)
                for user in range(len(new_margin)):
                    own = serving[user] * terms[SIGNAL_NEED, carrier, user]
                    new_margin[user] = max(new_margin[user], own)
        sending, noise = activity[carrier], terms[NOISE, carrier]
        rejection, need = terms[REJECTION, carrier], terms[SIGNAL_NEED, carrier]
        for user in range(count):
            step[user] = _step(best[user] / (sending * rejection[user] * rest[user] + noise[user]))
        for user in range(count):
            margin[user] = max(margin[user], best[user] * need[user])
        for user in range(count):
            rate[user] = table[np.uint32(step[user])]
        for user in range(count):
            summed[user] += rate[user]


@kernel
def _worth(
    model: int,
    weights: np.ndarray,
    least_mbps: float,
    prices: Prices,
    scratch: Arrays,
    sums: np.ndarray,
) -> float:
    """The users' part of the score after ``_serve``. ``sums`` gets their load and airtime."""
    activity, edges_mbps, edge_price, signal_price, rate_price, traffic_mbps = prices
    _, _, terms, floats, whole, lacking = scratch
    summed, margin, need, count = floats[3], floats[4], terms[RATE_NEED, 0], len(weights)
    over_edge = np.float32(1 / max(edges_mbps[model], RATE_OFFSET_MBPS))
    worth, stake, new_margin = 0.0, terms[STAKE, 0], lacking[len(lacking) - 1]
    for user in range(count):
        rate = summed[user]
        own = np.float32(math.log(2)) * _log2(np.float32(RATE_OFFSET_MBPS) + rate)
        own -= np.float32(edge_price) * _below(rate * over_edge * rate * over_edge)
        missed = np.float32(signal_price) * _below(margin[user])
        missed += np.float32(rate_price) * _below(rate * need[user] * rate * need[user])
        worth += weights[user] * (own - stake[user] * missed)
    for user in range(len(new_margin)):
        masts = lacking[model, user] - (np.float32(1) - _below(new_margin[user]))
        worth -= weights[user] * stake[user] * signal_price * max(masts, np.float32(0))
    loads, airtimes, share = sums[0], sums[1], floats[0]
    for sector in range(len(loads)):
        loads[sector] = airtimes[sector] = 0
    for carrier in range(len(activity)):
        rates, server = floats[5 + carrier], whole[1 + carrier]
        # A user gets part / load of a sector's time, where the part is that carrier's share of the
        # user's rate. The sum over the sectors holds the loads, and this sum holds the parts.
        entropy = np.float32(0)
        for user in range(count):
            part = rates[user] / summed[user]
            share[user] = weights[user] * part
            entropy -= share[user] * _log2(part + np.float32(_TINY))
        worth -= math.log(2) * float(entropy)
        for user in range(count):
            loads[np.uint32(server[user])] += share[user]
        if traffic_mbps:
            # The figures leave out a user under the least rate. Here that user takes the airtime
            # of the least rate, or a plan would gain by losing them.
            for user in range(count):
                share[user] /= max(rates[user], np.float32(least_mbps))
            for user in range(count):
                airtimes[np.uint32(server[user])] += share[user]
    return worth


@kernel
def _totals(
    users: np.ndarray,
    weights: np.ndarray,
    listeners: tuple[np.ndarray, np.ndarray, float],
    network: Arrays,
    prices: Prices,
    scratch: Arrays,
    scores: np.ndarray,
    sums: np.ndarray,
) -> None:
    terms, tables, least_mbps = listeners
    _gather(users, terms, network, scratch)
    for model in range(len(scores)):
        _serve(model, (scratch[0], users[:0], 0), tables, prices[0], scratch)
        scores[model] = _worth(model, weights, least_mbps, prices, scratch, sums[model])
        for sector in range(1, sums.shape[2]):
            scores[model] -= _cost(sums[model, 0, sector], prices[5] * sums[model, 1, sector])


@kernel
def _gains(
    mast: tuple[Arrays, Arrays, Arrays],
    listeners: tuple[np.ndarray, np.ndarray, float],
    network: Arrays,
    sums: np.ndarray,
    prices: Prices,
    scratch: Arrays,
    sent: np.ndarray,
    listed_sums: np.ndarray,
    found: np.ndarray,
) -> None:
    """Only the listed users can change, so the others' part of each sector's sums stays."""
    (paths, aims, antennas), (terms, tables, least_mbps) = mast, listeners
    users, weights, carriers = paths[0], paths[1], aims[4]
    (models, _, first), activity, traffic_mbps = sums.shape, prices[0], prices[5]
    _gather(users, terms, network, scratch)
    for model in range(models):
        _serve(model, (sent, carriers[:0], first), tables, activity, scratch)
        worth = _worth(model, weights, least_mbps, prices, scratch, listed_sums[model])
        for option in range(len(found)):
            found[option, model] = -worth
    after = listed_sums[models]
    for option in range(len(found)):
        _send(paths, aims, antennas, option, scratch[3], sent)
        for model in range(models):
            _serve(model, (sent, carriers, first), tables, activity, scratch)
            gain = _worth(model, weights, least_mbps, prices, scratch, after)
            before = listed_sums[model]
            for sector in range(1, after.shape[1]):
                more_load = after[0, sector] - before[0, sector]
                more_airtime = after[1, sector] - before[1, sector]
                if more_load or more_airtime:
                    load = sums[model, 0, sector] if sector < first else 0.0
                    airtime = sums[model, 1, sector] if sector < first else 0.0
                    gain += _cost(load, traffic_mbps * airtime)
                    gain -= _cost(load + more_load, traffic_mbps * (airtime + more_airtime))
            found[option, model] += gain
