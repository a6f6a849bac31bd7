"""Which sectors hand users over to each other."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import flat
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.reception import Tile

# A phone that hears another sector within this much of its own may be handed over to it.
MARGIN_DB = 6


def overlaps(downlink: Downlink) -> sparse.csr_array:
    """By (sector, other sector), the share of all users whom the first serves and both could.

    Sectors are in the order of the network's, and only those on one carrier overlap. A user counts
    for its three strongest others, on each carrier on which it has the needed signal.
    """
    found = downlink.total(_overlaps)
    found.data = found.data.round(12)  # The order of the sum must not break ties between PCIs.
    return found


def _overlaps(tile: Tile) -> sparse.csr_array:
    count, weights = len(tile.rows), tile.weights.ravel()
    found = sparse.csr_array((count, count))
    for layer, has_signal in zip(tile.layers, tile.has_signal, strict=True):
        powers, places = layer.interferers
        # Both beams of a sector have one shape, so this gives the broadcast levels' ratio.
        own = layer.signal * flat(tile.demand.rejection) * layer.channel.link.leakage
        is_near = (places >= 0) & (powers >= own * 10 ** (-MARGIN_DB / 10))
        rank, user = np.nonzero(is_near & has_signal)
        pairs = layer.server[user], places[rank, user]
        found += sparse.csr_array((weights[user], pairs), (count, count))
    return found


def neighbours(overlap: sparse.csr_array, downlink: Downlink) -> sparse.csr_array:
    """Whether two sectors overlap either way, or share a mast and a carrier."""
    carriers = np.zeros(len(downlink.rows), int)
    for number, layer in enumerate(downlink.layers):
        carriers[layer.places] = number
    groups = downlink.masts * len(downlink.layers) + carriers
    members = sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
    found = sparse.csr_array(overlap + overlap.T + members @ members.T)
    found.setdiag(0)
    found.eliminate_zeros()
    return sparse.csr_array(found > 0)
