"""Serving the users of a network that differs from a known one in a few sectors."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from geoiaspa.metrics.sinr import CarrierLayer, Served, serve
from geoiaspa.runtime.compiled import kernel
from geoiaspa.runtime.rows import each_row
from geoiaspa.runtime.spill import put_away

_LOST = -2


def serve_again(snr: sparse.csr_array, wanted_rows: np.ndarray, known: CarrierLayer) -> Served:
    """What ``serve`` gives for these rows, up to rounding. Each row's users must rise.

    Only the users of a sector that has gone have to listen to all the others again. If more than a
    third of the network has changed, serving everybody afresh is quicker.
    """
    rows, known_rows = wanted_rows.tolist(), known.rows.tolist()
    place_of = {row: place for place, row in enumerate(rows)}
    kept, old = [row for row in known_rows if row in place_of], set(known_rows)
    has_twins = len(place_of) < len(rows) or len(old) < len(known_rows)
    if has_twins or 3 * len(kept) < 2 * max(len(rows), len(known_rows)):
        return serve(snr, rows)
    number_of = {row: number for number, row in enumerate(kept)}
    numbers = np.full(known.places.max(initial=-1) + 2, -1, np.int32)  # the last is for no server
    numbers[known.places] = [number_of.get(row, _LOST) for row in known_rows]
    best, rest, server = known.served[0].copy(), known.served[1].copy(), numbers[known.server]
    lost = np.flatnonzero(server == _LOST)
    for users, levels in each_row(snr, sorted(old - place_of.keys())):
        _withdraw(users, levels, rest)
    best[lost], rest[lost], server[lost] = 0, 0, -1
    _serve_some(snr.indptr, snr.indices, snr.data, np.array(kept, int), lost, best, rest, server)
    put_away(snr.indices, snr.data)
    new = [row for row in rows if row not in old]
    best, rest, server = serve(snr, new, (best, rest, server), len(kept))
    return best, rest, np.array([*(place_of[row] for row in kept + new), -1], np.int32)[server]


@kernel
def _withdraw(pixels: np.ndarray, snr: np.ndarray, rest: np.ndarray) -> None:
    for entry in range(len(pixels)):
        pixel = np.uint32(pixels[entry])
        rest[pixel] = max(rest[pixel] - snr[entry], 0.0)


@kernel
def _serve_some(
    starts: np.ndarray,
    pixels: np.ndarray,
    snr: np.ndarray,
    rows: np.ndarray,
    wanted: np.ndarray,
    best: np.ndarray,
    rest: np.ndarray,
    server: np.ndarray,
) -> None:
    for place in range(len(rows)):
        entry, stop = np.int64(starts[rows[place]]), np.int64(starts[rows[place] + 1])
        for pixel in wanted:
            # Pixels rise by at least one an entry, so it lies no further on than this.
            beyond = min(stop, entry + max(pixel - pixels[entry], 0)) if entry < stop else stop
            if beyond < stop and pixels[beyond] == pixel:
                entry = beyond
            while entry < beyond:
                middle = (entry + beyond) // 2
                entry, beyond = (middle + 1, beyond) if pixels[middle] < pixel else (entry, middle)
            if entry < stop and pixels[entry] == pixel:
                rest[pixel] += min(snr[entry], best[pixel])
                if snr[entry] > best[pixel]:
                    best[pixel], server[pixel] = snr[entry], place
