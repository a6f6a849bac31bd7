"""A physical cell identity (PCI) for each new sector.

Two neighbours with one PCI collide, and two neighbours of a third with one PCI confuse its
handovers. Neighbours whose PCIs are equal modulo 3 send their reference or synchronisation signals
alike, which is a lesser harm and cannot always be avoided.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geoiaspa.network.masts import Layout, Sector, sectors_of

_PCIS = {"lte": 504, "nr": 1008}
_STARTS, _SECTORS_IN_ALL_STARTS = 20, 2000
_MOST_AT_ONCE = 4  # sectors of one mast whose remainders are tried in every combination
NONE = -1


def clashes(pcis: np.ndarray, neighbours: sparse.csr_array) -> list[tuple[int, int]]:
    """The pairs of sectors whose PCIs collide, or confuse a neighbour of both."""
    one, other = sparse.triu(_rivals(neighbours), 1).nonzero()
    is_same = (pcis[one] == pcis[other]) & (pcis[one] != NONE)
    return list(zip(one[is_same].tolist(), other[is_same].tolist(), strict=True))


def assigned(
    masts: Layout,
    pcis: np.ndarray,
    wanted: np.ndarray,
    overlap: sparse.csr_array,
    neighbours: sparse.csr_array,
) -> np.ndarray:
    """The sectors' PCIs, with a new one for each that is ``wanted``. ``NONE`` marks no PCI."""
    sectors, pcis = sectors_of(masts), pcis.copy()
    groups = _groups(masts, wanted)
    # Sectors of one mast disturb each other all along their common edge, whoever is there.
    owners = np.repeat(np.arange(len(masts)), [len(mast.sectors) for mast in masts])
    one, other = neighbours.nonzero()
    on_one_mast = sparse.csr_array(
        (1.0 * (owners[one] == owners[other]), (one, other)), overlap.shape
    )
    remainders = _remainders(groups, pcis, sparse.csr_array(overlap + overlap.T + on_one_mast))
    rivals, xy = _rivals(neighbours), np.array([sector.position[:2] for sector in sectors])
    for group in groups:
        for place in group:
            away_m = np.hypot(*(xy - xy[place]).T)
            away_m[rivals[[place]].indices] = -1
            own = pcis[group][pcis[group] != NONE]
            pcis[place] = _farthest(sectors, place, remainders[place], pcis, away_m, own)
    return pcis


def _rivals(neighbours: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(neighbours + neighbours @ neighbours)


def _groups(masts: Layout, wanted: np.ndarray) -> list[list[int]]:
    """The places of the wanted sectors that share a mast and a carrier, a few at a time."""
    found: dict[object, list[int]] = {}
    owned = ((slot, sector) for slot, mast in enumerate(masts) for sector in mast.sectors)
    for place, (slot, sector) in enumerate(owned):
        if wanted[place]:
            found.setdefault((slot, sector.carrier), []).append(place)
    return [
        own[first : first + _MOST_AT_ONCE]
        for own in found.values()
        for first in range(0, len(own), _MOST_AT_ONCE)
    ]


def _remainders(groups: list[list[int]], pcis: np.ndarray, harm: sparse.csr_array) -> np.ndarray:
    """Each sector's PCI modulo 3, with little harm between sectors that have the same.

    Each mast in turn takes its best remainders until none changes, from several random orders.
    """
    rng, options = np.random.default_rng(0), []
    given = np.eye(4)[np.where(pcis == NONE, 3, pcis % 3), :3]
    rows = [harm[group].toarray() for group in groups]
    for _ in range(np.clip(_SECTORS_IN_ALL_STARTS // len(pcis), 1, _STARTS)):
        has, is_settled = given.copy(), False
        while not is_settled:
            is_settled = True
            for number in rng.permutation(len(groups)):
                group, before = groups[number], has[groups[number]]
                has[group] = 0
                has[group] = _best(rows[number] @ has, rows[number][:, group], before)
                is_settled &= np.array_equal(has[group], before)
        options.append((np.sum(has * (harm @ has)), has.argmax(axis=1)))
    return np.asarray(min(options, key=lambda option: option[0])[1])


def _best(outside: np.ndarray, inside: np.ndarray, before: np.ndarray) -> np.ndarray:
    """By (sector, remainder), which each of a group has. A tie keeps what they had."""
    choices = np.eye(3)[np.array(list(itertools.product(range(3), repeat=len(inside))))]
    costs = np.einsum("csr,sr->c", choices, outside)
    costs += np.einsum("csr,st,ctr->c", choices, inside, choices) / 2
    costs -= 1e-12 * np.all(choices == before, axis=(1, 2))
    return np.asarray(choices[costs.argmin()])


def _farthest(
    sectors: Sequence[Sector],
    place: int,
    remainder: int,
    pcis: np.ndarray,
    away_m: np.ndarray,
    on_its_mast: np.ndarray,
) -> int:
    """An unused PCI with this remainder, or else the one whose nearest user is farthest away.

    Among equal ones, it prefers the triple of its mast's other sectors, and then an empty triple.
    """
    carrier = sectors[place].carrier
    offered = np.arange(remainder, _PCIS[carrier.technology], 3)
    is_used = (pcis != NONE) & [sector.carrier == carrier for sector in sectors]
    nearest_m = np.full(max(*_PCIS.values(), pcis.max() + 1), np.inf)
    np.minimum.at(nearest_m, pcis[is_used], away_m[is_used])
    is_apart = ~np.isin(offered // 3, on_its_mast // 3)
    is_begun = np.isin(offered // 3, pcis[pcis != NONE] // 3)
    return int(offered[np.lexsort((is_begun, is_apart, -nearest_m[offered]))[0]])
