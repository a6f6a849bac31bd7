"""What a calibration fits one by one: the rows of the site list, and the rows that name each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements.ids import Directory
from geoiaspa.inputs.measurements.readings import Readings
from geoiaspa.inputs.measurements.trend import check_trend
from geoiaspa.inputs.sites.frequencies import SAME_BAND, megahertz, ratio
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.masts import Sector
from geoiaspa.network.network import Network
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SAME_MAST_M = 5


@dataclass(frozen=True)
class Transmitter:
    """A sector on the carrier that it was measured on.

    With several lobes it stands for a mast whose sectors the list does not tell apart.
    """

    sector: Sector
    site_id: int
    lobes: int

    @property
    def position(self) -> np.ndarray:
        return np.array(self.sector.position)

    @property
    def antenna(self) -> OrientedAntenna:
        return replace(self.sector.antenna, lobes=self.lobes)

    @property
    def frequency_hz(self) -> float:
        return self.sector.carrier.frequency_hz


def transmitters_of(network: Network, rows: list[Sector]) -> list[Transmitter]:
    """The sectors, with the list's ``rows`` that were merged into one taken apart again."""
    found, xy = [], np.array([row.position[:2] for row in rows]).reshape(-1, 2)
    for mast in network.masts:
        # The sectors that were spread out from one row have all its names.
        kinds: dict[object, list[Sector]] = {}
        for sector in mast.sectors:
            aim = sector.azimuth_deg if sector.listing.azimuth_known else None
            kinds.setdefault((sector.listing.aliases, aim, sector.carrier), []).append(sector)
        for first, *others in kinds.values():
            is_known = first.listing.azimuth_known
            near = np.flatnonzero(np.hypot(*(xy - first.position[:2]).T) <= _SAME_MAST_M)
            apart = {
                (row.listing.aliases, _carrier(row)): row
                for row in (rows[number] for number in near)
                if set(row.listing.aliases) <= set(first.listing.aliases)
                and row.carrier == first.carrier
                and (not is_known or row.azimuth_deg == first.azimuth_deg)
            }
            for row in apart.values() if len(apart) > 1 else [first]:
                listed = replace(first.listing, aliases=row.listing.aliases)
                sector = replace(first, name=row.name, listing=listed, carrier=_carrier(row))
                found.append(Transmitter(sector, mast.site_id, 1 if is_known else 1 + len(others)))
    return found


def _carrier(sector: Sector) -> Carrier:
    """The run's, unless the list puts it in another band."""
    listed_hz, carrier = sector.listing.frequency_hz, sector.carrier
    differs = listed_hz and ratio(listed_hz, carrier.frequency_hz) > SAME_BAND
    return replace(carrier, frequency_hz=listed_hz) if listed_hz and differs else carrier


def match(
    readings: Readings, transmitters: list[Transmitter], frequency_hz: float
) -> tuple[Readings, list[list[int]], bool]:
    """The transmitters that each row can be of, and whether ids told them.

    The readings get a column ``choices``, a place in the list that is returned.
    """
    logged = {number: readings.ids[number] for number in readings.table["ids"].unique()}
    directory = Directory([each.sector.listing.aliases for each in transmitters], logged.values())
    named = {number: sorted(directory.find(ids)) for number, ids in logged.items()}
    strangers = (str(ids) for number, ids in logged.items() if not named[number])
    unknown = listing(dict.fromkeys(filter(None, strangers)), 5)
    if not (by_ids := any(named.values())):
        log.warning(
            "%s %s, so each level is taken to be the best server's. A column site, pci or "
            "cell_id in both files ties it to its sector.",
            readings.source,
            f"names no row of {setting('existing')} (it has {unknown})"
            if unknown
            else "names no sites",
        )
        readings = readings.without(readings.table["is_neighbour"], "of neighbouring cells")
        named = {number: list(range(len(transmitters))) for number in named}
    elif unknown:
        log.info(
            f"%s: not in {setting('existing')}, or too far out for it: %s.",
            readings.source,
            unknown,
        )
    is_unknown = readings.table["ids"].isin([number for number in named if not named[number]])
    readings = readings.without(is_unknown, f"that name no row of {setting('existing')}")

    def in_band(numbers: list[int], logged_hz: float) -> tuple[int, ...]:
        """Without a channel in the log, a choice between bands goes to that of the run."""
        wanted_hz = frequency_hz if np.isnan(logged_hz) else logged_hz
        near = [n for n in numbers if ratio(wanted_hz, transmitters[n].frequency_hz) <= SAME_BAND]
        return tuple(near or (numbers if np.isnan(logged_hz) else []))

    table, keys = readings.table, ["ids", "frequency_hz"]
    kinds = table.groupby(keys, dropna=False, sort=False).ngroup()
    firsts = table.loc[~kinds.duplicated(), keys].itertuples(index=False)
    choices: dict[tuple[int, ...], int] = {(): 0}
    places = [choices.setdefault(in_band(named[ids], hz), len(choices)) for ids, hz in firsts]
    if len(table) and not any(places):
        logged_hz = table["frequency_hz"]
        raise InputError(
            f"{readings.source} was measured at {megahertz(logged_hz.min(), logged_hz.max())}, "
            f"and its sites are in another band. Give {setting('frequency_hz')}, or a column "
            f"frequency in {setting('existing')}."
        )
    table = table.assign(choices=np.array(places, int)[kinds])
    readings = replace(readings, table=table)
    readings = readings.without(table["choices"] == 0, "in another band than their site")
    masts_xy = [np.array([transmitters[n].position[:2] for n in each]) for each in choices]
    check_trend(readings, masts_xy, readings.table["choices"])
    return readings, list(map(list, choices)), by_ids
