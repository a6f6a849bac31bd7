"""What one more mast would add to a network's score, for many ways of aiming it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoiaspa.compiled import inner, kernel
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.masts import Position, Sector
from geoiaspa.optimise.goal import TABLE_SHIFT, TABLE_SIZE, TABLE_START, UNSERVED_PRICE, Goal

# Reflections mostly leave the antenna towards their user. This share leaves in any direction: of
# the shares tried, it best matches the ray-traced maps of sectors, to about 2 dB.
_STRAY = 0.08
_TINY = 1e-30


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
