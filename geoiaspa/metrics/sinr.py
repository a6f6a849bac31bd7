"""Which sector serves each user, and at what SINR. Powers are in units of the noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import Channel
from geoiaspa.runtime.compiled import kernel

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
    """The sectors of a network that share one carrier. Arrays are by pixel."""

    channel: Channel
    snr: sparse.csr_array
    rows: np.ndarray  # its sectors' in ``snr``
    places: np.ndarray  # and their places among all the network's sectors
    signal: np.ndarray
    full_interference: np.ndarray
    server: np.ndarray  # a place, or -1

    def interference(self, activity: np.ndarray) -> np.ndarray:
        """At each pixel, if each of the network's sectors sends for that share of the time."""
        total, snr = -self.signal * np.append(activity, 0)[self.server], self.snr
        _add(snr.indptr, snr.indices, snr.data, self.rows, activity[self.places], total)
        return np.asarray(np.maximum(total, 0))

    @cached_property
    def interferers(self) -> tuple[np.ndarray, np.ndarray]:
        """(rank, pixel): the powers and places of the strongest three. A place may be -1."""
        shape, snr = (3, len(self.signal)), self.snr
        found = np.zeros(shape, np.float32), np.full(shape, -1, np.int32)
        _rank(snr.indptr, snr.indices, snr.data, self.rows, self.places, self.server, *found)
        return found

    def at(self, chosen: np.ndarray) -> CarrierLayer:
        """For only these pixels."""
        return CarrierLayer(
            self.channel,
            at_pixels(self.snr, self.rows, chosen),
            np.arange(len(self.rows)),
            self.places,
            *(each[chosen] for each in (self.signal, self.full_interference, self.server)),
        )

    def heard(self, sent: np.ndarray) -> np.ndarray:
        """For each of its sectors, its map times ``sent``, summed over the others' pixels."""
        sums, snr = np.zeros(len(self.rows)), self.snr
        _hear(snr.indptr, snr.indices, snr.data, self.rows, self.places, self.server, sent, sums)
        return sums


def at_pixels(snr: sparse.csr_array, rows: np.ndarray, chosen: np.ndarray) -> sparse.csr_array:
    """``snr[rows][:, chosen]`` for rising pixels, in one pass."""
    columns = np.full(snr.shape[1], -1, np.int32)
    columns[chosen] = np.arange(len(chosen))
    most = min(snr.nnz, len(rows) * len(chosen))
    kept = np.empty(most, snr.dtype), np.empty(most, np.int32), np.zeros(len(rows) + 1, np.int32)
    _keep(snr.indptr, snr.indices, snr.data, rows, columns, *kept)
    return sparse.csr_array(kept, (len(rows), len(chosen)))


def layer_of(
    channel: Channel,
    snr: sparse.csr_array,
    rows: Sequence[int],
    places: np.ndarray,
    served: Served | None = None,
) -> CarrierLayer:
    """Of these places in ``rows``. ``served`` is what ``serve`` gives for them, if it is known."""
    own = np.array(rows, np.int64)[places]
    signal, interference, server = served or serve(snr, own.tolist())
    if len(own) < len(rows):
        server = np.append(places, -1).astype(np.int32)[server]
    return CarrierLayer(channel, snr, own, places, signal, interference, server)


def serve(
    snr: sparse.csr_array, rows: Sequence[int], onto: Served | None = None, first: int = 0
) -> Served:
    """Each pixel's strongest SNR, the others' sum, and its server's place in ``rows`` or -1.

    With ``onto``, these rows join that network, and their places count from ``first``.
    """
    size = snr.shape[1]
    best, rest, server = onto or (np.zeros(size), np.zeros(size), np.full(size, -1, np.int32))
    served = best.copy(), rest.copy(), server.copy()
    _serve(snr.indptr, snr.indices, snr.data, np.array(rows, np.int64), first, *served)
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
    count = 0
    for number in range(len(rows)):
        for entry in range(starts[rows[number]], starts[rows[number] + 1]):
            column = columns[pixels[entry]]
            if column >= 0:
                kept_snr[count], kept_columns[count] = snr[entry], column
                count += 1
        kept_starts[number + 1] = count
