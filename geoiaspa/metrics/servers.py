"""Whether a user hears enough masts, so that service goes on when one of them fails."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import Demand
from geoiaspa.runtime.compiled import kernel
from geoiaspa.runtime.spill import put_away


def last_server_margin(
    snr: sparse.csr_array,
    rows: Sequence[int],
    masts: np.ndarray,
    channels: np.ndarray,
    demand: Demand,
) -> np.ndarray:
    """For a user who needs n masts, the n-th strongest mast's RSRP over the needed one.

    A mast counts once, with the best of its sectors and carriers, because they fail together. The
    margin is infinite for a user who needs only one mast.

    Parameters
    ----------
    snr : csr_array
    rows, masts, channels : sequence of int
        Each sector's row in ``snr``, its mast, and its place in ``demand.channels``.
    demand : Demand
    """
    shape = demand.weights.shape
    needed = np.broadcast_to(demand.need.min_servers, shape).ravel().astype(np.intp)
    least_snrs = [
        np.broadcast_to(demand.needed_snr(each.link) / demand.user_gain, shape).ravel()
        / each.link.steering
        for each in demand.channels
    ]
    scales = (1 / np.maximum(least_snrs, 1e-9)).astype(np.float32)
    strongest = np.zeros((len(needed), demand.need.most_servers), np.float32)
    sectors, own = np.array([rows, channels], np.int64), np.zeros(len(needed), np.float32)
    for mast in np.unique(masts):
        of_mast = sectors[:, masts == mast].copy()
        _rank_mast(snr.indptr, snr.indices, snr.data, of_mast, scales, own, strongest)
        put_away(snr.indices, snr.data)
    margins = strongest[np.arange(len(needed)), needed - 1]
    return np.where(needed > 1, margins, np.inf).reshape(shape)


@kernel
def _rank_mast(
    starts: np.ndarray,
    users: np.ndarray,
    levels: np.ndarray,
    sectors: np.ndarray,
    scales: np.ndarray,
    own: np.ndarray,
    strongest: np.ndarray,
) -> None:
    """Enter one mast into each user's row of ``strongest``, whose margins fall.

    ``sectors`` has its sectors' rows and channels. ``own`` is room for its margins.
    """
    rows, channels = sectors[0], sectors[1]
    for sector, row in enumerate(rows):
        for link in range(starts[row], starts[row + 1]):
            user = users[link]
            own[user] = max(own[user], levels[link] * scales[channels[sector], user])
    for row in rows:
        for user in users[starts[row] : starts[row + 1]]:
            margin, own[user] = own[user], 0
            for rank in range(strongest.shape[1]):
                if margin > strongest[user, rank]:
                    margin, strongest[user, rank] = strongest[user, rank], margin
