"""Standing masts and new ones as one network, in which the ids of the user's lists last."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from geoiaspa.network.ids import SOURCE_SECTOR_ID, SOURCE_SITE_ID, given_out, remembering
from geoiaspa.network.masts import Mast, sectors_of
from geoiaspa.network.network import Network


def joined(standing: Network, new: Network) -> Network:
    """The standing masts, and then the new ones.

    Ids that came from a list are kept. Where both lists have the same id, the standing mast has it.
    Where the standing masts only had running numbers, they are numbered after the new ones.
    """
    if not new.masts:
        return standing
    masts = [*standing.masts, *new.masts]
    sites, sectors = zip(standing._listed_ids, new._listed_ids, strict=True)
    had_sites = [mast.site_id for mast in masts]
    had_sectors = [sector.sector_id for sector in sectors_of(masts)]
    stood = len(sectors_of(standing.masts))
    site_ids = _ids(had_sites[: len(standing)], had_sites[len(standing) :], *sites)
    sector_ids = _ids(had_sectors[:stood], had_sectors[stood:], *sectors)

    def renumbered(mast: Mast, is_new: bool) -> Mast:
        site_id, own = next(site_ids), []
        for sector in mast.sectors:
            sector_id, row = next(sector_ids), sector.listing.row
            if is_new and sites[1]:
                row = remembering(row, SOURCE_SITE_ID, mast.site_id, site_id)
            if is_new and sectors[1]:
                row = remembering(row, SOURCE_SECTOR_ID, sector.sector_id, sector_id)
            listing = replace(sector.listing, row=row)
            own.append(replace(sector, sector_id=sector_id, listing=listing))
        return replace(mast, site_id=site_id, sectors=tuple(own))

    return replace(
        standing,
        masts=tuple(renumbered(mast, place >= len(standing)) for place, mast in enumerate(masts)),
        _listed_ids=(sites[0] | sites[1], sectors[0] | sectors[1]),
    )


def _ids(
    standing: list[int], new: list[int], listed: frozenset[int], newly_listed: frozenset[int]
) -> Iterator[int]:
    """The ids of the standing ones and then of the new ones. The sets hold their lists' own."""
    if not listed:
        found = given_out([*new, *[None] * len(standing)], newly_listed)
        return iter(found[len(new) :] + found[: len(new)])
    # Running numbers move together, so that they stay in the order of the ranks.
    can_stay = newly_listed or {*listed, *standing}.isdisjoint(new)
    wanted = [number if can_stay else None for number in new]
    return iter(given_out([*standing, *wanted], listed | newly_listed))
