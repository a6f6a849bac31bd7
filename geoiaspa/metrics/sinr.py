"""Which sector serves each user, and at what SINR. Powers are in units of the noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geoiaspa.compiled import kernel

Served = tuple[np.ndarray, np.ndarray, np.ndarray]


def sinr(signal: np.ndarray, interference: np.ndarray) -> np.ndarray:
    """Linear signal over interference and noise.

    Parameters
    ----------
    signal : ndarray
        The serving sector's received power over the noise power.
    interference : ndarray
        The sum of the same for all other sectors.
    """
    return np.asarray(signal / (interference + 1))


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
