"""The tables of a site list as a Network."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import pandas as pd

from geoiaspa.inputs.sites.aliases import pci_among
from geoiaspa.inputs.sites.networks import SiteTables
from geoiaspa.inputs.sites.patterns.library import with_remote_tilt
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.ids import SOURCE_SECTOR_ID, SOURCE_SITE_ID, given_out, remembering
from geoiaspa.network.masts import Listing, Mast, MastDesign, Position, Sector
from geoiaspa.network.network import Network
from scene_builder.city import City
from scene_builder.notes import Notes

log = Notes(__name__)


def as_network(tables: SiteTables, city: City, design: MastDesign) -> Network:
    """Masts and sectors have the list's ids. Without any, they are numbered in its order."""
    sites, sectors, _, listed = tables
    if listed is None:
        return Network((), city, design)
    rows, first_rows = sectors["row"], sectors.groupby("mast")["row"].first()
    in_list = listed.all_ids(listed.site_id), listed.all_ids(listed.sector_id)
    site_ids = given_out(listed.ids(listed.site_id, first_rows), in_list[0])
    sector_ids = given_out(listed.ids(listed.sector_id, rows), in_list[1])
    cells = listed.rows(rows)
    # A result's own list has no column for an id that the user has typed over ours.
    for header, column, numbers in (
        (SOURCE_SITE_ID, listed.site_id, [site_ids[mast] for mast in sectors["mast"]]),
        (SOURCE_SECTOR_ID, listed.sector_id, sector_ids),
    ):
        ids = zip(cells, listed.texts(column, rows), numbers, strict=True)
        cells = [remembering(row, header, text, number) for row, text, number in ids]
    sectors = sectors.assign(sector_id=sector_ids, listed=pd.Series(cells, sectors.index, object))
    masts = []
    for site_id, (row, own) in zip(site_ids, sectors.groupby("mast"), strict=True):
        site = sites.iloc[row]
        x, y = site.geometry.x, site.geometry.y
        antennas = (
            Sector(
                Position.at(getattr(each, "x", x), getattr(each, "y", y), each.z_m),
                with_remote_tilt(each.pattern, each.tilt_deg - each.pattern.tilt_deg),
                each.azimuth_deg,
                each.tilt_deg,
                each.power_dbm,
                Carrier.parse(each.carrier) if design.names_carriers else design.carrier,
                each.locked,
                each.sector_id,
                each.name,
                Listing(
                    each.aliases,
                    each.azimuth_known,
                    None if math.isnan(each.frequency_hz) else each.frequency_hz,
                    each.listed,
                    pci_among(each.aliases),
                ),
            )
            for each in own.itertuples()
        )
        top = Position.at(x, y, site["z_m"])
        masts.append(Mast(top, float(site["height_m"]), tuple(antennas), site_id, site["name"]))
    return Network(tuple(masts), city, design, _listed_ids=in_list)


def as_proposal(tables: SiteTables, standing: Network, source: object) -> tuple[Network, Network]:
    """The masts that stand, and those that are proposed.

    A plan's own list also has the masts that stood beside it, and their `status` tells them apart.
    They still stand, unless the user gives other existing ones.
    """
    network = as_network(tables, standing.city, standing.design)
    listed, sectors = tables.listed, tables.sectors
    if listed and listed.is_result:
        network = replace(network, masts=tuple(map(_named_as_before, network.masts)))
    if not (listed and listed.is_result and "status" in listed.table):
        return standing, network
    statuses = pd.Series(listed.texts("status", sectors["row"]), sectors["mast"])
    was_there = statuses.str.strip().str.lower().isin(("existing", "changed")).groupby("mast").any()
    stood = [mast for mast, had in zip(network.masts, was_there, strict=True) if had]
    if len(stood) in (0, len(network)):
        return standing, network
    log.info(
        "%s: %d mast(s) are existing ones by their status, and are %s.",
        *(source, len(stood), "left out for those that are given" if standing else "kept as such"),
    )
    new = tuple(mast for mast in network.masts if mast not in stood)
    return standing or replace(network, masts=tuple(stood)), replace(network, masts=new)


def _named_as_before(mast: Mast) -> Mast:
    """A plan's list names only the sectors, each by its mast's name and a number."""
    stems = {re.sub(r" \d+$", "", sector.name) for sector in mast.sectors}
    is_numbered = len({sector.name for sector in mast.sectors}) > 1 and len(stems) == 1
    return replace(mast, name=stems.pop()) if is_numbered else mast
