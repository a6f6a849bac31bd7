"""Which sector serves each user, and at what SINR. Powers are in units of the noise.

A link has one gain when it serves and another when it interferes, at each of its two ends:

    signal       = the user's serving gain * the strongest sector's serving map
    interference = the user's interfering gain * the sum of the other sectors' interfering maps

Both kinds of map are rows of one matrix. A sector whose two patterns are equal has one row for
both.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from geoiaspa.metrics.demand import Channel, PerUser, times
from geoiaspa.runtime.compiled import CORES, kernel, lazy, on_all_cores
from geoiaspa.runtime.rows import in_turn, matrix_of, room_for
from geoiaspa.runtime.spill import spilled

Served = tuple[np.ndarray, np.ndarray, np.ndarray]


def sinr(signal: np.ndarray, interference: np.ndarray, noise: np.ndarray | float = 1) -> np.ndarray:
    """Linear signal over interference and noise.

    Parameters
    ----------
    signal : ndarray
        The serving sector's received power over the noise power.
    interference : ndarray
        The sum of the same for all other sectors on its carrier.
    noise : ndarray or float
        That carrier's noise, where the unit is another's.
    """
    return np.asarray(signal / (interference + noise))


@dataclass(frozen=True)
class CarrierLayer:
    """The sectors of a network that share one carrier, and what each user receives from them."""

    channel: Channel
    snr: sparse.csr_array
    rows: np.ndarray  # of its sectors' serving maps in ``snr``
    interfering_rows: np.ndarray
    places: np.ndarray  # of its sectors among all those of the network
    served: Served  # what ``serve`` gives for ``rows``, with each server as one of ``places``
    serving_gain: PerUser  # of the users' antennas, as far as ``snr`` leaves it out
    interfering_gain: PerUser

    @property
    def server(self) -> np.ndarray:
        """The place of each user's sector, or -1 for a user whom none reaches."""
        return self.served[2]

    @lazy
    def signal(self) -> np.ndarray:
        return times(self.served[0], self.serving_gain)

    @lazy
    def full_interference(self) -> np.ndarray:
        """The interference at each user if every sector sends all the time."""
        if self._has_one_map:  # Then serving has summed it already.
            return times(self.served[1], self.interfering_gain)
        return self.interference(np.ones(self.places.max() + 1))

    @property
    def _has_one_map(self) -> bool:
        """Whether every sector interferes by the map that it serves by."""
        return np.array_equal(self.rows, self.interfering_rows)

    @lazy
    def _own_interfering(self) -> np.ndarray:
        """The interfering map of each user's own sector, which does not disturb that user."""
        if self._has_one_map:
            return self.served[0]
        levels = np.zeros(len(self.server))
        for _, links in self._interfering():
            _pick_own(*links, levels)
        return levels

    def _interfering(self) -> Iterator[tuple[slice, tuple[np.ndarray, ...]]]:
        """Runs of sectors, with the first arguments of the kernels that go through their maps."""
        snr, rows = self.snr, self.interfering_rows
        for run in in_turn(snr, rows):
            yield run, (snr.indptr, snr.indices, snr.data, rows[run], self.places[run], self.server)

    def interference(self, activity: np.ndarray) -> np.ndarray:
        """The mean interference at each user, if each sector sends for that share of the time."""
        # Adding all sectors and taking the server off is quicker than testing each link.
        total = -self._own_interfering * np.append(activity, 0)[self.server]
        for run, links in self._interfering():
            _add(*links[:4], activity[self.places[run]], total)
        return times(np.maximum(total, 0), self.interfering_gain)

    @lazy
    def interferers(self) -> tuple[np.ndarray, np.ndarray]:
        """The powers and places of each user's three strongest interferers, by (rank, user).

        The place is -1 where a user has fewer.
        """
        shape = (3, len(self.server))
        powers, places = np.zeros(shape, np.float32), np.full(shape, -1, np.int32)
        for _, links in self._interfering():
            _rank(*links, powers, places)
        powers *= np.asarray(self.interfering_gain, np.float32)
        return spilled(powers), spilled(places)

    def heard(self, sent: np.ndarray) -> np.ndarray:
        """For each sector, ``sent`` times the interfering link, summed over the others' users."""
        snr, sums, sent = self.snr, np.zeros(len(self.rows)), times(sent, self.interfering_gain)

        def hear(sectors: tuple[np.ndarray, ...]) -> None:
            rows, places, own_sums = sectors
            _hear(snr.indptr, snr.indices, snr.data, rows, places, self.server, sent, own_sums)

        for run, (*_, rows, places, _) in self._interfering():
            by_core = (np.array_split(each, CORES) for each in (rows, places, sums[run]))
            on_all_cores(hear, zip(*by_core, strict=True))
        return sums

    def at(self, chosen: np.ndarray) -> CarrierLayer:
        """The same layer for only these users, whose numbers must rise."""
        snr, (rows, interfering_rows) = maps_at(
            self.snr, [self.rows, self.interfering_rows], chosen
        )
        return CarrierLayer(self.channel, snr, rows, interfering_rows, *self._of_users(chosen))

    def part(self, users: np.ndarray) -> LayerPart:
        """What these users receive, without the cost of cutting the maps down to them."""
        own = self.snr, self.rows, self.interfering_rows, *self._of_users(users)
        return LayerPart(self.channel, *own, self, users)

    def _of_users(self, users: np.ndarray) -> tuple[np.ndarray, Served, PerUser, PerUser]:
        best, rest, server = (each.take(users) for each in self.served)
        serving, interfering = (
            gain[users] if isinstance(gain, np.ndarray) else gain
            for gain in (self.serving_gain, self.interfering_gain)
        )
        return self.places, (best, rest, server), serving, interfering


@dataclass(frozen=True)
class LayerPart(CarrierLayer):
    """Some users of a layer. Whatever takes a pass through the maps is left to the whole."""

    whole: CarrierLayer
    users: np.ndarray

    @lazy
    def full_interference(self) -> np.ndarray:
        if self._has_one_map:
            return times(self.served[1], self.interfering_gain)
        return self.whole.full_interference.take(self.users)

    @lazy
    def interferers(self) -> tuple[np.ndarray, np.ndarray]:
        powers, places = self.whole.interferers
        return powers.take(self.users, axis=1), places.take(self.users, axis=1)

    def _interfering(self) -> Iterator[tuple[slice, tuple[np.ndarray, ...]]]:
        raise TypeError("The maps' columns are the users of the whole layer.")


def maps_at(
    snr: sparse.csr_array, rows: ArrayLike, chosen: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """Cut a matrix down to some rows and to some users, whose numbers must rise.

    A row that is named twice is kept once. The second result gives the new number of each.
    """
    distinct, numbers = np.unique(np.asarray(rows, np.int64), return_inverse=True)
    columns = np.full(snr.shape[1], -1, np.int32)
    columns[chosen] = np.arange(len(chosen))
    most = int(np.minimum(np.diff(snr.indptr)[distinct], len(chosen)).sum())
    kept = room_for(most, snr.dtype), room_for(most, np.int32)
    starts = np.zeros(len(distinct) + 1, np.int64)
    for run in in_turn(snr, distinct):
        _keep(snr.indptr, snr.indices, snr.data, distinct[run], columns, *kept, starts[run.start :])
    return matrix_of(*kept, starts, len(chosen)), numbers.reshape(np.shape(rows))


def serve(
    snr: sparse.csr_array, rows: Sequence[int], onto: Served | None = None, first: int = 0
) -> Served:
    """Serve each user from the strongest of these rows.

    The result is that row's level, the sum of the other rows, and its place in ``rows`` or -1.

    With ``onto``, these rows join that network in place, and their places count from ``first``.
    """
    size = snr.shape[1]
    served = onto or (np.zeros(size), np.zeros(size), np.full(size, -1, np.int32))
    numbers = np.array(rows, np.int64)
    for run in in_turn(snr, numbers):
        _serve(snr.indptr, snr.indices, snr.data, numbers[run], first + run.start, *served)
    return served


@kernel
def _serve(
    starts: np.ndarray,
    pixels: np.ndarray,
    snr: np.ndarray,
    rows: np.ndarray,
    first: int,
    best: np.ndarray,
    rest: np.ndarray,
    server: np.ndarray,
) -> None:
    for place in range(len(rows)):
        for entry in range(starts[rows[place]], starts[rows[place] + 1]):
            pixel, value = np.uint32(pixels[entry]), snr[entry]
            rest[pixel] += min(value, best[pixel])
            if value > best[pixel]:
                best[pixel], server[pixel] = value, first + place


@kernel
def _add(
    starts: np.ndarray,
    pixels: np.ndarray,
    snr: np.ndarray,
    rows: np.ndarray,
    shares: np.ndarray,
    total: np.ndarray,
) -> None:
    for place in range(len(rows)):
        part, share = slice(starts[rows[place]], starts[rows[place] + 1]), shares[place]
        own_pixels, own = pixels[part], snr[part]
        for entry in range(len(own)):
            total[np.uint32(own_pixels[entry])] += share * own[entry]


@kernel
def _pick_own(
    starts: np.ndarray,
    pixels: np.ndarray,
    snr: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    server: np.ndarray,
    levels: np.ndarray,
) -> None:
    for number in range(len(rows)):
        for entry in range(starts[rows[number]], starts[rows[number] + 1]):
            if server[pixels[entry]] == places[number]:
                levels[pixels[entry]] = snr[entry]


@kernel
def _hear(
    starts: np.ndarray,
    pixels: np.ndarray,
    snr: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    server: np.ndarray,
    sent: np.ndarray,
    sums: np.ndarray,
) -> None:
    for number in range(len(rows)):
        part, total = slice(starts[rows[number]], starts[rows[number] + 1]), 0.0
        own_pixels, own, place = pixels[part], snr[part], places[number]
        for entry in range(len(own)):
            pixel = np.uint32(own_pixels[entry])
            total += own[entry] * sent[pixel] * (server[pixel] != place)
        sums[number] = total


@kernel
def _rank(
    starts: np.ndarray,
    pixels: np.ndarray,
    snr: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    server: np.ndarray,
    powers: np.ndarray,
    owners: np.ndarray,
) -> None:
    weakest = powers[-1]
    for number in range(len(rows)):
        for entry in range(starts[rows[number]], starts[rows[number] + 1]):
            pixel, value = np.uint32(pixels[entry]), snr[entry]
            if value > weakest[pixel] and server[pixel] != places[number]:
                rank = len(powers) - 1
                while rank and value > powers[rank - 1, pixel]:
                    powers[rank, pixel] = powers[rank - 1, pixel]
                    owners[rank, pixel] = owners[rank - 1, pixel]
                    rank -= 1
                powers[rank, pixel], owners[rank, pixel] = value, places[number]


@kernel
def _keep(
    starts: np.ndarray,
    pixels: np.ndarray,
    snr: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    kept_snr: np.ndarray,
    kept_columns: np.ndarray,
    kept_starts: np.ndarray,
) -> None:
    count = kept_starts[0]
    for number in range(len(rows)):
        for entry in range(starts[rows[number]], starts[rows[number] + 1]):
            column = columns[pixels[entry]]
            if column >= 0:
                kept_snr[count], kept_columns[count] = snr[entry], column
                count += 1
        kept_starts[number + 1] = count
