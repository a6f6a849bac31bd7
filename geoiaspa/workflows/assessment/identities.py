"""The radio team's part of a result: a PCI for each new sector, and the list of neighbours."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.neighbours import neighbours, overlaps
from geoiaspa.network.masts import sectors_of
from geoiaspa.network.network import Network
from geoiaspa.optimise import pci
from geoiaspa.results.later import Later
from scene_builder.notes import Notes

log = Notes(__name__)

_MOST_NAMED = 5


def identified(
    network: Network, downlink: Downlink, is_new: np.ndarray
) -> tuple[Network, Later[pd.DataFrame]]:
    """The network with a PCI for each new sector that lacks one, and its pairs of neighbours."""
    sectors, overlap = sectors_of(network.masts), Later(partial(overlaps, downlink))
    near = Later(lambda: neighbours(overlap(), downlink))
    pcis = np.array([pci.NONE if s.listing.pci is None else s.listing.pci for s in sectors])
    wanted = is_new & (pcis == pci.NONE)
    if wanted.any():
        if unknown := np.count_nonzero(~is_new & (pcis == pci.NONE)):
            log.info(
                "%d existing sector(s) have no PCI in their list, so a new PCI may clash with one.",
                unknown,
            )
        pcis = pci.assigned(network.masts, pcis, wanted, overlap(), near())
    known = pcis[pcis != pci.NONE]
    if len(set(known)) < len(known) and (pairs := pci.clashes(pcis, near())):
        named = [f"{sectors[a].name} and {sectors[b].name} (PCI {pcis[a]})" for a, b in pairs]
        log.warning(
            "%d pair(s) of sectors have the same PCI, and are neighbours or have one in common, so "
            "handovers can fail: %s. Give one of each pair another PCI.",
            len(pairs),
            "; ".join(named[:_MOST_NAMED]) + "; …" * (len(pairs) > _MOST_NAMED),
        )
    numbers = iter(None if each == pci.NONE else each for each in pcis.tolist())
    masts = (
        replace(
            mast,
            sectors=tuple(
                replace(s, listing=replace(s.listing, pci=next(numbers))) for s in mast.sectors
            ),
        )
        for mast in network.masts
    )
    ids = np.array([sector.sector_id for sector in sectors])
    return replace(network, masts=tuple(masts)), Later(lambda: _table(ids, overlap(), near()))


def _table(ids: np.ndarray, overlap: sparse.csr_array, near: sparse.csr_array) -> pd.DataFrame:
    one, other = near.nonzero()
    shares = overlap[one, other] if len(one) else []
    table = pd.DataFrame({"sector_id": ids[one], "neighbour_id": ids[other], "overlap": shares})
    return table.sort_values(["sector_id", "overlap"], ascending=[True, False], ignore_index=True)
