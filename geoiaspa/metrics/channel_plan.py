"""One channel for each sector, so that those which would disturb each other most have two."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geoiaspa.errors import InputError
from geoiaspa.network.masts import Sector
from scene_builder.messages import setting

FIXED_CHANNEL = "fixed_channel"  # the column in which a list of sectors may state theirs
_SAME_MAST = 1e-9  # Even idle sectors of one mast get different channels, if they can.
_MOST_SWEEPS = 20


def conflicts(
    interference: sparse.csr_array, signal: np.ndarray, server: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """For each pair of sectors, the bit/s/Hz that their users would lose if they shared a channel.

    ``interference`` is by (sector, user). It and ``signal`` are in units of the noise.
    """
    links, count = interference.tocoo(), interference.shape[0]
    own = signal[links.col]
    lost = weights[links.col] * (np.log2(1 + own) - np.log2(1 + own / (1 + links.data)))
    found = np.bincount(links.row * count + server[links.col], lost, count * count)
    return np.asarray(found.reshape(count, count) + found.reshape(count, count).T)


def channel_plan(sectors: Sequence[Sector], conflict: np.ndarray, count: int) -> np.ndarray:
    """Each sector's channel, from 1. The plan does not depend on the order of the sectors.

    The sectors with the most at stake choose first. Then single sectors change their channel, and
    two of one mast swap theirs, for as long as that lowers the sum of the conflicts.
    """
    places = np.array([(*each.position, each.azimuth_deg) for each in sectors]).reshape(-1, 4)
    order = np.lexsort(places.round(3).T)
    together = (places[order, None, :2] == places[order, :2]).all(axis=2)
    cost = conflict[np.ix_(order, order)].round(7) + _SAME_MAST * together
    np.fill_diagonal(cost, 0)
    channels = np.array([_fixed(sectors[place], count) for place in order], int)
    is_free = channels == 0
    free = [n for n in np.argsort(-cost.sum(axis=1), kind="stable").tolist() if is_free[n]]
    pairs = np.argwhere(np.triu(together & is_free & is_free[:, None], 1)).tolist()

    def costs(sector: int) -> np.ndarray:
        return np.append(np.inf, np.bincount(channels, cost[sector], count + 1)[1:])

    for _ in range(_MOST_SWEEPS):
        before = channels.copy()
        for sector in free:
            if (own := costs(sector)).min() < own[channels[sector]]:
                channels[sector] = own.argmin()
        for one, other in pairs:
            (first, second), more = channels[[one, other]], costs(one)[1:] - costs(other)[1:]
            if more[second - 1] - more[first - 1] - 2 * cost[one, other] * (first != second) < 0:
                channels[[one, other]] = second, first
        if np.array_equal(before, channels):
            break
    return np.asarray(channels[order.argsort()])


def _fixed(sector: Sector, count: int) -> int:
    """The channel that the sector's list states, or 0."""
    cells = {header.lower(): text for header, text in sector.listing.row}
    text = cells.get(FIXED_CHANNEL, "").strip().removesuffix(".0")
    if text and text not in map(str, range(1, count + 1)):
        raise InputError(
            f"The {FIXED_CHANNEL} of sector {sector.name or sector.sector_id} is {text[:20]!r}. "
            f"Number the channels from 1 to {count}, or raise {setting('channels')}."
        )
    return int(text or 0)
